"""Grade scales: which values there are, and which is best."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import Any

from infralife.errors import InputError
from infralife.files.tables.cells import any_number, fold
from infralife.records.options import listed
from infralife.records.pairs import MAX_GRADES

ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_EXPLAINED = re.compile(r"(\d+|[ivx]+|[a-z]) ?(\([^\d]+\)|[:=] ?[^\d]+|(?:- ?|(?<= ))[^\W\d]{2}[^\d]*)")
_NAMED = re.compile(
    r"(?:cs|grade|state|class|rank|健全度|判定区分|区分|判定|ランク)[ -]?(\d+|[ivx]+|[a-h])|(\d+|[ivx]+)判定"
)
_END = r"(\d\d?|[ivx]+|[a-h])"
_BETWEEN = re.compile(rf"{_END} ?([-~〜/–、・&(]|to|or|and|bis|から|又は|または) ?{_END}\)?( ?[(:=-] ?\D*| \D+)?")
_PARTLY = re.compile(r"([ivx]+) ?(\(|-|:)\D*?(?<![a-z])([iv]+)(?![a-z])\D*")

GradeKey = int | str


@dataclass(frozen=True)
class Scale:
    labels: tuple[str, ...]
    """Best first."""
    positions: dict[GradeKey, int]
    """By `grade_key`, or by the folded text."""

    def position(self, text: str) -> int | None:
        return self.positions.get(fold(text), self.positions.get(grade_key(text)))


@lru_cache(maxsize=4096)
def grade_key(text: str) -> GradeKey:
    """The same for 2, 2.0, ２, II, Ⅱ, CS2 and "II (fair)"; II-III is "2-3", and other text is only folded."""
    folded = fold(text)
    if ends := between(folded):
        return f"{ends[0]}-{ends[1]}"
    if named := _NAMED.fullmatch(folded):
        folded = named[1] or named[2]
    elif explained := _EXPLAINED.fullmatch(folded):
        folded = explained[1]
    if folded.upper() in ROMAN:
        return ROMAN.index(folded.upper()) + 1
    number = any_number(folded)
    return int(number) if number is not None and number.is_integer() else folded


def between(text: str) -> tuple[GradeKey, GradeKey] | None:
    """The two grades of a half grade, such as II-III, B/C or "II (partly III)"."""
    found = _BETWEEN.fullmatch(fold(text)) or _PARTLY.fullmatch(fold(text))
    if not found:
        return None
    one, other = grade_key(found[1]), grade_key(found[3])
    next_door = isinstance(one, int) and isinstance(other, int) and abs(one - other) == 1
    alike = type(one) is type(other) and one != other and (next_door or found[2] != "(")
    inside_a_word = found[2] in ("to", "or", "and", "bis") and " " not in found[0]  # As in "band" or "ford".
    return (one, other) if alike and not inside_a_word else None


def sub_grade(text: str) -> str | None:
    """The a of "II (a)"."""
    found = re.fullmatch(r".+\(([a-z+-])\)", fold(text))
    return found[1] if found else None


def numbered_scale(numbers: Sequence[int], spellings: Sequence[str] = ()) -> Scale:
    """Labelled in Roman numerals where most of the `spellings` are."""
    roman = [text for text in spellings if not re.match(r"\D*\d", fold(text))]
    labels = list(map(str, numbers))
    if min(numbers) > 0 and 2 * len(roman) > len(spellings):
        single = any(re.search("[Ⅰ-ⅻＩＶ]", text) for text in roman)
        labels = [chr(ord("Ⅰ") + number - 1) if single else ROMAN[number - 1] for number in numbers]
    return Scale(tuple(labels), {number: at for at, number in enumerate(numbers)})


def lettered_scale(letters: Sequence[str], upper: bool) -> Scale:
    labels = tuple(letter.upper() if upper else letter for letter in letters)
    return Scale(labels, {letter: at for at, letter in enumerate(letters)})


def grade_count(grades: Any) -> int | None:
    """The N of `grades=N`, which means 1 to N."""
    if isinstance(grades, Integral) or (isinstance(grades, str) and grades.strip().isdecimal()):
        check_grade_count(int(grades), "--grades")
        return int(grades)
    return None


def given_scale(grades: Any) -> Scale:
    """From a list, best first. An item may merge values, as in 9+8 or 4-0, and may be named, as in good=9-7."""
    items = listed(grades) if isinstance(grades, str) else list(map(_item_text, grades))
    if len(items) == 1:
        items = _letters_between(items[0]) or _members(items[0])
    check_grade_count(len(items), "--grades")
    labels = []
    positions: dict[GradeKey, int] = {}
    alone = {grade_key(part) for item in items for part in item.rpartition("=")[2].split("+")}
    for at, item in enumerate(items):
        label, _, values = item.partition("=") if re.fullmatch(r"[^<>=]+=.+", item) else (item, "", item)
        labels.append(label.strip())
        for key in {fold(values), *map(_given_key, _members(values, alone))}:
            if positions.setdefault(key, at) != at:
                raise InputError(f"--grades: {key!r} is in two grades")
    if len(set(labels)) < len(labels):
        raise InputError("--grades: two grades have the same name")
    return Scale(tuple(labels), positions)


def check_grade_count(count: int, source: str) -> None:
    if not 2 <= count <= MAX_GRADES:
        raise InputError(f"{source}: a scale has 2 to {MAX_GRADES} grades, not {count}")


def _item_text(item: Any) -> str:
    return "+".join(map(str, item)) if isinstance(item, list | tuple | set | range) else str(item)


def _given_key(text: str) -> GradeKey:
    """Listed grades such as "II (a)" and "II (b)" stay apart."""
    return fold(text) if _EXPLAINED.fullmatch(fold(text)) and not between(text) else grade_key(text)


def _letters_between(item: str) -> list[str]:
    """A-D. Roman numerals start past H."""
    if not re.fullmatch("[A-H]-[A-H]|[a-h]-[a-h]", item):
        return []
    return list(map(chr, _from_to(ord(item[0]), ord(item[2]))))


def _from_to(first: int, last: int) -> range:
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _members(item: str, alone: Collection[GradeKey] = ()) -> list[str]:
    """II-III is a range, but a half grade where II or III is listed on its own."""
    parts = [part.strip() for part in item.split("+")]
    members: list[str] = []
    for part in parts if all(parts) else [item]:
        ends = [grade_key(end) for end in re.split("[-~]", fold(part))]
        match ends:
            case [int(first), int(last)] if abs(first - last) <= 1000 and first not in alone and last not in alone:
                members += map(str, _from_to(first, last))
            case _:
                members.append(part)
    return members
