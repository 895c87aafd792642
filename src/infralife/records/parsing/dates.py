"""One date as people write it -> a decimal year.

A date stands for the middle of the day, month or year that it names, so 2014 is 2014.5 and its floor is its year.
"""

import calendar
import datetime
import re
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache

import numpy as np

from infralife.files.tables.cells import any_number, fold, without_brackets

ORDERS: tuple[str, ...] = ("dmy", "mdy", "ymd")
MONTH_ORDERS = ("my", "ym")
FIRST_YEAR, LAST_YEAR = 1000, 2200
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
# The year before each era's first, and its length. Heisei stayed in use in plans for some years after it ended.
_ERA_YEARS = {"m": (1867, 45), "t": (1911, 15), "s": (1925, 64), "h": (1988, 40), "r": (2018, 99)}
_ERA_LETTERS = {"明": "m", "大": "t", "昭": "s", "平": "h", "令": "r"}
_ERA = re.compile(r"(明治?|大正?|昭和?|平成?|令和?|[mtshr])\.? ?(元|\d\d?)(?!\d)")
_PACKED_ERA = re.compile(r"^([mtshr]\d\d)(\d\d)(\d\d)$")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ZONE = r"(?: ?(?:z|utc|gmt|[a-z]{1,3}[sd]t|ce?t|bst|[-+]\d\d(?::?\d\d)?)(?![a-z])){0,2}"
_TIME_OF_DAY = r"\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|(?:\.\d\d){2}(?:\.\d+)?(?= [ap]m))(?: ?[ap]\.?m\.?)?"
_CLOCK = re.compile(
    rf"(?:(?<=\d)[t:]|,? (?:at )?(?:午[前後] ?)?){_TIME_OF_DAY}{_ZONE}(?=$| \d{{4}}$)"
    r"| ?(?:午[前後] ?)?\d\d?時(?:\d\d?分)?(?:\d\d?秒)?$"
)
_WEEKDAY = r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?"
_DECORATION = re.compile(
    rf"^(fy|西暦|circa|ca?\.|{_WEEKDAY},?) ?|,? {_WEEKDAY}$"
    r"| ?(頃|ころ|ごろ|推定|(?<=月)(?:[上中下初]旬|末日?)|[月火水木金土日]曜日?)$"
    r"|(?<=\d)(st|nd|rd|th)\b| of(?= )|\bthe "
)
_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?Z?)?", re.ASCII)
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_UNIX_EPOCH = datetime.date(1970, 1, 1)
_GROUPED_YEAR = re.compile(r"^([12])[,. ](\d{3})$")
_YEAR_IN_NAME = re.compile(
    r"(?:(?<![a-z])fy ?)?(?<!\d)(?:19|20)\d\d(?:[-/.](?:1[0-2]|0?[1-9])[-/.]\d\d?(?: 00:00:00)?|\.0)?(?!\d)(?:年度?)?"
    r"|(?:昭和|平成|令和|(?<![a-z])(?:[hr]|s(?= ?\d\d))) ?(?:元|\d\d?)(?!\d)(?:年度?)?"
)


def parse_date(text: str, order: str | None = None) -> float | None:
    """None if the text is not a date. `order` is needed where the year is not first with four digits."""
    with suppress(ValueError, OverflowError):
        return _parse(_bare(text), order)
    return None


def parse_iso_dates(texts: Collection[str]) -> np.ndarray | None:
    """What `parse_date` gives for each, many times faster, if all are written as 2014-05-06 with or without a time."""
    if not all(map(_ISO.fullmatch, texts)):
        return None
    try:
        days = np.array([text[:10] for text in texts], dtype="datetime64[D]")
    except ValueError:
        return None
    years = days.astype("datetime64[Y]")
    new_year, next_new_year = years.astype(days.dtype), (years + 1).astype(days.dtype)
    return 1970 + years.astype(int) + ((days - new_year).astype(int) + 0.5) / (next_new_year - new_year).astype(int)


