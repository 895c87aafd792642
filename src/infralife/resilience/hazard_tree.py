"""An event tree over magnitude and epicentre, evaluated by a network: its yearly failure rate and Shapley values.

Shapley values are linear in the game, so their mean over the earthquakes is the Shapley value of the mean game.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from infralife import progress
from infralife.errors import InputError, suggest
from infralife.files.documents import Schema, check_format_version, validate
from infralife.files.output import plain
from infralife.network.attribution import Attribution, SpotCheck
from infralife.network.estimators.choice import estimator_for
from infralife.network.estimators.sampler import Sampler
from infralife.network.game import ResilienceGame, has_quick_table
from infralife.network.losses.choice import calls_made, guarding_calls, loss_name, spending, without_count
from infralife.network.model import MAX_YEAR, Network
from infralife.resilience.learnt_answers import Learnt, accepts_learnt, check_learnt, learnt_loss
from infralife.resilience.methods import Request
from infralife.results import Result
from infralife.surrogates.reliability.features import fingerprint
from infralife.trees.growth import grow_tree
from infralife.trees.reading import FORMAT_VERSION, EventsFile
from infralife.trees.result import TreeResult, ValueAndError
from infralife.trees.tree import EventTree

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EVENTS = ("magnitude", "epicenter_x", "epicenter_y")
DEFAULT_SAMPLES = 2_048
_SEEDING_DECIMALS = 6


class _Settings(Schema):
    annual_rate: float | None = Field(default=None, gt=0)
    samples: int = Field(default=DEFAULT_SAMPLES, ge=256, le=2**24)
    year: float | None = Field(default=None, ge=0, le=MAX_YEAR)


class _HazardFile(EventsFile, _Settings):
    network: str


@dataclass(frozen=True, eq=False, repr=False)
class HazardAverage(Result):
    """Means over the earthquakes of the tree, each with its error. The tree's outcome is P_sys with no retrofit.

    For any loss, `p_sys` stands for its mean.
    """

    tree: TreeResult
    ids: tuple[str, ...]
    annual_rate: float
    network: Network
    method: str = "sampling"
    """How each scenario was evaluated."""
    calls: int | None = None
    """Of a simulator."""
    spot_check: SpotCheck | None = None
    network_warnings: tuple[str, ...] = ()

    @property
    def p_sys_none(self) -> ValueAndError:
        return self._estimates[0]

    @property
    def p_sys_all(self) -> ValueAndError:
        return self._estimates[1]

    @property
    def failure_rate(self) -> ValueAndError:
        """System failures a year, or the yearly mean of another loss, with no retrofit."""
        return ValueAndError(*(self.annual_rate * part for part in self.p_sys_none))

    @property
    def shapley(self) -> dict[str, ValueAndError]:
        """Each component's share of the drop in P_sys. Times `annual_rate`, it is failures avoided a year."""
        return dict(zip(self.ids, self._estimates[2:], strict=True))

    @cached_property
    def _estimates(self) -> list[ValueAndError]:
        """The tree's errors, but at least three standard errors of sampling, which fixed branches cannot show."""
        count = 2 + len(self.ids)
        means = [ValueAndError(self.tree.mean, self.tree.error), *self.tree.companions[: count - 1]]
        noise = 3 * np.linalg.norm(self.tree.probabilities[:, None] * self.tree.outputs[:, count:], axis=0)
        return [
            ValueAndError(mean, float(np.maximum(error, own))) for (mean, error), own in zip(means, noise, strict=True)
        ]

    @property
    def warnings(self) -> list[str]:
        return [*self.network_warnings, *self.tree.warnings]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the keys of any tree, and the network's."""
        return self.tree.to_dict() | {
            "error": self.p_sys_none.error,
            "network_method": self.method,
            "loss": loss_name(self.network),
            "loss_none": self.p_sys_none.value,
            "loss_all": self.p_sys_all.value,
            "calls": self.calls,
            "spot_check": self.spot_check and asdict(self.spot_check),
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

    def plot(self) -> "Figure":
        """The network, coloured by Shapley value."""
        from infralife.reports.network.figures import network_map

        return network_map(self.network, np.array([value for value, _ in self.shapley.values()]))

    def _columns(self) -> dict[str, Any]:
        values, errors = np.array(self._estimates[2:]).T
        return {"node": self.ids, "shapley": values, "error": errors, "avoided_a_year": self.annual_rate * values}

    def _headline(self) -> dict[str, Any]:
        return {"failure_rate": self.failure_rate.value, "p_sys_none": self.p_sys_none.value, "method": self.method}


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
    loss: str | Callable[[frozenset[str]], float] | None = None,
    method: str = "auto",
    checkpoint: str | Path | None = None,
    max_calls: int | None = None,
    call_file: str | Path | None = None,
    max_scenarios: int = 1_000,
    **settings: Any,
) -> HazardAverage:
    """Average over the events `magnitude`, `epicenter_x` and `epicenter_y`; one left out keeps the network's value.

    `annual_rate` counts the earthquakes that the events describe, and defaults to the network's. Each scenario draws
    `samples` ground motions, or as many as its even share of `max_calls` allows. A learnt loss, by the method "learn"
    or from a `checkpoint`, needs no calls for them. See `rank_nodes`, `EventTree` and `grow_tree` for the rest.
    """
    checked = validate(_Settings, {"annual_rate": annual_rate, "samples": samples, "year": year}, source)
    request = Request(method, seed=seed, checkpoint=checkpoint)
    loaded = request.load(network, {"year": checked.year, "loss": loss}, max_calls, call_file)
    _check_events(loaded, events, source)
    rate = checked.annual_rate or (loaded.hazard.annual_rate if loaded.hazard else None)
    if rate is None:
        raise InputError(f"{source}: annual_rate is missing, here and in {loaded.name}")
    with guarding_calls(loaded):
        learnt, check = _checked_learnt_loss(loaded, request, source)
        earthquakes = _Earthquakes(learnt.on(loaded) if learnt else loaded, checked.samples, seed, max_scenarios)
        tree = EventTree(events, earthquakes, tail=tail, source=source)
        grown = grow_tree(tree, seed=seed, max_scenarios=max_scenarios, **settings)
    warnings = [*loaded.warnings, *request.warnings]
    if learnt:
        warnings.append(
            "the errors leave out that of the learnt loss, which grows away from the network's own earthquake"
        )
    return HazardAverage(
        tree=grown,
        ids=loaded.ids,
        annual_rate=rate,
        network=without_count(loaded),
        method=learnt.method if learnt else "sampling",
        calls=calls_made(loaded),
        spot_check=check,
        network_warnings=tuple(warnings),
    )


