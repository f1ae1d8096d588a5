"""The dashboard and the backtest report."""
