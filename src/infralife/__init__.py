"""Deterioration, retrofit and risk for infrastructure: neural answers, checked by exact methods."""

from infralife import lazy as _lazy

__getattr__, __all__ = _lazy.exports(
    __name__,
    {
        ".errors": ["InputError"],
        ".fitting.run": ["fit"],
        ".fitting.saving": ["save_fit"],
        ".records.read": ["read_records"],
        ".deterioration.forecast.run": ["forecast"],
        ".deterioration.storage": ["load_model"],
        ".parallel": ["cluster"],
    },
)
