"""What the text of one cell means: a name, a missing value or a number."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

_EMPTY = re.compile(
    r"|na|n/a|n\.a\.?|nan|nat|<na>|null|\\n|[-‐‑–—―−ー─]+|#+"
    r"|#(n/a|nv|value!|wert!|ref!|div/0!|name\?|num!|null!|spill!|calc!|error!)|err:\d+"
)
_UNKNOWN = re.compile(
    r"[.?*/…]+|none|nil|missing|unknown|unk|n\.?d\.?|tbd|no data|not (inspected|available|applicable|rated)"
    r"|不明|不詳|欠測|欠損|未点検|未実施|未調査|未定?|なし|無し|該当なし|対象外"
)
_INVISIBLE = dict.fromkeys(map(ord, "\x00\x1a\u200b\ufeff"))
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|【[^【】]*】|〔[^〔〕]*〕")
_NOT_A_LETTER = re.compile(r"[\W_]+")
_NAMES_LISTED = 15
DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}
"""By the option's value."""

# By decimal mark. The other mark, a space or an apostrophe may group thousands.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}([{other} '’][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)(e[-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def tidy(text: str) -> str:
    """The text without what cannot be seen: outer spaces, NULs and the way its accents are stored."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ").strip()


def fold(text: str) -> str:
    """Lower case and ordinary width, for comparing values."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return " ".join(text.casefold().split())


def without_brackets(text: str) -> str:
    return _BRACKETS.sub("", text).strip()


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """A column name without its case, width, spacing and punctuation."""
    return _NOT_A_LETTER.sub("", fold(name)) or fold(name)


@lru_cache(maxsize=4096)
def short_key(name: str) -> str:
    """The same without remarks in brackets, such as units."""
    return _NOT_A_LETTER.sub("", without_brackets(fold(name)))


def list_columns(names: Sequence[str]) -> str:
    """For a message about a column that is not among them."""
    more = " and more" if len(names) > _NAMES_LISTED else ""
    return f"its columns are {', '.join(map(repr, names[:_NAMES_LISTED])) or 'none'}{more}"


def is_empty(text: str) -> bool:
    """Whether the cell holds nothing, a dash, NA or a spreadsheet error. "None" or "unknown" may still be a label."""
    return bool(_EMPTY.fullmatch(fold(text)))


def is_missing(text: str) -> bool:
    """Whether the cell says that there is no number, date, grade or id."""
    folded = fold(text)
    return bool(_EMPTY.fullmatch(folded) or _UNKNOWN.fullmatch(folded))


def to_number(text: str, decimal: str) -> float | None:
    folded = fold(text)
    if not _NUMBER[decimal].fullmatch(folded):
        return None
    return float(re.sub(rf"[^-+0-9e{decimal}]", "", folded).replace(",", "."))


def any_number(text: str) -> float | None:
    """For grades and dates, which have no thousands: either mark is a decimal mark."""
    return to_number(text.replace(",", "."), ".")


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that most of the numbers with only one reading have, if there are any."""
    votes = 0
    for text in texts:
        if "," in text or "." in text:
            votes += (to_number(text, ".") is not None) - (to_number(text, ",") is not None)
    return None if votes == 0 else "." if votes > 0 else ","
