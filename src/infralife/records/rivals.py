"""Once the pairs are formed, they are evidence on what was guessed: the scale's direction and ends, and its column."""

from collections.abc import Sequence

import numpy as np

from infralife.files.tables.cells import any_number
from infralife.files.tables.guesses import Guess, Support, question
from infralife.records.candidates import Candidates
from infralife.records.columns import Schema
from infralife.records.parsing.grades import Grading
from infralife.records.parsing.scales import grade_key
from infralife.records.rows import joined

# Evidence, in standard errors.
_CLEAR = 2.0
_DOUBTFUL = 1.5
_FEWEST_PAIRS = 5


def stray_grades(found: Candidates, grading: Grading) -> list[int]:
    """Values at an end of an inferred scale that stand apart from the rest and are in no pair: codes, not grades."""
    if not grading.numbers:
        return []
    timed = (found.start >= 0) & (found.end >= 0) & (found.interval > 0)
    sides = [found.end] if found.from_new else [found.start, found.end]
    counts = sum(np.bincount(side[timed], minlength=len(grading.numbers)) for side in sides)
    paired = [grading.numbers[at] for at in np.flatnonzero(counts)]
    if not paired:
        return []
    low, high = min(paired), max(paired)
    # A grade that is seen once may well continue the scale, step by step.
    while high + 1 in grading.present:
        high += 1
    while low - 1 in grading.present and low > 1:
        low -= 1
    # A rising scale starts at 1 whatever is seen, so only a 0 lengthens it at that end.
    rising = grading.numbers[0] < grading.numbers[-1]
    return [value for value in grading.present if value > high or (value < low and not (rising and value))]


def weigh_direction(found: Candidates, grading: Grading) -> Guess | None:
    """Assets get worse often and by small steps, and better seldom and by large ones."""
    reading = f"with {grading.labels[0]} as the best grade"
    usable = _usable(found)
    weights = found.weights[usable]
    if found.from_new:
        lead = _trend(found.interval[usable], found.end[usable], weights)
        finding = f"{reading}, older assets are in better condition"
        doubtful = lead < -_DOUBTFUL
        wrong = lead < -_CLEAR - 0.5
    else:
        steps = found.end[usable].astype(np.intp) - found.start[usable]
        improved, worsened = weights[steps < 0].sum(), weights[steps > 0].sum()
        moved = steps != 0
        jumps = _trend(np.abs(steps[moved]), steps[moved] < 0, weights[moved])
        lead = (worsened - improved) / np.sqrt(max(1, worsened + improved)) + jumps
        finding = f"{reading}, {improved:,.0f} pairs improve and {worsened:,.0f} get worse"
        doubtful = lead < (_DOUBTFUL if improved > worsened else -_DOUBTFUL)
        wrong = improved >= _FEWEST_PAIRS and (improved > 2 * worsened or lead < -_CLEAR)
        doubtful |= wrong
        if grading.settled and lead > 0:
            return None
    if not doubtful:
        return None
    return Guess(
        "direction",
        Support.WEAK if wrong and not grading.settled else Support.FAIR,
        f"{found.rows.sources[0]}: the scale's direction is in doubt: {finding}",
        "It was read that way.",
        "Give --best high if the highest value is the best, or --best low if the lowest is.",
    )


def check_grade_column(found: Candidates, schemas: Sequence[Schema]) -> None:
    """A column that was taken for its name should drift with time. A road's gradient or a state's number does not."""
    first = schemas[0]
    if first.layout != "rows" or first.rival_grades is None or (usable := _usable(found)).sum() < _FEWEST_PAIRS:
        return
    own = _drift(found, usable, found.start[usable], found.end[usable])
    if own >= _DOUBTFUL:
        return
    name = first.table.names[first.columns["grade"][0]]
    still = not found.from_new and bool((found.start == found.end)[usable].all())
    finding = "never changes" if still else "does not change with time as a grade would"
    confirm = f"If it is {name!r}, give --grade {name!r}."
    for rival in (first.table.names[at] for at in first.rival_grades):
        if not all(rival in schema.table.names for schema in schemas):
            continue
        values = joined([_as_numbers(schema, rival) for schema in schemas])
        before, after = (values[usable if rows is None else rows[usable]] for rows in (found.earlier, found.later))
        drift = _drift(found, usable, before, after)
        if (still and drift > 0) or (drift >= own + _CLEAR and not _agree(found.end[usable], after)):
            raise question(
                f"{first.table.source}: {name!r} {finding}, but {rival!r} does",
                f"If that is the grade, give --grade {rival!r}, with --cuts for an index.",
                confirm,
            )
    if still and np.ptp(found.start[usable]) > 0 and usable.sum() >= 4 * _FEWEST_PAIRS:
        evidence = f"{first.table.source}: {name!r} differs between assets but {finding}"
        raise question(evidence, "Name the column of grades with --grade.", confirm)


def _agree(grades: np.ndarray, values: np.ndarray) -> bool:
    """Whether their correlation is over a half, either way."""
    known = ~np.isnan(values)
    return bool(abs(_trend(grades[known], values[known], np.ones(known.sum()))) > np.sqrt(known.sum()) / 2)


def _usable(found: Candidates) -> np.ndarray:
    return (found.start >= 0) & (found.end >= 0) & (found.interval > 0) & (found.weights > 0) & ~found.repaired


def _as_numbers(schema: Schema, name: str) -> np.ndarray:
    """Words have no order, but they still show change."""
    codes, texts = schema.table.column(schema.table.names.index(name)).distinct
    keys = [any_number(str(grade_key(text))) for text in texts]
    if all(key is None for key in keys):
        return np.where(np.array(texts) == "", np.nan, np.argsort(np.argsort(texts)))[codes]
    return np.array([np.nan if key is None else key for key in keys])[codes]


def _drift(found: Candidates, usable: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    """How clearly the values move one way with time, in standard errors."""
    if found.from_new:
        known = ~np.isnan(after)
        return abs(_trend(found.interval[usable][known], after[known], found.weights[usable][known]))
    up, down = np.count_nonzero(after > before), np.count_nonzero(after < before)
    return float(abs(up - down) / np.sqrt(up + down or 1))


def _trend(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> float:
    """The correlation, in standard errors."""
    if not len(x):
        return 0.0
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    spread = np.sqrt((weights @ x**2) * (weights @ y**2) / weights.sum())
    return float(weights @ (x * y) / spread) if spread > 1e-9 else 0.0
