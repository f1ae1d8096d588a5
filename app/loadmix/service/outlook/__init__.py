"""The days after a round, which each issue also forecasts when `days_ahead` asks for them."""
