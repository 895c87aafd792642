"""An event tree over magnitude and epicentre, evaluated by a network: its yearly failure rate and Shapley values.

Shapley values are linear in the game, so their mean over the earthquakes is the Shapley value of the mean game.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from infralife import progress
from infralife.errors import InputError, suggest
from infralife.files.documents import Schema, check_format_version, validate
from infralife.files.output import plain
from infralife.network.game import ResilienceGame
from infralife.network.io.reading import load_network
from infralife.network.model import MAX_YEAR, Network
from infralife.surrogates.reliability.features import fingerprint
from infralife.trees.growth import grow_tree
from infralife.trees.reading import FORMAT_VERSION, EventsFile
from infralife.trees.result import Estimate, TreeResult
from infralife.trees.tree import EventTree

EVENTS = ("magnitude", "epicenter_x", "epicenter_y")
DEFAULT_SAMPLES = 2_048


class _Settings(Schema):
    annual_rate: float | None = Field(default=None, gt=0)
    samples: int = Field(default=DEFAULT_SAMPLES, ge=256, le=2**24)
    year: float | None = Field(default=None, ge=0, le=MAX_YEAR)


class _HazardFile(EventsFile, _Settings):
    network: str


@dataclass(frozen=True, eq=False)
class HazardAverage:
    """Means over the earthquakes of the tree, each with its error. The tree's outcome is P_sys with no retrofit."""

    tree: TreeResult
    ids: tuple[str, ...]
    annual_rate: float

    @property
    def p_sys_none(self) -> Estimate:
        return self._estimates[0]

    @property
    def p_sys_all(self) -> Estimate:
        return self._estimates[1]

    @property
    def failure_rate(self) -> Estimate:
        """System failures a year, with no retrofit."""
        return Estimate(*(self.annual_rate * part for part in self.p_sys_none))

    @property
    def shapley(self) -> dict[str, Estimate]:
        """Each node's share of the drop in P_sys. Times `annual_rate`, it is failures avoided a year."""
        return dict(zip(self.ids, self._estimates[2:], strict=True))

    @cached_property
    def _estimates(self) -> list[Estimate]:
        """The tree's errors, but at least three standard errors of sampling, which fixed branches cannot show."""
        count = 2 + len(self.ids)
        means = [Estimate(self.tree.mean, self.tree.error), *self.tree.companions[: count - 1]]
        noise = 3 * np.linalg.norm(self.tree.probabilities[:, None] * self.tree.outputs[:, count:], axis=0)
        return [Estimate(mean, float(np.maximum(error, own))) for (mean, error), own in zip(means, noise, strict=True)]

    @property
    def warnings(self) -> list[str]:
        return self.tree.warnings

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the keys of any tree, and the network's."""
        return self.tree.to_dict() | {
            "error": self.p_sys_none.error,
            "network_method": "sampling",
            "annual_rate": self.annual_rate,
            "failure_rate": self.failure_rate.value,
            "failure_rate_error": self.failure_rate.error,
            "p_sys_none": self.p_sys_none.value,
            "p_sys_all": self.p_sys_all.value,
            "p_sys_all_error": self.p_sys_all.error,
            "shapley": {node: value for node, (value, _) in self.shapley.items()},
            "shapley_errors": {node: error for node, (_, error) in self.shapley.items()},
            "warnings": self.warnings,
        }


def average_over_hazard(
    network: Any,
    events: Mapping[str, Any],
    *,
    annual_rate: float | None = None,
    samples: int = DEFAULT_SAMPLES,
    year: float | None = None,
    tail: float | None = None,
    seed: int = 0,
    source: str = "the hazard tree",
    **settings: Any,
) -> HazardAverage:
    """Average over the events `magnitude`, `epicenter_x` and `epicenter_y`; one left out keeps the network's value.

    `annual_rate` counts the earthquakes that the events describe, and defaults to the network's. Each scenario draws
    `samples` ground motions. See `load_network`, `EventTree` and `grow_tree` for the other arguments.
    """
    checked = validate(_Settings, {"annual_rate": annual_rate, "samples": samples, "year": year}, source)
    loaded = load_network(network, year=checked.year)
    if loaded.hazard is None:
        raise InputError(f"{source}: {loaded.name} has no hazard, so magnitude and epicentre cannot affect it")
    loaded.require_retrofit()
    for name in events:
        if name not in EVENTS:
            hint = suggest(str(name), EVENTS) or f" (known: {', '.join(EVENTS)})"
            raise InputError(f"{source}: events.{name}: a network has no such event{hint}")
    rate = checked.annual_rate or loaded.hazard.annual_rate
    if rate is None:
        raise InputError(f"{source}: annual_rate is missing, here and in {loaded.name}")
    tree = EventTree(events, _Earthquakes(loaded, checked.samples, seed), tail=tail, source=source)
    return HazardAverage(grow_tree(tree, seed=seed, **settings), loaded.ids, rate)


def average_from_document(document: dict[str, Any], path: str | Path, **settings: Any) -> HazardAverage:
    """The same, for a tree file that names a network, whose path is relative to that file."""
    check_format_version(document, FORMAT_VERSION, path)
    file = validate(_HazardFile, document, path)
    stated = file.model_dump(include={"annual_rate", "samples", "year", "tail"})
    return average_over_hazard(Path(path).parent / file.network, file.events, source=str(path), **stated, **settings)


@dataclass(frozen=True)
class _Earthquakes:
    """For each scenario: P_sys with no retrofit, with all, and the Shapley values; then the standard error of each.

    Each scenario has its own random numbers, so that their noise averages out.
    """

    network: Network
    samples: int
    seed: int

    def __call__(self, **events: np.ndarray) -> np.ndarray:
        hazard = self.network.hazard
        assert hazard is not None
        stated = zip(EVENTS, (hazard.magnitude, *hazard.epicenter), strict=True)
        scenarios = np.column_stack(np.broadcast_arrays(*(events.get(name, value) for name, value in stated)))
        with progress.shown(False):
            return np.array([self._attribute(scenario) for scenario in scenarios])

    def _attribute(self, scenario: np.ndarray) -> np.ndarray:
        magnitude, *epicenter = scenario.tolist()
        seed = np.random.SeedSequence([self.seed, *scenario.view(np.uint64).tolist()]).generate_state(1, np.uint64)
        shaken = self.network.with_scenario(magnitude=magnitude, epicenter=epicenter)
        game = ResilienceGame(shaken, method="sampling", tolerance=0, max_samples=self.samples, seed=int(seed[0]))
        found = game.attribute()
        return np.r_[
            found.p_sys_none, found.p_sys_all, found.shapley, found.p_sys_standard_errors, found.standard_errors
        ]

    @property
    def identity(self) -> str:
        """What a resume file knows this evaluation by."""
        network = self.network
        models = [part.model_dump() if part else None for part in (network.hazard, network.retrofit)]
        numbers = [np.round(part, 10) + 0.0 for part in (network.alpha, *network.grades)]
        return json.dumps(plain([fingerprint(network), models, numbers, self.samples, self.seed]), sort_keys=True)
