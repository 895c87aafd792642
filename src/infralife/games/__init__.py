"""Shapley values and interaction indices of any cooperative game."""

from infralife import lazy as _lazy

__getattr__, __all__ = _lazy.exports(
    __name__,
    {
        ".game": ["Game"],
        ".shapiq_adapter": ["to_shapiq"],
        ".values": ["Estimate", "Values", "interaction_index", "interaction_indices", "shapley_values"],
    },
)
