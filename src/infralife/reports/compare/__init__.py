"""What `compare` says."""
