"""What `forecast` says."""
