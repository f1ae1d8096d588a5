"""A backtest that learns after every slot, in a few compiled passes over the whole panel."""
