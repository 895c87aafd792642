"""Many futures of the stock under one policy. Every figure that a budget shows comes from these."""

from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from infralife import parallel
from infralife.budgets.kernel import NEVER, Record, Setting, replay_each
from infralife.budgets.kinds import Kinds
from infralife.budgets.policy import Policy
from infralife.budgets.programme import Programme
from infralife.budgets.wear import Wear
from infralife.deterioration.transition import transition_matrix

_ASSETS_PER_TASK = 100_000
_MOST_REPLAYS_PER_TASK = 100
_LONGEST_GAP = 40


@dataclass(frozen=True, eq=False)
class Replays:
    """The first axis runs over replays. An axis of years + 1 starts with the start of the first year."""

    weight: np.ndarray
    """(replays, years + 1, grades), like the next four."""
    count: np.ndarray
    size: np.ndarray
    importance: np.ndarray
    important_size: np.ndarray
    spent: np.ndarray
    """(replays, years, treatments), without committed work, like the next."""
    jobs: np.ndarray
    liability: np.ndarray
    first_year: np.ndarray
    """(replays, assets): of the first work that the policy chose, or NEVER."""
    first_treatment: np.ndarray

    def poor_shares(self, programme: Programme) -> np.ndarray:
        """(replays, years), at each year's end."""
        return self.weight[:, 1:, programme.poor_grade :].sum(axis=2)

    def judged_share(self, programme: Programme) -> float:
        """In the worst year that the target covers."""
        return float(self.judged_shares(programme).max())

    def judged_shares(self, programme: Programme) -> np.ndarray:
        """The poor share in each year that the target covers: its mean, or its quantile at the confidence."""
        shares = self.poor_shares(programme)[:, programme.from_year :]
        if programme.target is None or programme.target.confidence is None:
            return shares.mean(axis=0)
        return np.quantile(shares, programme.target.confidence, axis=0, method="inverted_cdf")


