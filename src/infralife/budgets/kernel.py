"""One future of every asset under a policy: inspect, treat within the budget, wear for a year.

Random numbers are hashes of (replay, asset, purpose), so every policy and budget meets the same luck.
"""

from typing import NamedTuple

import numpy as np

from infralife import splitmix
from infralife.budgets.policy import Policy
from infralife.budgets.programme import SLACK, Commitments, Treatments
from infralife.compiling import njit

NEVER = 127
"""A year beyond any programme, which still fits a byte."""
# Purposes of random numbers. The last two are counted on, by the year and by the stay.
_START = 0
_READING = 1
_STAY = 128


class Setting(NamedTuple):
    """What all replays share. Arrays run over assets unless their shape is given.

    Assets lie by kind, and then in the order in which they are served, so that a large stock is read in sequence.
    """

    treatments: Treatments
    commitments: Commitments
    grade_of: np.ndarray
    """(states,)"""
    first_state: np.ndarray
    """(grades,)"""
    reading: np.ndarray
    """(true grade, grade as read)"""
    misreads: bool
    drift: np.ndarray
    """(years since a reading, states, states), for a typical asset."""
    inspect_every: int
    first_inspection: np.ndarray
    belief: np.ndarray
    known_grade: np.ndarray
    lag: np.ndarray
    age: np.ndarray
    kind: np.ndarray
    row: np.ndarray
    """Each asset's place in the programme, which keys its luck."""
    free_from: np.ndarray
    costs: np.ndarray
    """(assets, treatments)"""
    cheapest: np.ndarray
    """(kinds, treatments)"""
    amounts: np.ndarray
    """(assets, amounts): what is summed by grade."""


class Record(NamedTuple):
    """Filled in by a replay. The record of many has a further first axis."""

    states: np.ndarray
    """(years + 1, assets)"""
    totals: np.ndarray
    """(years + 1, grades, amounts)"""
    spent: np.ndarray
    """(years, treatments), without committed work."""
    jobs: np.ndarray
    first_year: np.ndarray
    first_treatment: np.ndarray


@njit(nogil=True)
def replay_each(
    setting: Setting, policy: Policy, rates: np.ndarray, exponents: np.ndarray, keys: np.ndarray, records: Record
) -> None:
    for row in range(len(keys)):
        record = Record(
            records.states[row],
            records.totals[row],
            records.spent[row],
            records.jobs[row],
            records.first_year[row],
            records.first_treatment[row],
        )
        _replay(setting, policy, rates[row], exponents[row], keys[row], record)


