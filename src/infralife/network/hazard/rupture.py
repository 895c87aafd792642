"""Distances from sites to an earthquake: a point, or planes that hang from a fault's trace."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from infralife.network.geometry import Frame
from infralife.network.io.schema import Fault, Hazard


class Distances(NamedTuple):
    """In km; the arrays are (scenarios, sites)."""

    surface: np.ndarray
    """To the epicentre, or to the rupture's projection on the surface (Joyner and Boore's distance)."""
    rupture: np.ndarray
    """To the hypocentre, or to the nearest point of the rupture."""
    depth: float

    def of(self, sites: np.ndarray) -> "Distances":
        return Distances(self.surface[:, sites], self.rupture[:, sites], self.depth)


def depth_of(hazard: Hazard) -> float | None:
    """As given, or else that of the fault's middle."""
    if hazard.depth_km is None and hazard.fault and hazard.fault.bottom_km:
        return (hazard.fault.top_km + hazard.fault.bottom_km) / 2
    return hazard.depth_km


def distances(hazard: Hazard, frame: Frame, sites: np.ndarray, epicenters: np.ndarray) -> Distances:
    """The hazard's fault, if it has one, moves with the epicentre."""
    depth = depth_of(hazard) or 0.0
    if hazard.fault is None:
        offsets = frame.positions(sites) - frame.positions(epicenters)[:, None]
        surface = np.sqrt(np.einsum("snk,snk->sn", offsets, offsets))
        return Distances(surface, np.hypot(surface, depth), depth)
    trace = frame.offsets(np.array(hazard.fault.trace), np.array(hazard.epicenter))
    around = np.array([frame.offsets(sites, epicenter) for epicenter in epicenters])
    nearest = np.full((2, *around.shape[:2]), np.inf)
    for start, end in pairwise(trace):
        if (start != end).any():
            nearest = np.minimum(nearest, _to_plane(around - start, end - start, hazard.fault))
    return Distances(nearest[0], nearest[1], depth)


def _to_plane(sites: np.ndarray, strike: np.ndarray, fault: Fault) -> tuple[np.ndarray, np.ndarray]:
    """Both distances to one segment, for sites measured from its start."""
    length = math.hypot(*strike)
    east, north = strike / length
    along, across = sites @ [east, north], sites @ [north, -east]
    beyond = along - np.clip(along, 0, length)
    sine, cosine = math.sin(math.radians(fault.dip)), math.cos(math.radians(fault.dip))
    width = ((fault.bottom_km or fault.top_km) - fault.top_km) / sine
    down_dip = np.clip(across * cosine - fault.top_km * sine, 0, width)
    to_plane = np.hypot(across - down_dip * cosine, fault.top_km + down_dip * sine)
    return np.hypot(beyond, across - np.clip(across, 0, width * cosine)), np.hypot(beyond, to_plane)
