"""The one exception that means "fix your input", and help with wording it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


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


def missing_extra(purpose: str, extra: str) -> InputError:
    return InputError(f'{purpose} needs the "{extra}" extra. In a clone of infralife, run: pip install ".[{extra}]"')
