"""The treatments of a programme file, and the work that it has already committed."""

from collections.abc import Sequence

import numpy as np

from infralife.budgets.io import schema
from infralife.budgets.io.labels import Horizon, grade_index
from infralife.budgets.programme import Assets, Commitments, Treatments
from infralife.errors import InputError, located, suggest


def read_treatments(given: Sequence[schema.Treatment], grades: Sequence[str]) -> Treatments:
    applies = np.zeros((len(given), len(grades)), bool)
    to = np.zeros(len(given), np.int64)
    for index, treatment in enumerate(given):
        with located(f"treatment {treatment.name!r}"):
            if treatment.name in [other.name for other in given[:index]]:
                raise InputError("two treatments have this name; give each its own")
            if not treatment.model_fields_set & {"cost", "cost_per_size"}:
                raise InputError("give it a `cost`, a `cost_per_size` or both")
            to[index] = grade_index(grades, treatment.to)
            for source in (grade_index(grades, label) for label in treatment.sources):
                if source <= to[index]:
                    effect = "would worsen" if source < to[index] else "would not improve"
                    raise InputError(
                        f"from {grades[source]!r} to {treatment.to!r} {effect} an asset. `to` must be better than "
                        f"every grade in `from`; best first, the grades are {', '.join(map(repr, grades))}"
                    )
                applies[index, source] = True
    replaces = applies[:, -1] & (to == 0)
    return Treatments(
        applies=applies,
        to=to,
        cost=np.array([one.cost for one in given]),
        cost_per_size=np.array([one.cost_per_size for one in given]),
        renews=np.array([new if one.renews is None else one.renews for one, new in zip(given, replaces, strict=True)]),
    )


def read_commitments(
    file: schema.ProgrammeFile, treatments: Treatments, assets: Assets, horizon: Horizon
) -> Commitments:
    names = [treatment.name for treatment in file.treatments]
    position = {name: index for index, name in enumerate(assets.names)} if file.committed else {}
    taken = np.zeros(len(assets.names), bool)
    taken[[position[one.asset] for one in file.committed if one.asset in position]] = True
    jobs: dict[tuple[int, int], tuple[int, float]] = {}
    set_aside = np.zeros(horizon.years)
    for index, entry in enumerate(file.committed):
        with located(f"committed[{index}]"):
            year = horizon.index(entry.year)
            if entry.treatment is None and entry.asset is None and entry.count is None and entry.cost is not None:
                set_aside[year] += entry.cost
                continue
            if entry.treatment is None or (entry.asset is None) == (entry.count is None):
                raise InputError("give a `treatment` with either an `asset` or a `count`; or a `cost` alone")
            if entry.treatment not in names:
                raise InputError(f"there is no treatment {entry.treatment!r}; use one of {', '.join(names)}")
            treatment = names.index(entry.treatment)
            if entry.asset is None:
                chosen = _worst_eligible(treatments.applies[treatment], assets.grade, taken, entry.count or 0)
            elif entry.asset in position:
                chosen = [position[entry.asset]]
            else:
                raise InputError(f"the stock has no asset {entry.asset!r}{suggest(entry.asset, assets.names[:5000])}")
            for asset in chosen:
                if (year, asset) in jobs:
                    raise InputError(f"{assets.names[asset]!r} already has work in that year; keep one of the two")
                size = 1.0 if assets.size is None else assets.size[asset]
                listed = treatments.cost[treatment] + treatments.cost_per_size[treatment] * size
                jobs[year, asset] = treatment, listed if entry.cost is None else entry.cost
    jobs |= {(year, -1): (-1, set_aside[year]) for year in np.flatnonzero(set_aside).tolist()}
    table = np.array([(*key, *jobs[key]) for key in sorted(jobs)], float).reshape(-1, 4)
    years, members, kinds = (column.astype(np.int64) for column in table.T[:3])
    return Commitments(years, members, kinds, table[:, 3].copy())


def _worst_eligible(applies: np.ndarray, grade: np.ndarray, taken: np.ndarray, count: int) -> list[int]:
    """Marks them as taken."""
    eligible = np.flatnonzero(applies[grade] & ~taken)
    if len(eligible) < count:
        raise InputError(f"only {len(eligible):,} other assets are now in a grade that it treats; lower `count`")
    chosen = eligible[np.argsort(-grade[eligible], kind="stable")][:count]
    taken[chosen] = True
    return chosen.tolist()
