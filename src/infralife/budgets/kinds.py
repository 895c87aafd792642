"""The stock pooled into a few kinds of like assets, each a small Markov decision process.

Costs and weights are linear in an asset's size, so assets that differ only in scale pool exactly. A kind's state is
(layer, state of wear). Layers hold what the grade does not show: the frailty, and whether the asset has been renewed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infralife.budgets.programme import SLACK, Programme
from infralife.deterioration.gamma import class_means
from infralife.deterioration.transition import transition_matrix
from infralife.forecasting.probabilities import operational_time

_FEW_KINDS = 8
_MOST_KINDS = 24
# Kinds x states x years. HiGHS solves a programme with this many rows in about a second, and one with five
# times as many in minutes.
_MOST_ROWS = 4000
_FRAILTY_LAYERS = 3
_FAR_FUTURE = 200
# An asset's part of the whole stock's cost.
_BULKY = 0.003


@dataclass(frozen=True, eq=False)
class Kinds:
    """Amounts are for a whole kind, and masses are parts of it."""

    of_asset: np.ndarray
    exact: bool
    """Whether the process is the replay's own, with nothing pooled or approximated."""
    grade: np.ndarray
    """(states,)"""
    after: np.ndarray
    """(treatments, states): where a treatment leads."""
    allowed: np.ndarray
    """(treatments, states)"""
    layer_weights: np.ndarray
    steps: np.ndarray
    """(years, kinds, states, states)"""
    start: np.ndarray
    """(assets, states), at the start of the first year."""
    scale: np.ndarray
    weight: np.ndarray
    cost: np.ndarray
    """(kinds, treatments)"""
    job_cost: np.ndarray
    """(kinds, treatments): of one job, for the asset that holds the kind's median unit of money."""
    grade_cost: np.ndarray
    """(kinds, states)"""
    poor: np.ndarray
    """(states,)"""
    discount: float

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def liability(self) -> np.ndarray:
        """(kinds, states): what an asset will cost beyond one in the best grade, if it is treated whenever it is poor
        and otherwise where that pays."""
        may_wait = ~(self.poor & self.allowed.any(axis=0))
        work = np.where(self.allowed, self.cost[:, :, None], np.inf)
        value = np.zeros_like(self.grade_cost)
        for _ in range(_FAR_FUTURE):
            ahead = np.einsum("cxy,cy->cx", self.steps[-1], self.grade_cost + value) / (1 + self.discount)
            value = np.minimum(np.where(may_wait, ahead, np.inf), (work + ahead[:, self.after]).min(axis=1))
        layered = value.reshape(len(self), len(self.layer_weights), -1)
        return (layered - layered[:, :, :1]).reshape(value.shape)

    def affordable(self, money: np.ndarray) -> np.ndarray:
        """(years, kinds, treatments): whether one job fits in the year's money."""
        return self.job_cost <= money[:, None, None] * SLACK

    def over_layers(self, values: np.ndarray) -> np.ndarray:
        """(..., states) to (..., states of wear), for an asset whose layer is not known."""
        return self.layer_weights @ values.reshape(*values.shape[:-1], len(self.layer_weights), -1)


def pool(programme: Programme) -> Kinds:
    wear, treatments = programme.wear, programme.treatments
    n_wear = len(wear.grade_of)
    of_asset, alike, n_ages, n_speeds = _divide(programme)
    n_states = n_ages * n_speeds * n_wear

    def total(values: np.ndarray) -> np.ndarray:
        return np.stack([values[of_asset == kind].sum(axis=0) for kind in range(of_asset.max() + 1)])

    scale = total(programme.scale)
    rates = total(wear.rates() * programme.scale[:, None]) / scale[:, None]
    variance = total(programme.scale / wear.shapes()) / scale
    rates = rates[:, None] * class_means(variance, n_speeds)[:, :, None]
    age = total((wear.cohort.age + wear.cohort.lag) * programme.scale) / scale

    layer, state = np.divmod(np.arange(n_states), n_wear)
    grade = wear.grade_of[state]
    new_layer = np.where(treatments.renews[:, None], layer % n_speeds + (n_ages - 1) * n_speeds, layer)
    new_state = np.where(treatments.to[:, None] <= grade, wear.first_state[treatments.to][:, None], state)
    holding = programme.importance[:, None] * np.column_stack([np.ones(programme.n_assets), programme.size])
    start = np.zeros((programme.n_assets, n_states))
    start[:, : n_speeds * n_wear] = _carried_to_start(programme, of_asset, rates)
    return Kinds(
        of_asset=of_asset,
        exact=alike and not wear.is_frail and wear.exponent == 1,
        grade=grade,
        after=new_layer * n_wear + new_state,
        allowed=treatments.applies[:, grade],
        layer_weights=np.repeat([1 / n_speeds, 0.0][:n_ages], n_speeds),
        steps=_yearly_steps(rates, age, wear.exponent, n_ages, programme.years),
        start=start,
        scale=scale,
        weight=total(programme.weight),
        cost=total(programme.costs),
        job_cost=np.array([_median_job(programme, of_asset == kind) for kind in range(len(scale))]),
        grade_cost=(total(holding) @ programme.grade_costs)[:, grade],
        poor=grade >= programme.poor_grade,
        discount=programme.discount,
    )


