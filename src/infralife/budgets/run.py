"""`infralife.budget`: the money that a stock needs, and the work that it buys."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from infralife.budgets.budgeter import Budgeter
from infralife.budgets.io.reading import load_programme
from infralife.budgets.result import Budgeting
from infralife.deterioration.storage.files import SavedModel
from infralife.errors import InputError, located

STRATEGIES = ("programme", "worst_first", "run_to_failure")


def budget(
    programme: str | Path | Mapping[str, Any],
    *,
    budget: float | Sequence[float] | Mapping[int, float] | None = None,
    model: str | Path | SavedModel | None = None,
    seen_since: int | None = None,
    replays: int | None = None,
    follow: str | None = None,
    seed: int = 0,
) -> Budgeting:
    """Find the least level budget that meets a programme's target, or show what a given one achieves.

    `programme` is a file, or its keys as a mapping; the next four arguments override those keys. `follow` names
    a strategy under which to keep each asset's `grade_chances`.
    """
    if follow not in (None, *STRATEGIES):
        raise InputError(f"follow takes one of {', '.join(STRATEGIES)}, not {follow!r}")
    loaded = load_programme(programme, model=model, budget=budget, seen_since=seen_since, replays=replays, seed=seed)
    with located(loaded.sources[0]):
        return Budgeter(loaded, seed).answer(follow)
