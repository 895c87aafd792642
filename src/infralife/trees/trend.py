"""A sparse polynomial trend through the outcomes.

Its true mean is zero, so its mean over the scenarios shows how they lean, and `balance` takes that lean out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import brentq

from infralife.trees.partition import Leaves
from infralife.trees.terms import Basis, Term
from infralife.trees.ties import coarse

MAX_TERMS = 60
_PATIENCE = 12
_CHUNK = 4_096
# Leaving a scenario out does not undo its part in choosing the terms, so each term inflates the residuals.
_PRICE_OF_A_TERM = 8.0
# A term that lives where no scenario has been could take any coefficient.
_LEAST_VARIANCE_SEEN = 0.7
_MOST_SHIFT = 0.9
_MOST_REFITTED = 100_000
# A leaf adds to the error as its mass squared. A lower power lets the small leaves steady the fit.
_WEIGHTING = 0.75


@dataclass(frozen=True)
class Trend:
    basis: Basis
    terms: list[Term]
    coefficients: np.ndarray

    def __call__(self, positions: np.ndarray, values: np.ndarray) -> np.ndarray:
        parts = (slice(start, start + _CHUNK) for start in range(0, len(values), _CHUNK))
        rows = (self.basis.rows(self.terms, positions[part], values[part]) for part in parts)
        return np.concatenate([self.coefficients @ chunk for chunk in rows])

    def refit(self, leaves: Leaves, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The trends of other quantities in the same terms, and their leave-one-out residuals."""
        if not self.terms or len(leaves) > _MOST_REFITTED:
            return np.zeros_like(columns), columns
        scale = leaves.masses[:, None] ** _WEIGHTING
        design = np.column_stack([np.ones(len(leaves)), self.basis.rows(self.terms, leaves.positions, leaves.values).T])
        axes, triangle = np.linalg.qr(design * scale)
        coefficients = solve_triangular(triangle, axes.T @ (columns * scale))
        left_in = np.maximum(1 - (axes**2).sum(axis=1, keepdims=True), 1e-6)
        return design[:, 1:] @ coefficients[1:], (columns - design @ coefficients) / left_in


def fit_trend(
    basis: Basis, terms: list[Term], leaves: Leaves, outcomes: np.ndarray, variance_of: Callable[[np.ndarray], float]
) -> tuple[Trend, np.ndarray, list[Term]]:
    """Add terms greedily by weighted least squares, and keep as many as leave the least `variance_of` the residuals.

    Returns the trend, its leave-one-out residuals, and the terms worth trying again.
    """
    count = len(leaves)
    masses = leaves.masses
    limit = min(MAX_TERMS, count // 3)
    design = basis.rows(terms, leaves.positions, leaves.values)
    seen = design**2 @ masses - (design @ masses) ** 2 > _LEAST_VARIANCE_SEEN
    scale = masses**_WEIGHTING
    design *= scale
    target = (outcomes - masses @ outcomes) * scale
    axes = np.zeros((limit + 1, count))
    axes[0] = scale / np.linalg.norm(scale)
    full_norms = np.einsum("ij,ij->i", design, design)
    norms = full_norms - (design @ axes[0]) ** 2
    residual = target - axes[0] * (axes[0] @ target)
    overlaps = design @ residual
    leverage = axes[0] ** 2
    negligible = 1e-22 * (residual @ residual)
    tried: list[int] = []
    least, kept, best_residuals = variance_of(outcomes), 0, outcomes
    while len(tried) < min(limit, kept + _PATIENCE) and residual @ residual > negligible:
        distinct = norms > 1e-9 * full_norms
        gains = np.divide(overlaps**2, norms, out=np.zeros(len(terms)), where=distinct)
        gains[~seen & (gains < 0.999 * (residual @ residual))] = 0
        if not gains.any():
            break
        tried.append(int(coarse(gains).argmax()))
        axis = design[tried[-1]]
        # Gram-Schmidt, twice, as once leaves too much rounding.
        for _ in range(2):
            axis = axis - (axes[: len(tried)] @ axis) @ axes[: len(tried)]
        axes[len(tried)] = axis = axis / np.linalg.norm(axis)
        along, step = design @ axis, axis @ residual
        norms = norms - along**2
        overlaps = overlaps - step * along
        residual = residual - step * axis
        leverage = leverage + axis**2
        left_out = np.exp(_PRICE_OF_A_TERM * len(tried) / count) * residual / scale / np.maximum(1 - leverage, 1e-6)
        if (variance := variance_of(left_out)) < least:
            least, kept, best_residuals = variance, len(tried), left_out
    used = axes[: kept + 1]
    coefficients = solve_triangular(used @ np.vstack([scale, design[tried[:kept]]]).T, used @ target)[1:]
    chosen = [terms[index] for index in tried]
    return Trend(basis, chosen[:kept], coefficients), best_residuals, chosen[: kept + 4]


def balance(leaves: Leaves, trend: np.ndarray) -> np.ndarray:
    """Probabilities near the leaves' masses, under which the trend's mean is as near to zero as it can be.

    Each stays positive, and each starting branch keeps its total.
    """
    masses = leaves.masses
    totals = np.bincount(leaves.root, masses)
    deviation = trend - (np.bincount(leaves.root, masses * trend) / totals)[leaves.root]
    spread = np.sqrt(masses @ deviation**2)
    if not spread > 0:
        return masses

    def shifted(strength: float) -> np.ndarray:
        weights = masses * (1 + _MOST_SHIFT * np.tanh(strength / spread * deviation))
        return weights * (totals / np.bincount(leaves.root, weights))[leaves.root]

    def lean(strength: float) -> float:
        return shifted(strength) @ trend / spread

    start = np.sign(lean(0))
    if np.sign(lean(limit := -5 * start)) == start:
        return shifted(limit)
    # SciPy keeps its function in a reference cycle. Passed as an argument, `lean` and its arrays are freed at once.
    return shifted(brentq(lambda strength, call: call(strength), 0, limit, args=(lean,), xtol=1e-13))
