"""The values on which a clustered model keeps its losses and their totals."""

from collections.abc import Sequence

import numpy as np

MOST_TOTALS = 640


def loss_grid_points(periods: int) -> int:
    return max(64, MOST_TOTALS // periods)


def even_grids(losses: Sequence[np.ndarray]) -> list[np.ndarray]:
    """One spacing for all periods, so that totals stay on the grid. Counts stay exact where they fit on it."""
    spacing = max(float(np.ptp(loss)) for loss in losses) / (loss_grid_points(len(losses)) - 1)
    if spacing == 0 or (spacing < 1 and all(map(_are_counts, losses))):
        spacing = 1.0
    return [loss.min() + spacing * np.arange(np.ceil(np.ptp(loss) / spacing) + 1) for loss in losses]


def widening_grids(losses: Sequence[np.ndarray], usual: Sequence[float]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each period's losses and totals so far: finely spaced up to the `usual` loss, and ever wider beyond it.

    A bad plan can lose a hundred times what a good one does, and an even grid would then blur the good one.
    """
    ends = np.array([[loss.min(), middle, loss.max()] for loss, middle in zip(losses, usual, strict=True)])
    whole = all(map(_are_counts, losses))
    values = [_widening(row, loss_grid_points(len(losses)), whole) for row in ends]
    return values, [_widening(row, MOST_TOTALS, whole) for row in ends.cumsum(axis=0)]


def neighbours(grid: np.ndarray, losses: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points below and above each loss, and the upper one's share. Sharing a loss so keeps every mean."""
    place = np.interp(losses, grid, np.arange(len(grid)))
    lower = np.floor(place).astype(int)
    return lower, np.ceil(place).astype(int), place - lower


def _widening(ends: np.ndarray, points: int, whole: bool) -> np.ndarray:
    least, usual, most = ends
    if whole and most - least < points:
        return np.arange(least, most + 1)
    scale = max(usual - least, 1e-3 * (most - least)) or 1.0
    grid = least + scale * np.sinh(np.linspace(0, np.arcsinh((most - least) / scale), points))
    return np.unique(grid.round() if whole else grid)


def _are_counts(losses: np.ndarray) -> bool:
    return bool((losses % 1 == 0).all())
