"""Risk measures, and plans that keep tail risk low over many periods."""

from infralife import lazy as _lazy

__getattr__, __all__ = _lazy.exports(
    __name__,
    {
        ".measures": ["RiskMeasure", "cvar", "evar", "exceedance_curve", "mean", "value_at_risk"],
    },
)
