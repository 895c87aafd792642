"""What a fitted model says about the years ahead."""

from infralife import lazy as _lazy

__getattr__, __all__ = _lazy.exports(
    __name__,
    {
        ".probabilities": ["grade_probabilities"],
        ".result": ["Forecast"],
        ".run": ["forecast"],
    },
)