@njit(nogil=True, error_model="numpy")
def _replay(
    setting: Setting, policy: Policy, rates: np.ndarray, exponent: float, key: np.uint64, record: Record
) -> None:
    n_assets, n_states = setting.belief.shape
    n_grades = len(setting.first_state)
    n_treatments = len(setting.treatments.to)
    # Read through `setting` in the loops, these would be reference-counted at every step.
    grade_of = setting.grade_of
    amounts = setting.amounts
    kind_of = setting.kind
    luck = setting.row
    free_from = setting.free_from
    costs = setting.costs
    applies = setting.treatments.applies
    renews = setting.treatments.renews
    restored = setting.first_state[setting.treatments.to]
    misreads = setting.misreads
    state = np.empty(n_assets, np.int8)
    known = setting.known_grade.copy()
    belief = setting.belief.copy()
    seen = -np.rint(setting.lag).astype(np.int64)
    due = setting.first_inspection.copy()
    age = setting.age + setting.lag
    # An asset leaves its state when it has used up an exponential amount of hazard.
    hazard = np.empty(n_assets)
    stays = np.zeros(n_assets, np.int64)
    totals = np.zeros(record.totals.shape[1:])

    def move(asset: int, new: int) -> None:
        for amount in range(amounts.shape[1]):
            totals[grade_of[state[asset]], amount] -= amounts[asset, amount]
            totals[grade_of[new], amount] += amounts[asset, amount]
        state[asset] = new

    def wear(asset: int, time: float) -> None:
        while state[asset] < n_states - 1:
            rate = rates[asset, state[asset]]
            if hazard[asset] >= rate * time:
                hazard[asset] -= rate * time
                break
            time -= hazard[asset] / rate
            move(asset, state[asset] + 1)
            stays[asset] += 1
            hazard[asset] = -np.log(_uniform(key, luck[asset], _STAY + stays[asset]))

    def see(asset: int, year: int) -> None:
        known[asset] = grade_of[state[asset]]
        if misreads:
            for other in range(n_states):
                belief[asset, other] = 1.0 if other == state[asset] else 0.0
            seen[asset] = year

    def treat(asset: int, treatment: int, year: int) -> None:
        move(asset, min(state[asset], restored[treatment]))
        see(asset, year)
        if renews[treatment]:
            age[asset] = 0.0

    for asset in range(n_assets):
        state[asset] = _choice(belief[asset], _uniform(key, luck[asset], _START))
        for amount in range(amounts.shape[1]):
            totals[grade_of[state[asset]], amount] += amounts[asset, amount]
        hazard[asset] = -np.log(_uniform(key, luck[asset], _STAY))
        wear(asset, _clock(setting.age[asset], setting.lag[asset], exponent))

    # Assets wait in a linked list for each kind and known grade.
    heads = np.empty((len(setting.cheapest), n_grades), np.int64)
    behind = np.empty(n_assets, np.int64)
    handled = np.full(n_assets, -1)
    lines = np.zeros(n_treatments)
    scratch = np.empty(n_states + n_grades)
    commitments = setting.commitments
    row = 0
    for year in range(len(policy.budgets) + 1):
        _copy(state, record.states[year])
        _copy(totals.ravel(), record.totals[year].ravel())
        if year == len(policy.budgets):
            break

        # Two loops, as the slices of the first would slow the second.
        if misreads:
            for asset in range(n_assets):
                if due[asset] == year:
                    read = _choice(setting.reading[grade_of[state[asset]]], _uniform(key, luck[asset], _READING + year))
                    drift = setting.drift[min(year - seen[asset], len(setting.drift) - 1)]
                    known[asset] = _update_belief(belief[asset], drift, setting.reading[:, read], grade_of, scratch)
                    seen[asset] = year
                    due[asset] += setting.inspect_every
        else:
            for asset in range(n_assets):
                if due[asset] == year:
                    known[asset] = grade_of[state[asset]]
                    due[asset] += setting.inspect_every

        heads[:] = -1
        for asset in range(n_assets - 1, -1, -1):
            if free_from[asset] <= year:
                behind[asset] = heads[kind_of[asset], known[asset]]
                heads[kind_of[asset], known[asset]] = asset

        spent = 0.0
        while row < len(commitments.year) and commitments.year[row] == year:
            spent += commitments.cost[row]
            if commitments.asset[row] >= 0:
                treat(commitments.asset[row], commitments.treatment[row], year)
            row += 1

        limit = policy.budgets[year] * SLACK
        for treatment in range(n_treatments):
            lines[treatment] += policy.lines[year, treatment]
        for within_lines in (True, False):
            for offer in policy.offers[year]:
                kind, grade, treatment = offer[0], offer[1], offer[2]
                asset = heads[kind, grade] if kind >= 0 else -1
                cheapest = setting.cheapest[kind, treatment]
                while asset >= 0 and spent + cheapest <= limit and (lines[treatment] > 0 or not within_lines):
                    cost = costs[asset, treatment]
                    if handled[asset] < year and spent + cost <= limit:
                        handled[asset] = year
                        if applies[treatment, grade_of[state[asset]]]:
                            treat(asset, treatment, year)
                            spent += cost
                            lines[treatment] -= cost
                            record.spent[year, treatment] += cost
                            record.jobs[year, treatment] += 1
                            if record.first_year[asset] == NEVER:
                                record.first_year[asset] = year
                                record.first_treatment[asset] = treatment
                        else:
                            see(asset, year)
                    asset = behind[asset]

        for asset in range(n_assets):
            wear(asset, 1.0 if exponent == 1 else _clock(age[asset], 1.0, exponent))
            age[asset] += 1


@njit(nogil=True)
def _update_belief(
    belief: np.ndarray, drift: np.ndarray, likelihood: np.ndarray, grade_of: np.ndarray, scratch: np.ndarray
) -> int:
    """Bayes' rule, in place. Returns the most likely grade."""
    n_states = len(belief)
    total = 0.0
    for new in range(n_states):
        # The floor lets a reading overturn a belief that ruled it out.
        chance = 1e-9
        for old in range(new + 1):
            chance += belief[old] * drift[old, new]
        scratch[new] = chance * likelihood[grade_of[new]]
        total += scratch[new]
    by_grade = scratch[n_states:]
    by_grade[:] = 0.0
    likeliest = 0
    for new in range(n_states):
        belief[new] = scratch[new] / total
        by_grade[grade_of[new]] += belief[new]
        if by_grade[grade_of[new]] > by_grade[likeliest]:
            likeliest = grade_of[new]
    return likeliest


@njit(nogil=True)
def _clock(age: float, years: float, exponent: float) -> float:
    return years if exponent == 1 else (age + years) ** exponent - age**exponent


@njit(nogil=True)
def _choice(chances: np.ndarray, uniform: float) -> int:
    for index in range(len(chances) - 1):
        uniform -= chances[index]
        if uniform < 0:
            return index
    return len(chances) - 1


@njit(nogil=True)
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Slice assignment would take seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@njit(nogil=True)
def _uniform(key: np.uint64, asset: int, purpose: int) -> float:
    return splitmix.uniform(key, (asset << 24) + purpose)
