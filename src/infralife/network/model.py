"""A network with its fragilities, under one earthquake scenario."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from infralife.errors import InputError, located
from infralife.files.documents import validate
from infralife.games.game import membership
from infralife.network.ageing import Ageing, grade_mixture
from infralife.network.io.schema import GroundMotion, Hazard, Retrofit
from infralife.network.topology import Topology

EARTH_RADIUS_KM = 6371.0088
MAX_YEAR = 1000
_NEAREST_KM = 1e-3


@dataclass(frozen=True, eq=False)
class Network:
    """Made by `load_network`. Arrays have one row per node, in the order of `ids`."""

    name: str
    ids: tuple[str, ...]
    topology: Topology
    coordinates: np.ndarray
    """(nodes, 2): x and y in km, or longitude and latitude if `geographic`; NaN where not given."""
    geographic: bool
    alpha: np.ndarray
    """Median capacity in g; NaN for a node that the shaking does not harm."""
    beta: np.ndarray
    fixed_probability: np.ndarray
    """(2, nodes): of failing whatever the shaking, before and after retrofit."""
    cost: np.ndarray
    hazard: Hazard | None
    gmpe: GroundMotion | None
    range_km: float
    retrofit: Retrofit | None
    ageing: tuple[Ageing | None, ...]
    year: float = 0.0
    warnings: tuple[str, ...] = ()
    """From reading its files."""

    def with_scenario(
        self,
        *,
        magnitude: float | None = None,
        epicenter: Sequence[float] | None = None,
        alpha_factor: float | None = None,
        beta_factor: float | None = None,
        capacity: Mapping[Any, float] | Sequence[float] | np.ndarray | float | None = None,
        year: float | None = None,
    ) -> "Network":
        """A copy with these changed. `capacity` multiplies alpha: one factor, one per node, or some by id."""
        changes: dict[str, Any] = {}
        if given := _given(magnitude=magnitude, epicenter=epicenter):
            if self.hazard is None:
                raise InputError(f"{self.name}: there is no hazard whose {' and '.join(given)} could be changed")
            changes["hazard"] = validate(Hazard, self.hazard.model_dump() | given, self.name)
            self.check_epicenters(np.array([changes["hazard"].epicenter]))
        if given := _given(alpha_factor=alpha_factor, beta_factor=beta_factor):
            changes["retrofit"] = validate(Retrofit, (self.retrofit or Retrofit()).model_dump() | given, self.name)
        if capacity is not None:
            changes["alpha"] = self.alpha * self._capacity_factors(capacity)
        if year is not None:
            if not isinstance(year, Real) or not 0 <= year <= MAX_YEAR:
                raise InputError(f"the year counts from now and must be from 0 to {MAX_YEAR}, not {year!r}")
            if year > 0 and not any(self.ageing):
                raise InputError(f"{self.name}: no node has a grade and a deterioration model, so no year differs")
            changes["year"] = float(year)
        return replace(self, **changes) if changes else self

    def members(self, nodes: Any) -> np.ndarray:
        """Which nodes have one of these ids."""
        with located(self.name):
            return membership(self.ids, () if nodes is None else nodes, "node id")

    def require_retrofit(self) -> None:
        if self.retrofit is None and (self.shaken.any() or not np.diff(self.fixed_probability, axis=0).any()):
            raise InputError(
                f"{self.name}: say what a retrofit does, with `retrofit: {{alpha_factor: ...}}` for nodes with alpha, "
                "or `retrofitted_failure_probability` on nodes with a failure_probability"
            )

    @property
    def shaken(self) -> np.ndarray:
        return ~np.isnan(self.alpha)

    @property
    def fallible(self) -> np.ndarray:
        return self.shaken | self.fixed_probability.any(axis=0)

    @property
    def improvable(self) -> np.ndarray:
        """Which nodes can change P_sys by their retrofit. The others are null players."""
        changes = self.shaken & (self.retrofit not in (None, Retrofit()))
        changes |= self.fixed_probability[0] != self.fixed_probability[1]
        on_path = np.zeros(len(self.ids), dtype=bool)
        on_path[self.topology.relevant] = True
        return changes & on_path

    @cached_property
    def grades(self) -> tuple[np.ndarray, np.ndarray]:
        """(nodes, grades) each: ln of the capacity factor, and its probability in `year`."""
        return grade_mixture(self.ageing, self.year)

    def positions(self, coordinates: np.ndarray) -> np.ndarray:
        """Cartesian km. On the globe, distances are then chords: 0.1 % short of the arc at 1,000 km."""
        if not self.geographic:
            return coordinates
        lon, lat = np.radians(coordinates).T
        return EARTH_RADIUS_KM * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)

    def mean_shaking(self, magnitudes: np.ndarray, epicenters: np.ndarray) -> np.ndarray:
        """(scenarios, nodes): the mean of ln PGA."""
        assert self.gmpe is not None
        offsets = self.positions(self.coordinates) - self.positions(epicenters)[:, None]
        r = np.maximum(np.sqrt(np.einsum("snk,snk->sn", offsets, offsets) + self.gmpe.h**2), _NEAREST_KM)
        return self.gmpe.a + self.gmpe.b * magnitudes[:, None] + self.gmpe.c * np.log(r) + self.gmpe.d * r

    def check_epicenters(self, epicenters: np.ndarray) -> None:
        if self.geographic and (np.abs(epicenters[:, 1]) > 90).any():
            raise InputError(f"{self.name}: the epicenter is longitude, then latitude (from -90 to 90)")

    def _capacity_factors(self, capacity: Any) -> np.ndarray:
        factors = np.ones(len(self.ids))
        try:
            if isinstance(capacity, Mapping):
                for node, factor in capacity.items():
                    factors[self.members([node])] = factor
            else:
                factors[:] = capacity
        except InputError:
            raise
        except (TypeError, ValueError):
            factors[:] = math.nan
        if not (np.isfinite(factors) & (factors > 0)).all():
            raise InputError(f"{self.name}: capacity takes factors above 0: one, one per node, or some by id")
        return factors


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