class Replayer:
    def __init__(self, programme: Programme, kinds: Kinds, seed: int) -> None:
        self._programme = programme
        self._setting = _setting(programme, kinds)
        self._liability = kinds.over_layers(kinds.liability / kinds.scale[:, None])
        self._seed = seed

    def run(self, policy: Policy, count: int) -> Replays:
        work = partial(_summarize, self._inputs(policy), self._liability, self._programme.scale[self._setting.row])
        parts = list(parallel.map_tasks(work, self._tasks(count), "Replaying", threaded=True))
        return Replays(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Replays)))

    def grade_chances(self, policy: Policy, count: int) -> np.ndarray:
        """(years + 1, assets, grades)"""
        work = partial(_tally, self._inputs(policy))
        total = np.zeros((self._programme.years + 1, self._programme.n_assets, len(self._programme.grades)), np.float32)
        for tally in parallel.map_tasks(work, self._tasks(count), "Following each asset", threaded=True):
            total += tally
        total /= count
        return total[:, np.argsort(self._setting.row)]

    def _inputs(self, policy: Policy) -> "_Inputs":
        return _Inputs(self._setting, self._programme.wear, policy, self._seed)

    def _tasks(self, count: int) -> list[range]:
        size = int(np.clip(_ASSETS_PER_TASK // self._programme.n_assets, 1, _MOST_REPLAYS_PER_TASK))
        return [range(start, min(start + size, count)) for start in range(0, count, size)]


@dataclass(frozen=True, eq=False)
class _Inputs:
    setting: Setting
    wear: Wear
    policy: Policy
    seed: int

    def records(self, numbers: range) -> Record:
        count = len(numbers)
        rng = np.random.default_rng([self.seed, numbers.start])
        keys = rng.integers(2**64, size=count, dtype=np.uint64)
        rates, exponents = self.wear.futures(np.array(numbers), rng)
        years, n_treatments = self.policy.lines.shape
        n_assets, n_amounts = self.setting.amounts.shape
        records = Record(
            states=np.empty((count, years + 1, n_assets), np.int8),
            totals=np.empty((count, years + 1, len(self.setting.reading), n_amounts)),
            spent=np.zeros((count, years, n_treatments)),
            jobs=np.zeros((count, years, n_treatments)),
            first_year=np.full((count, n_assets), NEVER, np.int8),
            first_treatment=np.zeros((count, n_assets), np.int8),
        )
        replay_each(self.setting, self.policy, rates.take(self.setting.row, axis=1), exponents, keys, records)
        return records


def _summarize(inputs: _Inputs, liability: np.ndarray, scale: np.ndarray, numbers: range) -> Replays:
    records = inputs.records(numbers)
    place = np.argsort(inputs.setting.row)
    weight, count, size, importance, important_size = np.moveaxis(np.maximum(records.totals, 0), -1, 0)
    # A grade that has emptied keeps the rounding of all that passed through it.
    weight[count == 0] = 0
    return Replays(
        weight=weight,
        count=count,
        size=size,
        importance=importance,
        important_size=important_size,
        spent=records.spent,
        jobs=records.jobs,
        liability=(liability[inputs.setting.kind, records.states[:, -1]] * scale).sum(axis=1),
        first_year=records.first_year[:, place],
        first_treatment=records.first_treatment[:, place],
    )


def _tally(inputs: _Inputs, numbers: range) -> np.ndarray:
    grades = inputs.setting.grade_of.astype(np.int8)[inputs.records(numbers).states]
    counts = [(grades == grade).sum(axis=0, dtype=np.uint8) for grade in range(len(inputs.setting.reading))]
    return np.stack(counts, axis=-1)


def _setting(programme: Programme, kinds: Kinds) -> Setting:
    wear, cohort = programme.wear, programme.wear.cohort
    known = (wear.belief @ np.eye(len(programme.grades))[wear.grade_of]).argmax(axis=1)
    typical_age = float(np.median(cohort.age + cohort.lag))
    typical_year = (typical_age + 1) ** wear.exponent - typical_age**wear.exponent
    cheapest = np.full(kinds.cost.shape, np.inf)
    np.minimum.at(cheapest, kinds.of_asset, programme.costs)
    size, importance = programme.size, programme.importance
    # Between equals: what was worse at the start, and then what is large, since small jobs can fill any gap.
    value = np.round(np.log(programme.weight / programme.scale + 1e-300), 6)
    rows = np.lexsort((-programme.scale, -known, -value, kinds.of_asset))
    settled = programme.commitments
    return Setting(
        treatments=programme.treatments,
        commitments=settled._replace(asset=np.where(settled.asset < 0, -1, np.argsort(rows)[settled.asset])),
        grade_of=wear.grade_of,
        first_state=wear.first_state,
        reading=wear.reading,
        misreads=wear.misreads,
        drift=transition_matrix(wear.rates().mean(axis=0), np.arange(_LONGEST_GAP + 1) * typical_year),
        inspect_every=programme.inspect_every,
        first_inspection=_first_inspections(cohort.lag, programme.inspect_every)[rows],
        belief=wear.belief[rows],
        known_grade=known[rows],
        lag=cohort.lag[rows],
        age=cohort.age[rows],
        kind=kinds.of_asset[rows],
        row=rows,
        free_from=programme.free_from[rows],
        costs=programme.costs[rows],
        cheapest=cheapest,
        amounts=np.column_stack([programme.weight, np.ones_like(size), size, importance, importance * size])[rows],
    )


def _first_inspections(lag: np.ndarray, interval: int) -> np.ndarray:
    """Each asset keeps its place in the round. Assets with no dates are spread evenly over the first one."""
    if not lag.any():
        return np.arange(len(lag)) % interval + 1
    due = np.rint(interval - lag).astype(np.int64)
    return np.where(due < 0, due % interval, due)
