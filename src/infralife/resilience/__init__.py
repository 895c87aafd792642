"""Questions about a network, each answered by the surrogate, the exact transform or Monte Carlo."""

from infralife import lazy as _lazy

__getattr__, __all__ = _lazy.exports(
    __name__,
    {
        ".hazard_tree": ["HazardAverage", "average_over_hazard"],
        ".methods": ["surrogate_game"],
        ".p_sys": ["system_failure_probability"],
        ".ranking": ["rank_nodes"],
        ".retrofit": ["RetrofitPlan", "best_retrofit"],
        ".sweep": ["Sweep", "sweep_scenarios"],
    },
)