def _check_events(network: Network, events: Mapping[str, Any], source: str) -> None:
    if not network.has_earthquake:
        raise InputError(
            f"{source}: {network.name} has no hazard by equations, so magnitude and epicentre cannot affect it"
        )
    network.require_retrofit()
    for name in events:
        if name not in EVENTS:
            hint = suggest(str(name), EVENTS) or f" (known: {', '.join(EVENTS)})"
            raise InputError(f"{source}: events.{name}: a network has no such event{hint}")


def _checked_learnt_loss(network: Network, request: Request, source: str) -> tuple[Learnt | None, SpotCheck | None]:
    """The learnt loss that is to stand in for the network's, if any. A saved one is spot-checked."""
    learnt = learnt_loss(network, request, share=0.85)
    if learnt is None and (request.checkpoint is not None or request.method in ("surrogate", "exact")):
        raise InputError(f"{source}: a tree samples the network's loss, or a loss that the method learn has trained")
    if learnt is None or learnt.ranking is not None:
        return learnt, None
    check = check_learnt(network, learnt, request.game(learnt.on(network), "sampling").attribute(), request.seed)
    return learnt if accepts_learnt(request, [check]) else None, check


def average_from_document(document: dict[str, Any], path: str | Path, **settings: Any) -> HazardAverage:
    """The same, for a tree file that names a network, whose path is relative to that file."""
    check_format_version(document, FORMAT_VERSION, path)
    file = validate(_HazardFile, document, path)
    stated = file.model_dump(include={"annual_rate", "samples", "year", "tail"})
    return average_over_hazard(Path(path).parent / file.network, file.events, source=str(path), **stated, **settings)


class _Earthquakes:
    """For each scenario: P_sys with no retrofit, with all, and the Shapley values; then the standard error of each.

    Each scenario has its own random numbers, so that their noise averages out.
    """

    def __init__(self, network: Network, samples: int, seed: int, most_scenarios: int) -> None:
        self.network = network
        self.samples = samples
        self.seed = seed
        self.stays_here = calls_made(network) is not None
        self._scenarios_left = most_scenarios
        sampler = Sampler(network)
        self._whole_table = self.stays_here and has_quick_table(sampler)
        # Weak earthquakes add little to the mean, so one estimator serves all: the one for the network's own.
        self._estimator = estimator_for(sampler)

    def __call__(self, **events: np.ndarray) -> np.ndarray:
        hazard = self.network.hazard
        assert hazard is not None and hazard.magnitude is not None and hazard.epicenter is not None
        stated = zip(EVENTS, (hazard.magnitude, *hazard.epicenter), strict=True)
        scenarios = np.column_stack(
            np.broadcast_arrays(*(np.asarray(events.get(name, value)) for name, value in stated))
        )
        with progress.shown(False):
            found = [self._attribute(scenario) for scenario in scenarios]
        return np.array(
            [
                np.r_[each.p_sys_none, each.p_sys_all, each.shapley, each.p_sys_standard_errors, each.standard_errors]
                for each in found
            ]
        )

    def _attribute(self, scenario: np.ndarray) -> Attribution:
        magnitude, *epicenter = scenario.tolist()
        # The last digits of a scenario differ between processors, and must not change its random numbers.
        digits = (scenario.round(_SEEDING_DECIMALS) + 0.0).view(np.uint64).tolist()
        game = ResilienceGame(
            self.network.with_scenario(magnitude=magnitude, epicenter=epicenter),
            method="exact" if self._whole_table else "sampling",
            estimator=self._estimator,
            tolerance=0,
            max_samples=self.samples,
            seed=int(np.random.SeedSequence([self.seed, *digits]).generate_state(1, np.uint64)[0]),
        )
        with spending(self.network, 1.0 if self._whole_table else 1 / max(self._scenarios_left, 1)):
            self._scenarios_left -= 1
            return game.attribute()

    @property
    def identity(self) -> str:
        """What a resume file knows this evaluation by."""
        network = self.network
        models = [part.model_dump() if part else None for part in (network.hazard, network.retrofit)]
        numbers = [np.round(part, 10) + 0.0 for part in (network.alpha, *network.grades)]
        later = [network.beyond_version_1, loss_name(network)] if network.beyond_version_1 else []
        return json.dumps(
            plain([fingerprint(network), models, numbers, self.samples, self.seed, *later]), sort_keys=True
        )
