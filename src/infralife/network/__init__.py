"""Lifeline networks in earthquakes: the model, its failure probability, and the retrofit game."""

from infralife import lazy as _lazy

__getattr__, __all__ = _lazy.exports(
    __name__,
    {
        ".attribution": ["Attribution"],
        ".critical": ["critical_scenarios"],
        ".game": ["ResilienceGame"],
        ".model": ["Network"],
        ".monte_carlo": ["Reliability", "estimate_system_failure_probability"],
        ".reading": ["load_network"],
    },
)