def needs_order(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d?[-/. ]+\d\d?[-/. ]+\d\d(\d\d)?\.?", _bare(text)))


def is_month_and_year(text: str) -> bool:
    """As 3/10, which is March 2010 or October 2003."""
    return bool(re.fullmatch(r"\d\d?[-/]'?\d\d?", _bare(text)))


def is_bare_year(text: str) -> bool:
    text = _bare(text)
    if "e" in text and (number := any_number(text)) is not None:
        text = f"{number:g}"
    return bool(re.fullmatch(r"\d{4}([.,]0+|年度?)?", _with_western_year(text) or ""))


def is_day_number(number: float) -> bool:
    """Whether it is too large for a year, and may be Excel's count of days."""
    return LAST_YEAR < number < 80_000


def split_year(name: str) -> tuple[str, str] | None:
    """The year or date inside a column's or file's name, and the rest of the name."""
    folded = fold(name)
    years = [found[0] for found in _YEAR_IN_NAME.finditer(folded) if parse_date(found[0]) is not None]
    if len({parse_date(year) for year in years}) != 1:
        return None
    return years[0], _YEAR_IN_NAME.sub("", folded)


@lru_cache(maxsize=2**15)
def _bare(text: str) -> str:
    """Without a time of day, a weekday or a remark."""
    folded = _GROUPED_YEAR.sub(r"\1\2", fold(text))
    if milliseconds := re.fullmatch(r"/date\((-?\d+)([-+]\d{4})?\)/", folded):
        return milliseconds[1]
    return _DECORATION.sub("", _CLOCK.sub("", without_brackets(folded) or folded.strip("()")))


def _with_western_year(text: str) -> str | None:
    if not (era := _ERA.match(text)):
        return text
    before, length = _ERA_YEARS[_ERA_LETTERS.get(era[1][0], era[1])]
    year = 1 if era[2] == "元" else int(era[2])
    # The slash keeps H26.4 from reading as a decimal year.
    return f"{before + year}{text[era.end() :].replace('.', '/')}" if 1 <= year <= length else None


def _parse(text: str, order: str | None) -> float:
    if order == "mmyy" and re.fullmatch(r"\d{1,4}(\.0)?", text):
        month, year = divmod(int(float(text)), 100)
        return _decimal_year(_full_year(year), month)
    if order in MONTH_ORDERS and is_month_and_year(text):
        named = dict(zip(order, re.findall(r"\d+", text), strict=True))
        if len(named["y"]) != 2:
            raise ValueError
        return _decimal_year(_full_year(int(named["y"])), int(named["m"]))
    if quarter := _QUARTER.fullmatch(text):
        return _decimal_year(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]) - 1)
    text = _with_western_year(_PACKED_ERA.sub(r"\1.\2.\3", text)) or ""
    if (number := any_number(text)) is not None and not re.fullmatch(r"\d\d?\.\d{4}|\d{4}\.0[1-9]", text):
        return _from_number(number)
    if words := re.findall("[a-z]+", text):
        return _with_month_name(words, re.findall(r"\d+", text))
    if not re.fullmatch(r"\d+(( ?[-/.年月] ?| )\d+){0,2} ?(年度?|月|日|\.)?", text):
        raise ValueError
    parts = re.findall(r"\d+", text)
    if len(parts[0]) == 4:
        return _decimal_year(*map(int, parts))
    if len(parts) == 2 and len(parts[1]) == 4:
        return _decimal_year(int(parts[1]), int(parts[0]))
    if len(parts) < 3 or order not in ORDERS or "年" in text:
        raise ValueError
    named = dict(zip(order, parts, strict=True))
    if len(named["y"]) not in (2, 4):
        raise ValueError
    return _decimal_year(_full_year(int(named["y"])), int(named["m"]), int(named["d"]))


def _from_number(number: float) -> float:
    whole = int(number)
    if FIRST_YEAR <= number <= LAST_YEAR:
        return whole + 0.5 if number == whole else number
    if is_day_number(number):
        day = _EXCEL_EPOCH + datetime.timedelta(whole)
        return _decimal_year(day.year, day.month, day.day)
    if number != whole:
        raise ValueError
    if abs(whole) >= 10**8:
        return _from_timestamp(whole)
    if whole < 1_000_000:
        return _decimal_year(*divmod(whole, 100))
    return _decimal_year(whole // 10_000, whole // 100 % 100, whole % 100)


def _from_timestamp(number: int) -> float:
    """YYYYMMDD with the time of day after it, or seconds or milliseconds since 1970, as GIS exports have."""
    digits = str(number)
    if len(digits) in (12, 14) and digits[:2] in ("19", "20"):
        with suppress(ValueError):
            return _from_number(int(digits[:8]))
    in_seconds = 10**9 <= number < 2 * 10**9
    if not in_seconds and abs(number) < 10**10:
        raise ValueError
    day = _UNIX_EPOCH + datetime.timedelta(seconds=number if in_seconds else number / 1000)
    return _decimal_year(day.year, day.month, day.day)


def _with_month_name(words: list[str], numbers: list[str]) -> float:
    (month,) = (at for word in words for at, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word))
    if len(words) > 1 or len(numbers) not in (1, 2):
        raise ValueError
    year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if len(year) not in (2, 4):
        raise ValueError
    return _decimal_year(_full_year(int(year)), month, *map(int, day))


def _full_year(year: int) -> int:
    """Two digits mean the latest such year that is not in the future."""
    latest = datetime.date.today().year + 1
    return year if year > 99 else latest - (latest - year) % 100


def _decimal_year(year: int, month: int | None = None, day: int | None = None) -> float:
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError
    if month is None:
        return year + 0.5
    date = datetime.date(year, month, 1 if day is None else day)
    if day is None:
        return year + (month - 0.5) / 12
    return year + (date.timetuple().tm_yday - 0.5) / (365 + calendar.isleap(year))
