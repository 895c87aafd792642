"""The hidden-grade model: true grades behind readings that may be wrong, and repairs that nobody recorded."""
