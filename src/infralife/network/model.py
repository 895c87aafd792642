"""A network with its fragilities, under one earthquake scenario."""

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, get_args

import numpy as np

from infralife.errors import InputError, located, suggest
from infralife.files.documents import validate
from infralife.games.game import membership
from infralife.network.ageing import Ageing, GradeForecast, grade_mixture
from infralife.network.geometry import Frame
from infralife.network.hazard import rupture
from infralife.network.hazard.field import Field, SuppliedField
from infralife.network.hazard.fragility import LOGNORMAL, Curves
from infralife.network.hazard.shaking import Shaking
from infralife.network.io.schema import GroundMotion, Hazard, Loss, Retrofit
from infralife.network.topology import Links, Topology

MAX_YEAR = 1000
LINK_PREFIX = "link:"
"""Before every link's id among the components, if some link has the id of a node."""


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Made by `load_network`. Arrays have one row per component, in the order of `ids`.

    The components are the nodes, and after them the links that can fail.
    """

    name: str
    ids: tuple[str, ...]
    topology: Topology
    links: Links
    coordinates: np.ndarray
    """(components, 2) in the `frame`; NaN where not given. A link stands at its midpoint."""
    frame: Frame
    alpha: np.ndarray
    """Median capacity in g or cm/s (for other curves, their scale); NaN where the shaking does no harm."""
    beta: np.ndarray
    curves: Curves
    fixed_probability: np.ndarray
    """(2, components): of failing whatever the shaking, before and after retrofit."""
    cost: np.ndarray
    demand: np.ndarray
    """0 but at the sinks."""
    supply: np.ndarray
    """0 but at the sources, where it may be infinite."""
    loss: Loss | Callable[..., Any]
    """By name, or a function of the set of failed ids."""
    hazard: Hazard | None
    shaking: Shaking
    gmpe: GroundMotion | None
    """If the file gives one set of coefficients. `shaking` has every equation."""
    range_km: float
    """That of PGA."""
    retrofit: Retrofit | None
    ageing: tuple[Ageing | GradeForecast | None, ...]
    damage_states: tuple[str, ...] = ()
    """From which the components that have a class count as failed."""
    year: float = 0.0
    warnings: tuple[str, ...] = ()
    """From reading its files."""

    def __repr__(self) -> str:
        counts = f"{self.n_nodes:,} nodes, {len(self.links.ids):,} links, {self.fallible.sum():,} that can fail"
        return f"Network({self.name!r}: {counts}, loss {self.loss!r})"

    def with_scenario(
        self,
        *,
        magnitude: float | None = None,
        epicenter: Sequence[float] | None = None,
        alpha_factor: float | None = None,
        beta_factor: float | None = None,
        capacity: Mapping[Any, float] | Sequence[float] | np.ndarray | float | None = None,
        year: float | None = None,
        loss: str | Callable[..., Any] | None = None,
    ) -> "Network":
        """A copy with these changed. `capacity` multiplies alpha: one factor, one per component, or some by id."""
        changes: dict[str, Any] = {}
        if given := _given(magnitude=magnitude, epicenter=epicenter):
            changes["hazard"] = self._changed_hazard(given)
        if given := _given(alpha_factor=alpha_factor, beta_factor=beta_factor):
            changes["retrofit"] = validate(Retrofit, (self.retrofit or Retrofit()).model_dump() | given, self.name)
        if capacity is not None:
            changes["alpha"] = self.alpha * self._capacity_factors(capacity)
        if year is not None:
            changes["year"] = self._checked_year(year)
        if loss is not None:
            changes["loss"] = self._checked_loss(loss)
            if (every_sink := loss != "connection") != self.topology.every_sink:
                changes["topology"] = replace(self.topology, every_sink=every_sink)
        return replace(self, **changes) if changes else self

    def members(self, nodes: Any) -> np.ndarray:
        """Which components have one of these ids. LINK_PREFIX may be left out where only the link can be meant."""
        if self._link_names and nodes is not None and getattr(nodes, "dtype", None) != np.dtype(bool):
            listed = nodes if isinstance(nodes, Iterable) and not isinstance(nodes, str) else [nodes]
            nodes = [self._link_names.get(str(node), node) for node in listed]
        with located(self.name):
            noun = "node or link id" if self.is_link.any() else "node id"
            return membership(self.ids, () if nodes is None else nodes, noun)

    def require_retrofit(self) -> None:
        if self.retrofit is not None or not np.isnan(self.curves.own_factors).all():
            return
        if not self.fallible.any():
            raise InputError(
                f"{self.name}: nothing in it can fail, so nothing can be retrofitted. A YAML file can name it and say "
                "how things fail, like `edges: {path: ..., defaults: {class: pipe.brittle}}`"
            )
        if self.shaken.any() or not np.diff(self.fixed_probability, axis=0).any():
            raise InputError(
                f"{self.name}: say what a retrofit does, with `retrofit: {{alpha_factor: ...}}` for components that "
                "the shaking harms, or `retrofitted_failure_probability` on those with a failure_probability"
            )

    @property
    def geographic(self) -> bool:
        """Whether `coordinates` are longitude and latitude."""
        return self.frame.geographic

    @property
    def n_nodes(self) -> int:
        return len(self.ids) - int((self.links.component >= 0).sum())

    @property
    def is_link(self) -> np.ndarray:
        return np.arange(len(self.ids)) >= self.n_nodes

    @property
    def has_earthquake(self) -> bool:
        """Whether there is a magnitude and an epicentre. Supplied fields have neither."""
        return self.hazard is not None and self.hazard.fields is None

    @property
    def shaken(self) -> np.ndarray:
        return ~np.isnan(self.alpha)

    @property
    def fallible(self) -> np.ndarray:
        return self.shaken | self.fixed_probability.any(axis=0)

    @property
    def strengthened(self) -> np.ndarray:
        """Which components have their chance of failing changed by their retrofit."""
        retrofit = self.retrofit or Retrofit()
        shapes = self.curves.shapes
        alpha, beta = self.curves.factors(
            np.array([retrofit.alpha_factor]), np.array([retrofit.beta_factor]), np.arange(len(self.ids))
        )
        changed = self.shaken & ((alpha[0] != 1) | (beta[0] != 1) | (shapes[0] != shapes[1]))
        return changed | (self.fixed_probability[0] != self.fixed_probability[1])

    @property
    def improvable(self) -> np.ndarray:
        """Which components can change the loss by their retrofit. The others are null players."""
        on_path = np.full(len(self.ids), callable(self.loss))
        on_path[self.topology.relevant] = True
        return self.strengthened & on_path

    @property
    def plain_fragility(self) -> bool:
        """Whether every curve is lognormal, under one set of coefficients."""
        return self.gmpe is not None and self.has_earthquake and bool((self.curves.shapes == LOGNORMAL).all())

    @property
    def failure_in_words(self) -> str:
        working = "working nodes and links" if self.is_link.any() else "working nodes"
        n_sinks = len(self.topology.sinks)
        sources = self._terminals("source", self.topology.sources)
        if callable(self.loss):
            words = "The loss is what your function returns for the failed components."
        elif self.loss == "connection":
            words = f"The system fails when no path of {working} leads from {sources} to "
            words += f"{self._terminals('sink', self.topology.sinks)}."
            if n_sinks > 1:
                words += " Reaching any one sink is enough; `loss: unserved` counts each."
        else:
            demand = f"The loss is the share of the demand of {n_sinks:,} {'customers' if n_sinks > 1 else 'customer'}"
            if self.loss == "unserved":
                words = f"{demand} that no path of {working} reaches from {sources}."
            else:
                words = f"{demand} that the {working} cannot deliver from {sources}, within their limits."
        if self.damage_states:
            words += f" A component with a class fails at {' or '.join(self.damage_states)} damage, or worse."
        return words

    @property
    def beyond_version_1(self) -> dict[str, Any]:
        """What decides the answer, besides the scenario and what a version 1 checkpoint's fingerprint covers."""
        shaking = self.shaking
        shaken = self.shaken
        hazard = self.hazard
        parts: dict[str, Any] = {}
        if callable(self.loss):
            parts["loss"] = "function"
        elif self.loss != "connection":
            limits = [self.supply, self.topology.arcs, self.topology.max_flow] if self.loss == "flow" else []
            parts["loss"] = [self.loss, _digest(self.demand, *limits)]
        if self.frame.unit != "km":
            parts["unit"] = self.frame.unit
        if self.curves.shapes.any() or not np.isnan(self.curves.own_factors).all():
            parts["curves"] = _digest(self.curves.shapes, self.curves.own_factors, *self.curves.tables)
        if (shaking.site_factors[shaken] != 1).any():
            parts["site factors"] = _digest(shaking.site_factors[shaken])
        if shaking.events:
            parts["fields"] = _digest(shaking.events.log_values, shaking.events.series)
        elif shaken.any() and self.gmpe is None:
            equations = {key: [each.name, each.given.model_dump()] for key, each in shaking.equations.items()}
            sites = _digest(shaking.vs30, np.unique(shaking.measures, return_inverse=True)[1])
            depth = hazard and rupture.depth_of(hazard)
            parts["equations"] = [equations, shaking.ranges_km, shaking.between_measures, sites, depth]
        if hazard and hazard.fault:
            trace = np.array(hazard.fault.trace) - np.array(hazard.epicenter)
            parts["fault"] = [_digest(trace), hazard.fault.model_dump(exclude={"trace"})]
        return parts

    @cached_property
    def grades(self) -> tuple[np.ndarray, np.ndarray]:
        """(components, grades) each: ln of the capacity factor, and its probability in `year`."""
        return grade_mixture(self.ageing, self.year)

    def positions(self, coordinates: np.ndarray) -> np.ndarray:
        """Cartesian km."""
        return self.frame.positions(coordinates)

    def mean_shaking(self, magnitudes: np.ndarray, epicenters: np.ndarray) -> np.ndarray:
        """(scenarios, components): the mean of ln intensity, to which a draw of `field` is added."""
        if self.shaking.events:
            return np.tile(np.log(self.shaking.site_factors), (len(magnitudes), 1))
        return self.shaking.mean(magnitudes, self.distances(epicenters))

    @property
    def shaking_sigma(self) -> np.ndarray:
        """The standard deviation of ln intensity, by the equations."""
        return np.hypot(*self._sigmas)

    def field(self, components: np.ndarray) -> Field | SuppliedField:
        """The random part of ln intensity at these shaken components."""
        return self.shaking.residuals(components, self.positions(self.coordinates), self._sigmas)

    def check_epicenters(self, epicenters: np.ndarray) -> None:
        if self.geographic and (np.abs(epicenters) > [360, 90]).any():
            raise InputError(f"{self.name}: the epicenter is longitude, then latitude (from -90 to 90)")

    @cached_property
    def _link_names(self) -> dict[str, str]:
        fallible = set(np.array(self.ids)[self.fallible].tolist())
        names = {name.removeprefix(LINK_PREFIX): name for name in self.ids[self.n_nodes :]}
        return {bare: name for bare, name in names.items() if bare not in fallible}

    @property
    def _sigmas(self) -> np.ndarray:
        if not (self.hazard and self.has_earthquake):
            return np.zeros((2, len(self.ids)))
        return self.shaking.sigmas(self.distances(np.array([self.hazard.epicenter])))

    def distances(self, epicenters: np.ndarray) -> rupture.Distances:
        assert self.hazard is not None
        return rupture.distances(self.hazard, self.frame, self.coordinates, epicenters)

    def _changed_hazard(self, given: dict[str, Any]) -> Hazard:
        if not (self.hazard and self.has_earthquake):
            cause = (
                "the shaking is supplied as fields, so there is no earthquake" if self.hazard else "there is no hazard"
            )
            raise InputError(f"{self.name}: {cause} whose {' and '.join(given)} could be changed")
        hazard = validate(Hazard, self.hazard.model_dump() | given, self.name)
        with located(self.name):
            epicenter = self.frame.place(np.array([hazard.epicenter]))
        self.check_epicenters(epicenter)
        moved: dict[str, Any] = {"epicenter": tuple(epicenter[0].tolist())}
        if fault := hazard.fault:
            trace = np.array(fault.trace) + (epicenter - np.array(self.hazard.epicenter))
            moved["fault"] = fault.model_copy(update={"trace": list(map(tuple, trace.tolist()))})
        return hazard.model_copy(update=moved)

    def _checked_loss(self, loss: Any) -> Any:
        if callable(loss):
            return loss
        if loss not in (known := get_args(Loss)):
            raise InputError(f"unknown loss {loss!r}" + (suggest(str(loss), known) or f" (known: {', '.join(known)})"))
        if not (self.topology.sources and self.topology.sinks):
            raise InputError(f"{self.name}: the loss {loss!r} needs a `source` and a `sink`")
        if loss != "connection" and not self.demand.any():
            raise InputError(f"{self.name}: every sink's demand is 0, so none can be lost")
        return loss

    def _checked_year(self, year: Any) -> float:
        if not isinstance(year, Real) or not 0 <= float(year) <= MAX_YEAR:
            raise InputError(f"the year counts from now and must be from 0 to {MAX_YEAR}, not {year!r}")
        if float(year) > 0 and not any(self.ageing):
            raise InputError(
                f"{self.name}: no node has a grade and a deterioration model, nor has any link, so no year differs"
            )
        for forecast in self.ageing:
            if isinstance(forecast, GradeForecast) and float(year) > forecast.years[-1]:
                raise InputError(f"{forecast.source}: the forecast ends at year {forecast.years[-1]:g}, before {year}")
        return float(year)

    def _terminals(self, kind: str, nodes: Sequence[int]) -> str:
        return f"the {kind} {self.ids[nodes[0]]}" if len(nodes) == 1 else f"any of the {len(nodes):,} {kind}s"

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
            raise InputError(f"{self.name}: capacity takes factors above 0: one, one per component, or some by id")
        return factors


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _digest(*arrays: Any) -> str:
    """Of single-precision values, which the last digits of another processor's arithmetic seldom change."""
    digest = hashlib.sha256()
    for array in arrays:
        values = np.nan_to_num(np.array(array, dtype=float), nan=-1.0, posinf=-2.0).round(9) + 0.0
        digest.update(values.astype("<f4").tobytes())
    return digest.hexdigest()[:16]
