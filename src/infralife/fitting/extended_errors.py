"""The mathematics knows no file names, so its complaints get them here."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from infralife.errors import InputError


@contextmanager
def naming(sources: Sequence[str]) -> Iterator[None]:
    """Begin the message of any `InputError` with the files that the records came from."""
    try:
        yield
    except InputError as error:
        if not sources:
            raise
        more = f" and {len(sources) - 1} more" if len(sources) > 1 else ""
        raise InputError(f"{sources[0]}{more}: {error}") from None
