"""Covariates as a centred and scaled matrix, so that their units do not matter to the fit."""

from dataclasses import dataclass

import numpy as np

from infralife.deterioration.model import Term
from infralife.errors import InputError, suggest
from infralife.records.pairs import Labels, Pairs

MAX_TERMS = 40
_WIDEST_SPREAD = 1e152


@dataclass(frozen=True, eq=False)
class Design:
    terms: tuple[Term, ...]
    scales: np.ndarray
    """A number's standard deviation, and 1 for a level's indicator."""

    @property
    def means(self) -> np.ndarray:
        return np.array([term.mean for term in self.terms])


def standardize(pairs: Pairs, covariates: tuple[str, ...]) -> tuple[Design, np.ndarray]:
    """The design, and its values of shape (pairs, terms)."""
    if not covariates:
        return Design((), np.empty(0)), np.empty((len(pairs.start), 0))
    shares = pairs.weights / pairs.weights.sum()
    terms, scales, columns = [], [], []
    for name in covariates:
        if name not in pairs.covariates:
            raise InputError(f"the records have no covariate {name!r}{suggest(name, pairs.covariates)}")
        values = pairs.covariates[name]
        if isinstance(values, Labels):
            (reference, _), *others = _levels(name, values)
            for level, code in others:
                indicator = values.codes == code
                terms.append(Term(name, level, float(shares @ indicator), reference))
                scales.append(1.0)
                columns.append(indicator - terms[-1].mean)
        else:
            mean, scale = _mean_and_scale(name, values, shares)
            terms.append(Term(name, None, mean))
            scales.append(scale)
            columns.append((values - mean) / scale)
        if len(terms) > MAX_TERMS:
            raise InputError(f"the covariates up to {name!r} make {len(terms)} terms; the limit is {MAX_TERMS}")
    matrix = np.stack(columns, axis=1)
    _refuse_collinear(terms, matrix, shares)
    return Design(tuple(terms), np.array(scales)), matrix


def _levels(name: str, values: Labels) -> list[tuple[str, int]]:
    """Sorted, so that the reference level does not depend on the order of the rows."""
    levels = sorted((values.names[code], code) for code in np.flatnonzero(np.bincount(values.codes)).tolist())
    if len(levels) == 1:
        raise _constant(name, repr(levels[0][0]))
    if len(levels) > MAX_TERMS + 1:
        raise InputError(
            f"covariate {name!r} is text with {len(levels):,} different values, and the limit is {MAX_TERMS + 1}; "
            "merge rare values, or name the column with --asset and use --mixture"
        )
    return levels


def _mean_and_scale(name: str, values: np.ndarray, shares: np.ndarray) -> tuple[float, float]:
    size = float(np.abs(values).max())
    if not np.isfinite(size):
        raise InputError(f"covariate {name!r} holds a value that is missing or infinite")
    if values.max() - values.min() <= 1e-12 * size:
        raise _constant(name, f"{values[0]:g}")
    mean = float(shares @ values)
    scale = size * float(np.sqrt(shares @ ((values - mean) / size) ** 2))
    if not 1 / _WIDEST_SPREAD <= scale <= _WIDEST_SPREAD:
        raise InputError(
            f"covariate {name!r} varies by about {scale:.0e}, so its coefficient's variance is out of any number's "
            "range; give it in a unit that brings it closer to 1"
        )
    return mean, scale


def _constant(name: str, value: str) -> InputError:
    return InputError(f"covariate {name!r} is constant ({value} in every pair), so its effect cannot be estimated")


def _refuse_collinear(terms: list[Term], matrix: np.ndarray, shares: np.ndarray) -> None:
    covariance = matrix.T @ (matrix * shares[:, None])
    spread = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(spread, spread)
    for last in range(1, len(terms)):
        loadings = np.linalg.solve(correlation[:last, :last], correlation[:last, last])
        if 1 - loadings @ correlation[:last, last] < 1e-7:
            others = ", ".join(repr(terms[index].name) for index in np.flatnonzero(np.abs(loadings) > 1e-3))
            raise InputError(
                f"covariate {terms[last].name!r} is collinear with {others}: one follows from the other, "
                "so their effects cannot be told apart; leave one out"
            )