def _divide(programme: Programme) -> tuple[np.ndarray, bool, int, int]:
    """Each asset's kind, whether all kinds are uniform, and the layers of age and of speed that there is room for."""
    wear = programme.wear
    features = _features(programme)
    stakes = programme.weight + programme.scale / programme.scale.sum()
    room = _MOST_ROWS // (len(wear.grade_of) * programme.years)
    # Layers only sharpen the bound, so they get the room that kinds leave.
    spare = room // (_split(features, stakes, _FEW_KINDS)[0].max() + 1)
    n_ages = 2 if wear.exponent != 1 and programme.treatments.renews.any() and spare >= 2 else 1
    n_speeds = _FRAILTY_LAYERS if wear.is_frail and spare >= n_ages * _FRAILTY_LAYERS else 1
    of_asset, alike = _split(features, stakes, int(np.clip(room // (n_ages * n_speeds), 2, _MOST_KINDS)))
    return of_asset, alike, n_ages, n_speeds


def _features(programme: Programme) -> np.ndarray:
    """What decides the best work for an asset, whatever its scale. Equal distances matter about equally."""
    wear = programme.wear
    scale = programme.scale[:, None]

    def log_ratio(values: np.ndarray) -> np.ndarray:
        ratio = values / scale
        return np.log(ratio + 0.01 * ratio.mean(axis=0) + 1e-300) / np.sqrt(values.shape[1])

    holding = programme.importance * (programme.grade_costs[0].sum() + programme.size * programme.grade_costs[1].sum())
    age = wear.cohort.age + wear.cohort.lag + programme.years / 4
    speed = np.log(wear.rates() + 1e-6) + (wear.exponent - 1) * np.log(age)[:, None]
    amounts = (programme.weight[:, None], holding[:, None], programme.costs)
    # Scale does matter once a single job nears a year's budget, and then it matters most.
    bulk = 3 * np.log(np.maximum(scale / scale.sum(), _BULKY))
    return np.column_stack([*map(log_ratio, amounts), speed / np.sqrt(speed.shape[1]), bulk])


def _median_job(programme: Programme, members: np.ndarray) -> np.ndarray:
    weights = programme.scale[members]
    return np.quantile(programme.costs[members], 0.5, axis=0, weights=weights, method="inverted_cdf")


def _split(features: np.ndarray, weights: np.ndarray, most: int) -> tuple[np.ndarray, bool]:
    """Halve the most varied group at its mean, again and again. Also says whether every group came out uniform."""

    def spread(rows: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        centred = features[rows] - np.average(features[rows], axis=0, weights=weights[rows])
        squares = weights[rows] @ centred**2
        widest = centred[:, squares.argmax()]
        return float(squares.sum()) if np.ptp(widest) > 1e-4 else 0.0, rows, widest > 0

    groups = [spread(np.arange(len(features)))]
    while groups[-1][0] > 0 and len(groups) < most:
        _, rows, above = groups.pop()
        groups += [spread(rows[above]), spread(rows[~above])]
        groups.sort(key=lambda group: group[0])
    labels = np.empty(len(features), np.int64)
    for label, (_, rows, _) in enumerate(groups):
        labels[rows] = label
    return labels, groups[-1][0] == 0


def _yearly_steps(rates: np.ndarray, age: np.ndarray, exponent: float, n_ages: int, years: int) -> np.ndarray:
    """A renewed asset is taken to be half as old as the programme."""
    year = np.arange(years if exponent != 1 else 1)[:, None]
    ages = np.stack(np.broadcast_arrays(age + year, year / 2), axis=-1)[..., :n_ages]
    clock = operational_time(ages, np.ones_like(ages), exponent)
    blocks = transition_matrix(rates[:, None], clock[..., None])
    blocks = blocks.reshape(*blocks.shape[:2], -1, *blocks.shape[-2:])
    n_states = blocks.shape[2] * blocks.shape[3]
    steps = np.einsum("tclxy,lm->tclxmy", blocks, np.eye(blocks.shape[2])).reshape(*blocks.shape[:2], n_states, -1)
    return np.broadcast_to(steps, (years, *steps.shape[1:]))


def _carried_to_start(programme: Programme, of_asset: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """(assets, speeds x states of wear): each belief, worn from its inspection to the first year."""
    wear, cohort = programme.wear, programme.wear.cohort
    clock = operational_time(cohort.age, cohort.lag, wear.exponent)
    # Rounded, so that many assets share each matrix.
    coarse = np.expm1(np.round(np.log1p(clock), 2))
    cases, case_of = np.unique(np.column_stack([of_asset, coarse]), axis=0, return_inverse=True)
    matrices = transition_matrix(rates[cases[:, 0].astype(int)], cases[:, 1, None])
    start = np.zeros((len(clock), *matrices.shape[1:3]))
    for state, chance in enumerate(wear.belief.T):
        start += chance[:, None, None] * matrices[case_of.ravel(), :, state]
    return start.reshape(len(clock), -1) / rates.shape[1]
