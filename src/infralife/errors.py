"""The one exception that means "fix your input", and help with wording it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause; the command line exits with 2."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in front of any input error from this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A "did you mean" clause to append to a message, or nothing where no choice is close."""
    close = get_close_matches(word, list(choices), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def printable(text: str) -> str:
    """The text without codes that would steer a terminal or reorder a line."""
    return _CONTROL_CHARACTERS.sub("?", text)


def missing_extra(purpose: str, extra: str) -> InputError:
    return InputError(f'{purpose} needs the "{extra}" extra. In a clone of infralife, run: pip install ".[{extra}]"')
