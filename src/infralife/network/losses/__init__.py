"""What a network loses when components fail."""
