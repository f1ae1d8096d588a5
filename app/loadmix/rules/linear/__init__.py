"""Rules that regress the observations on the experts' forecasts."""
