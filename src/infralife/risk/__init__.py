"""Risk measures, and plans that keep tail risk low over many periods."""

from infralife import lazy as _lazy

__getattr__, __all__ = _lazy.exports(
    __name__,
    {
        ".fleet_file": ["load_fleet"],
        ".measures": ["RiskMeasure", "cvar", "evar", "exceedance_curve", "mean", "value_at_risk"],
        ".planning": ["Planning", "plan_maintenance"],
        ".process": ["DecisionProcess", "Outcome"],
        ".simulator": ["Simulator", "Step"],
        ".solver": ["Solution", "evaluate", "solve"],
    },
)
