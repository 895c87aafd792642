"""A file's bytes, refused at once when it is missing, empty or too large."""

from pathlib import Path

from infralife.errors import InputError
from infralife.files.output import note_input


def read_bytes(path: str | Path, limit_mb: int) -> bytes:
    note_input(path)
    limit = limit_mb * 2**20
    try:
        with Path(path).open("rb") as file:
            # A pipe has no size, so the read is bounded too.
            too_large = Path(path).stat().st_size > limit
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit_mb} MB")
    if not content or content.isspace():
        raise InputError(f"{path}: the file is empty")
    return content
