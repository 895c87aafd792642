"""Covariate values, as the user gives them or as the records hold them, turned into rows of the model's design."""

import math
from collections.abc import Mapping

import numpy as np

from infralife.deterioration.model import DeteriorationModel, Term
from infralife.errors import InputError, suggest
from infralife.records.pairs import Labels


def design_row(model: DeteriorationModel, values: Mapping[str, float | str]) -> np.ndarray:
    """(terms,). A covariate without a value takes its mean over the fitted pairs."""
    names = list(dict.fromkeys(term.covariate for term in model.terms))
    for name in values:
        if name not in names:
            known = f" (it has: {', '.join(names)})" if names else " (it was fitted without any)"
            raise InputError(f"the model has no covariate {name!r}{suggest(name, names) or known}")
    return np.array(
        [_value(model, term, values[term.covariate]) if term.covariate in values else term.mean for term in model.terms]
    )


def design_matrix(model: DeteriorationModel, columns: Mapping[str, np.ndarray | Labels], rows: int) -> np.ndarray:
    """(rows, terms), with NaN where a value is missing or is a level that the fit never saw."""
    design = np.full((rows, len(model.terms)), np.nan)
    for index, term in enumerate(model.terms):
        column = columns.get(term.covariate)
        if isinstance(column, Labels) and term.level is not None:
            known = _levels(model, term)
            by_code = [
                name == term.level if term.reference is None or name in known else np.nan for name in column.names
            ]
            design[:, index] = np.array([*by_code, np.nan])[column.codes]
        elif isinstance(column, np.ndarray) and term.level is None:
            design[:, index] = column
    return design


def _levels(model: DeteriorationModel, term: Term) -> list[str]:
    others = [other.level for other in model.terms if other.covariate == term.covariate]
    return [level for level in (term.reference, *others) if level is not None]


def _value(model: DeteriorationModel, term: Term, given: float | str) -> float:
    if term.level is not None:
        levels = _levels(model, term)
        if str(given) not in levels:
            hint = suggest(str(given), levels) or f" (it has: {', '.join(levels)})"
            raise InputError(f"the covariate {term.covariate} has no level {str(given)!r}{hint}")
        return float(str(given) == term.level)
    try:
        number = float(given)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"the covariate {term.covariate} takes a number, not {given!r}")
    return number
