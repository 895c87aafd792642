"""What `backtest` says."""
