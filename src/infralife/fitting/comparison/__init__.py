"""Which model the records support, and what the choice costs."""
