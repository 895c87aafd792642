"""The likelihood with its priors, over the parameters that the user has not fixed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.parameters import stick_logits
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.spec import ModelSpec, lifetime_index
from infralife.inference.density import Z_95, Evaluation, NormalPrior

STEADYING_SD = {"entry": 3.0, "entry_age": 3.0, "landing": 2.5, "outcomes": 2.5}
"""Even a maximum likelihood has these, and `PERIOD_STEP_SD`: a rare kind of repair would run off to infinity."""
PERIOD_STEP_SD = 1.0
_WEAK = {"frailty": (-1.15, 1.75), "repair_frailty": (-0.5, 1.5), "exponent": (0.0, 0.56), "coefficients": (0.0, 1.5)}


@dataclass(frozen=True, eq=False)
class Tally:
    """Rough counts from the readings as they stand, by grade. They give a start, and the scale of each parameter."""

    first: np.ndarray
    time: np.ndarray
    worsened: np.ndarray
    improved: np.ndarray
    n_gaps: float

    @classmethod
    def of(cls, likelihood: Likelihood) -> "Tally":
        gaps, histories = likelihood.gaps, likelihood.gaps.histories
        n_grades = len(histories.grades)
        later = np.flatnonzero((gaps.length > 0) & (gaps.repair_kind < 0))
        before, after, weight = (
            histories.grade[later - 1],
            histories.grade[later],
            histories.weights[histories.owner[later]],
        )
        moves = np.bincount(before.astype(int) * n_grades + after, weight, n_grades**2).reshape(n_grades, n_grades)
        return cls(
            first=np.bincount(histories.grade[histories.offsets[:-1]], histories.weights, n_grades),
            time=np.bincount(before, weight * gaps.length[later], n_grades),
            worsened=np.array([moves[: grade + 1, grade + 1 :].sum() for grade in range(n_grades - 1)]),
            improved=np.tril(moves, -1).sum(axis=1),
            n_gaps=float(weight.sum()),
        )


@dataclass(frozen=True, eq=False)
class Posterior:
    likelihood: Likelihood
    prior: NormalPrior
    """Over whole points."""
    held: np.ndarray
    """A whole point, with NaN for each free parameter."""
    tally: Tally

    @classmethod
    def of(cls, likelihood: Likelihood, spec: ModelSpec, basic_prior: NormalPrior | None = None) -> "Posterior":
        """Without a prior for the basic blocks, its mode is the maximum likelihood but for the user's remedies."""
        held, tally = np.full(likelihood.layout.size, np.nan), Tally.of(likelihood)
        for grade, lifetime in spec.fixed.items():
            index = lifetime_index(likelihood.gaps.histories.grades, grade, "--fix")
            held[index] = math.log(likelihood.unit / lifetime)
        return cls(likelihood, _prior(likelihood, spec, basic_prior, tally), held, tally)

    @cached_property
    def is_free(self) -> np.ndarray:
        return np.isnan(self.held)

    def points(self, free: np.ndarray) -> np.ndarray:
        """Whole points, for free values of shape (..., free)."""
        points = np.tile(self.held, (*free.shape[:-1], 1))
        points[..., self.is_free] = free
        return points

    def log_density(self, points: np.ndarray) -> np.ndarray:
        whole = self.points(points)
        return self.likelihood.log_likelihood(whole) + self.prior.log_density(whole)

    def evaluate(self, point: np.ndarray, derivatives: int = 2) -> Evaluation:
        """The information is only a rough diagonal."""
        whole = self.points(point)
        value, score = self.likelihood.score(whole)
        found = Evaluation(value, score, np.diag(self.rough_information(whole))).plus(self.prior.evaluate(whole))
        return Evaluation(found.value, found.score[self.is_free], found.information[np.ix_(self.is_free, self.is_free)])

    def start(self) -> np.ndarray:
        """Free values near enough to the mode. Half of the improvements are put down to misreading."""
        layout, tally = self.likelihood.layout, self.tally
        misread = np.clip(tally.improved.sum() / (4 * tally.n_gaps + 1), 0.005, 0.1)
        values = {
            "rates": np.log((0.7 * tally.worsened + 0.5) / (tally.time[:-1] + 0.3 * tally.worsened + 2)),
            "repair_rates": np.log((0.4 * tally.improved[1:] + 0.1) / (tally.time[1:] + 2)),
            "misgrading": math.log(misread),
            "first_grade": stick_logits(tally.first + 0.5),
            "frailty": math.log(0.4),
            "entry": 0.3,
            "repair_frailty": math.log(0.7),
        }
        point = self.prior.mean.copy()
        for name, block in layout.blocks.items():
            point[block] = values.get(name, point[block])
        return point[self.is_free]

    def rough_information(self, point: np.ndarray) -> np.ndarray:
        """The number of events that each parameter governs, of which a part shows in the readings."""
        layout, tally = self.likelihood.layout, self.tally
        n_worsened, n_improved = tally.worsened.sum(), tally.improved.sum()
        stops = 1 / (2 + 2 * np.cosh(layout.block(point, "first_grade")))
        by_coefficient = np.broadcast_to(tally.worsened, layout.coefficient_index.shape)
        counts = {
            "rates": (tally.time[:-1] + 0.3 * tally.worsened + 1) * np.exp(np.minimum(layout.block(point, "rates"), 0)),
            "repair_rates": (tally.time[1 : 1 + layout.sizes["repair_rates"]] + 1)
            * np.exp(np.minimum(layout.block(point, "repair_rates"), 0)),
            "misgrading": (tally.n_gaps + 1) * layout.misgrading(point),
            "first_grade": (np.cumsum(tally.first[::-1])[:0:-1] + 1) * stops,
            "frailty": 0.1 * n_worsened,
            "entry": 0.2 * tally.first.sum(),
            "entry_age": 0.2 * tally.first.sum(),
            "exponent": 4 * n_worsened,
            "coefficients": np.bincount(layout.coefficient_index.ravel(), by_coefficient.ravel()),
            "repair_frailty": 0.03 * n_improved,
            "landing": 0.2 * n_improved / len(tally.worsened),
            "periods": 0.2 * n_improved,
            "outcomes": 0.2
            * np.count_nonzero(self.likelihood.gaps.repair_kind >= 0)
            / max(layout.sizes["outcomes"], 1),
        }
        information = np.empty(layout.size)
        for name, block in layout.blocks.items():
            information[block] = 0.6 * counts[name] + 1e-3
        return information


