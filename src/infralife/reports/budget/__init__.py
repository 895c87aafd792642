"""What `budget` says."""
