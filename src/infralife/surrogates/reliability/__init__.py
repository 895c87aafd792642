"""The surrogate of one network's P_sys and Shapley values."""
