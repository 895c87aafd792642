"""The likelihood with its priors, over the parameters that the user has not fixed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.parameters import stick_logits
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.priors import COEFFICIENT_PRIOR_SD, EXPONENT_PRIOR, SHAPE_PRIOR, log_normal, penalized
from infralife.deterioration.spec import lifetime_index
from infralife.inference.density import Evaluation, NormalPrior

WEAK_PRIORS = {
    "frailty": log_normal(1 / SHAPE_PRIOR[1], 1 / SHAPE_PRIOR[0]),
    "repair_frailty": (-0.5, 1.5),
    "exponent": log_normal(*EXPONENT_PRIOR),
    "coefficients": (0.0, COEFFICIENT_PRIOR_SD),
}
"""The mean and the standard deviation in each block. A maximum likelihood does without these."""
_PERIOD_STEP_SD = 1.0


@dataclass(frozen=True, eq=False)
class Posterior:
    likelihood: Likelihood
    prior: NormalPrior
    """Over whole points."""
    held: np.ndarray
    """A whole point, with NaN for each free parameter."""

    @classmethod
    def of(cls, likelihood: Likelihood, prior: HiddenPrior | None = None) -> "Posterior":
        """Without a prior, its mode is the maximum likelihood but for the user's remedies."""
        held = np.full(likelihood.layout.size, np.nan)
        for grade, lifetime in likelihood.spec.fixed.items():
            index = lifetime_index(likelihood.gaps.histories.grades, grade, "--fix")
            held[index] = math.log(likelihood.gaps.unit / lifetime)
        return cls(likelihood, _whole_prior(likelihood, prior), held)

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
        information = np.diag(self.likelihood.tally.information(self.likelihood.layout, whole))
        found = Evaluation(*self.likelihood.score(whole), information).plus(self.prior.evaluate(whole))
        return Evaluation(found.value, found.score[self.is_free], found.information[np.ix_(self.is_free, self.is_free)])

    def start(self) -> np.ndarray:
        """Free values near enough to the mode."""
        guesses = self.likelihood.tally.guesses()
        point = self.prior.mean.copy()
        for name, block in self.likelihood.layout.blocks.items():
            point[block] = guesses.get(name, point[block])
        return point[self.is_free]


def unseen_grades(likelihood: Likelihood) -> list[int]:
    """Those that no asset was followed in or through, and that the user gave no remedy. They get a weak prior."""
    tally = likelihood.tally
    remedied = (*likelihood.spec.priors, *likelihood.spec.fixed)
    unseen = np.flatnonzero((tally.time[:-1] == 0) & (tally.worsened == 0)).tolist()
    return [grade for grade in unseen if likelihood.gaps.histories.grades[grade] not in remedied]


def _whole_prior(likelihood: Likelihood, prior: HiddenPrior | None) -> NormalPrior:
    layout = likelihood.layout
    gaps = likelihood.gaps
    # Even a maximum likelihood has these, and the periods' below: a rare kind of repair would run off to infinity.
    by_block: dict[str, tuple[float | np.ndarray, float]] = {
        "entry": (0.0, 3.0),
        "entry_age": (0.0, 3.0),
        "landing": (-1.0, 2.5),
        "outcomes": (np.tile(stick_logits(np.ones(layout.chain.n_grades)), len(gaps.kinds)), 2.5),
    }
    mean = np.zeros(layout.size)
    sd = np.full(layout.size, np.inf)
    if prior is None:
        unseen = unseen_grades(likelihood)
        mean[unseen], sd[unseen] = LifetimePrior().log_rate_mean, LifetimePrior().log_rate_sd
    else:
        by_block |= WEAK_PRIORS
        mean[: layout.basic.size], sd[: layout.basic.size] = prior.moments(layout.basic)
    for name in by_block.keys() & layout.blocks:
        mean[layout.blocks[name]], sd[layout.blocks[name]] = by_block[name]
    for grade, (low, high) in likelihood.spec.priors.items():
        index = lifetime_index(gaps.histories.grades, grade, "--prior")
        mean[index], sd[index] = log_normal(gaps.unit / high, gaps.unit / low)

    precision = np.diag(sd**-2)
    if block := layout.blocks.get("periods"):
        # A random walk, which ends at the latest period's 0.
        steps = np.diff(np.eye(layout.sizes["periods"] + 1), axis=0)[:, :-1]
        precision[block, block] = steps.T @ steps / _PERIOD_STEP_SD**2
    coefficients = layout.blocks.get("coefficients", slice(0))
    return penalized(NormalPrior(mean, precision), likelihood.spec.penalty, layout.sizes["rates"], coefficients)
