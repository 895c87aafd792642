"""What `tree` says."""