def unseen_grades(tally: Tally, spec: ModelSpec, grades: tuple[str, ...]) -> list[int]:
    """Those that no asset was followed in or through, and that the user gave no remedy. They get a weak prior."""
    unseen = np.flatnonzero((tally.time[:-1] == 0) & (tally.worsened == 0)).tolist()
    return [grade for grade in unseen if grades[grade] not in (*spec.priors, *spec.fixed)]


def _prior(likelihood: Likelihood, spec: ModelSpec, basic: NormalPrior | None, tally: Tally) -> NormalPrior:
    layout, weak = likelihood.layout, LifetimePrior()
    steps = layout.sizes["rates"]
    mean, precision = np.zeros(layout.size), np.zeros((layout.size, layout.size))

    def put(index: int | slice, centre: float | np.ndarray, sd: float) -> None:
        places = np.arange(layout.size)[index]
        mean[places] = centre
        precision[places, places] = sd**-2

    even = stick_logits(np.ones(steps + 1))
    centres: dict[str, float | np.ndarray] = {"landing": -1.0, "outcomes": np.tile(even, len(likelihood.gaps.kinds))}
    for name, block in layout.blocks.items():
        if name in STEADYING_SD:
            put(block, centres.get(name, 0.0), STEADYING_SD[name])
        elif name in _WEAK and basic is not None:
            put(block, *_WEAK[name])
        elif name == "periods":
            changes = np.diff(np.eye(layout.sizes[name] + 1), axis=0)[:, :-1]
            precision[block, block] = changes.T @ changes / PERIOD_STEP_SD**2
    if basic is None:
        for grade in unseen_grades(tally, spec, likelihood.gaps.histories.grades):
            put(grade, weak.log_rate_mean, weak.log_rate_sd)
    else:
        size = len(basic.mean)
        mean[:size], precision[:size, :size] = basic.mean, basic.precision
    for label, (low, high) in spec.priors.items():
        centre = math.log(likelihood.unit / math.sqrt(low * high))
        index = lifetime_index(likelihood.gaps.histories.grades, label, "--prior")
        put(index, centre, math.log(high / low) / (2 * Z_95))
    if spec.penalty is None:
        return NormalPrior(mean, precision)

    weighted_mean = precision @ mean
    differences = np.diff(np.eye(steps), axis=0)
    precision[:steps, :steps] += spec.penalty * differences.T @ differences
    coefficients = np.arange(layout.size)[layout.blocks.get("coefficients", slice(0))]
    precision[coefficients, coefficients] += spec.penalty
    return NormalPrior(np.linalg.lstsq(precision, weighted_mean)[0], precision)
