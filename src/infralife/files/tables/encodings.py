"""Text in whichever encoding it was saved -> UTF-8."""

import codecs
import re
from collections.abc import Callable
from typing import NamedTuple

from infralife.errors import InputError
from infralife.files.tables.guesses import Guess, Support

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
# Windows writes these with additions, and the grades Ⅰ-Ⅳ are among them.
_SUPERSETS = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949", "big5": "cp950"}
_DECLARED = re.compile(rb"""<(?:meta|\?xml)\b[^<>]*?(?:charset|encoding) ?= ?["']?([\w-]{3,20})""", re.IGNORECASE)
_JIS_ESCAPE = b"\x1b$B"
_SAMPLE_BYTES = 2**20
_CLEAR_LEAD = 0.1
_GARBLED = 0.5


class Decoded(NamedTuple):
    content: bytes
    """UTF-8, with no mark."""
    encoding: str
    doubt: Guess | None = None
    """It matters only where a label that is not ASCII is used."""


def to_utf8(content: bytes, source: str, encoding: str | None, known: Callable[[str], bool] | None = None) -> Decoded:
    if encoding is None and _is_plain_ascii(unmarked := content.removeprefix(codecs.BOM_UTF8)):
        return Decoded(unmarked, "UTF-8")
    name, doubt = (encoding, None) if encoding else _detect(content, source, known)
    try:
        return Decoded(_decode(content, name).lstrip("\ufeff").encode(), name, doubt)
    except LookupError:
        raise InputError(f"--encoding: {name!r} is not a known text encoding") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}: not {name} text; save the file as UTF-8, or name its encoding with --encoding"
        ) from None


def detect_encoding(content: bytes) -> str:
    return _detect(content, "", None)[0]


def _is_plain_ascii(content: bytes) -> bool:
    """UTF-16 and ISO-2022-JP can be written in ASCII's bytes too."""
    return content.isascii() and b"\0" not in content[:4] and _JIS_ESCAPE not in content[:_SAMPLE_BYTES]


def _decode(content: bytes, name: str) -> str:
    codec = codecs.lookup(name).name
    if codec == "euc_jp" and not _decodes(content, codec):
        codec = "euc_jis_2004"
    # Old Western exports hold stray bytes that stand for no letter.
    return content.decode(_SUPERSETS.get(codec, codec), "replace" if codec == "cp1252" else "strict")


def _detect(content: bytes, source: str, known: Callable[[str], bool] | None) -> tuple[str, Guess | None]:
    if name := _evident(content):
        return name, None
    from infralife.files.tables.code_pages import CODE_PAGES, RARE, USUAL, rank_code_pages

    best, *rivals = rank_code_pages(_sample(content), known)
    plausible = best.cost < (_GARBLED if CODE_PAGES[best.name].prior == USUAL else RARE)
    if not rivals or (plausible and rivals[0].cost - best.cost >= _CLEAR_LEAD):
        return best.name, None
    rival = rivals[0]
    one, other = next(pair for pair in zip(best.words, rival.words, strict=True) if pair[0] != pair[1])
    return best.name, Guess(
        "encoding",
        Support.WEAK,
        f"{source}: the encoding is in doubt, as {one[:20]!r} in {best.name} is {other[:20]!r} in {rival.name}",
        f"It was read as {best.name}.",
        "Name the right one with --encoding, or save the file as UTF-8.",
    )


def _evident(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if 8 * abs(even - odd) > len(content[:400]):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    if _decodes(content, "utf-8"):
        return "ISO-2022-JP" if _JIS_ESCAPE in content[:_SAMPLE_BYTES] and _decodes(content, "iso2022_jp") else "UTF-8"
    if (declared := _DECLARED.search(content[:2048])) and _decodes(content, declared[1].decode()):
        return declared[1].decode()
    as_utf8 = _sample(content).decode(errors="replace")
    damaged = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - damaged >= 2 * damaged:
        return "UTF-8"  # With stray bytes, which the error will point to.
    return None


def _sample(content: bytes) -> bytes:
    """From the line of the first byte that is not ASCII."""
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start()) + 1 if first else 0
    return content[start : start + _SAMPLE_BYTES]


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except (UnicodeDecodeError, LookupError):
        return False
    return True
