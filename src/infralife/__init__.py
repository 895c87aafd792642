"""Deterioration, retrofit and risk for infrastructure: neural answers, checked by exact methods.

The public interface is what this module and the subpackages games, network, resilience, risk and trees export.
"""

from infralife import lazy as _lazy

__getattr__, __all__ = _lazy.exports(
    __name__,
    {
        ".deterioration.extended.cost": ["RepairRule"],
        ".deterioration.forecast.run": ["forecast"],
        ".deterioration.storage": ["load_model"],
        ".errors": ["InputError"],
        ".fitting.compare": ["compare"],
        ".fitting.run": ["fit"],
        ".fitting.saving": ["save_fit"],
        ".games": ["interaction_index", "shapley_values"],
        ".network": ["ResilienceGame", "estimate_system_failure_probability", "load_network"],
        ".parallel": ["cluster"],
        ".records": ["read_records"],
    },
    subpackages=["games", "network", "resilience", "risk", "trees"],
)
