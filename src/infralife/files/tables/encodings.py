"""Text in whichever encoding it was saved -> UTF-8."""

import codecs
import re

from infralife.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_SAMPLE_BYTES = 2**20


def to_utf8(content: bytes, source: str, encoding: str | None) -> tuple[bytes, str]:
    """The content as UTF-8 with no mark, and the name of the encoding that it was in."""
    if encoding is None and content.isascii() and b"\0" not in content[:4]:
        return content, "UTF-8"
    name = encoding or detect_encoding(content)
    try:
        # Windows writes Shift_JIS with additions, and the grades Ⅰ-Ⅳ are among them.
        codec = "cp932" if codecs.lookup(name).name == "shift_jis" else codecs.lookup(name).name
        # Old Western exports hold stray bytes that stand for no letter.
        text = content.decode(codec, "replace" if codec == "cp1252" else "strict")
        return text.lstrip("\ufeff").encode(), name
    except LookupError:
        raise InputError(f"--encoding: {name!r} is not a known text encoding") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}: not {name} text; save the file as UTF-8, or name its encoding with --encoding"
        ) from None


def detect_encoding(content: bytes) -> str:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if 8 * abs(even - odd) > len(content[:400]):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    if _decodes(content, "utf-8"):
        return "UTF-8"
    first = re.search(rb"[\x80-\xff]", content)
    sample = content[max(0, first.start() - 2) if first else 0 :][:_SAMPLE_BYTES]
    as_utf8 = sample.decode(errors="replace")
    damaged = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - damaged >= 2 * damaged:
        return "UTF-8"  # With stray bytes, which the error will point to.
    return "Shift_JIS" if _looks_japanese(sample.decode("cp932", "replace")) else "Windows-1252"


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _looks_japanese(text: str) -> bool:
    """Western text read as Shift_JIS gives invalid bytes, and lone kanji or half-width kana inside Latin words."""
    votes = 0
    for run in re.finditer(r"[^\x00-\x7f]+", text):
        beside = text[max(0, run.start() - 2) : run.start()] + " " + text[run.end() : run.end() + 1]
        invalid = re.search(r"[\ufffd\ue000-\uf8ff\x80]", run[0])
        lone = len(run[0]) == 1 and (re.search("[a-z] | [a-z]|[A-Z]{2} ", beside) or "\uff61" <= run[0] <= "\uff9f")
        votes += -1 if invalid or lone else len(run[0])
    return votes > 0
