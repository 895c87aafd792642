"""One rate for each grade, shared by every asset."""
