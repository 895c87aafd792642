"""Moved to `kernels`."""

from infralife.compiling import njit

kernel = njit(no_cfunc_wrapper=True, error_model="numpy")
