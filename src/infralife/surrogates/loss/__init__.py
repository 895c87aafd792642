"""The surrogate of a costly loss, over the failed components."""
