"""What `fit` says."""
