"""Atomic writers: a reader sees the old file or the new one, never a part."""

import csv
import errno
import json
import math
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from infralife.errors import InputError

_FORMULA_START = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")


@dataclass
class _Files:
    outputs: Sequence[Path]
    inputs: list[Path] = field(default_factory=list)


_guarded: ContextVar[_Files | None] = ContextVar("guarded_files", default=None)


@contextmanager
def guarding_inputs(outputs: Sequence[Path]) -> Iterator[None]:
    """In this block no file that is read can be written. Reading one of `outputs` is refused before any work."""
    for index, path in enumerate(outputs):
        if any(_same_file(path, other) for other in outputs[:index]):
            raise InputError(f"{path}: two outputs have this name; give each its own")
    token = _guarded.set(_Files(outputs))
    try:
        yield
    finally:
        _guarded.reset(token)


def note_input(path: str | Path) -> None:
    """Every reader calls this for a file that it opens, unless the file is the command's own to rewrite."""
    if (files := _guarded.get()) is not None:
        files.inputs.append(Path(path))
        for output in files.outputs:
            _refuse_input(output, [Path(path)])


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary path to write to, and put its content in place if the block succeeds.

    A symbolic link is followed, and a file keeps its owner and permissions.
    """
    target = Path(path)
    if (files := _guarded.get()) is not None:
        _refuse_input(target, files.inputs)
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        with _copying_into(target) if _must_stay(target) else _renaming_to(Path(os.path.realpath(target))) as temporary:
            yield temporary
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror or error})") from None


def _refuse_input(output: Path, inputs: Sequence[Path]) -> None:
    if any(os.path.isfile(path) and _same_file(output, path) for path in inputs):  # noqa: PTH113
        raise InputError(f"{output}: this is an input, which would be overwritten; choose another name")


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other) and one.is_file()
    except (OSError, ValueError):
        return os.path.realpath(one) == os.path.realpath(other)


def _must_stay(target: Path) -> bool:
    """Whether a rename would break a pipe, a device, a hard link or a redirection, or is not allowed."""
    if not target.exists():
        return False
    is_ordinary = target.is_file() and target.stat().st_nlink == 1 and _stream_into(target) is None
    return not (is_ordinary and os.access(target.resolve().parent, os.W_OK))


def _stream_into(target: Path) -> TextIO | None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            if os.path.samestat(os.fstat(stream.fileno()), target.stat()):
                return stream
    return None


@contextmanager
def _renaming_to(target: Path) -> Iterator[Path]:
    before = target.stat() if target.exists() else None
    temporary = target.parent / f".{target.name[:40]}.{os.urandom(4).hex()}.part"
    try:
        temporary.touch(0o666 if before is None else 0o600, exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if before is not None:
            with suppress(PermissionError, AttributeError):  # Only some users and systems may give a file away.
                os.chown(temporary, -1, before.st_gid)
                os.chown(temporary, before.st_uid, -1)
            temporary.chmod(stat.S_IMODE(before.st_mode))
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _copying_into(target: Path) -> Iterator[Path]:
    import tempfile

    with tempfile.TemporaryDirectory() as folder:
        temporary = Path(folder) / "output.part"
        yield temporary
        content = temporary.read_bytes()
    if (stream := _stream_into(target)) is not None:
        stream.flush()
        stream.buffer.write(content)
    elif target.is_file():
        _overwrite(target, content)
    else:
        target.write_bytes(content)


def _overwrite(target: Path, content: bytes) -> None:
    """Room is claimed first, so that a full disk leaves the old content whole."""
    size = target.stat().st_size
    try:
        with target.open("ab") as file:
            file.write(content[size:])
    except OSError:
        os.truncate(target, size)
        raise
    with target.open("rb+") as file:
        file.write(content)
        file.truncate()


def figure_format(path: str | Path) -> str:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
    return kind


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def plain(value: Any) -> Any:
    """The value in Python's own types, with None for NaN and infinities."""
    if isinstance(value, float):  # The commonest come first: a result may hold a million values.
        return float(value) if math.isfinite(value) else None
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, (list, tuple)):
        return list(map(plain, value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (np.ndarray, np.generic)):
        return plain(value.tolist())
    return value


def strict_json(value: Any) -> str:
    # The standard library indents in pure Python, at a tenth of the speed.
    from pydantic_core import PydanticSerializationError, to_json

    value = plain(value)
    try:
        return to_json(value, indent=2).decode()
    except PydanticSerializationError:  # Only the standard library takes a file name that is not valid Unicode.
        return json.dumps(value, allow_nan=False, ensure_ascii=False, indent=2)


def write_json(path: str | Path, value: Any) -> None:
    write_text(path, strict_json(value) + "\n")


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """UTF-8 with a byte-order mark, which Excel needs for Japanese. Text that looks like a formula gets a leading '."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def write_columns(path: str | Path, columns: Mapping[str, Any]) -> None:
    """`write_csv`, for columns by their headings."""
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def _inert(cell: Any) -> Any:
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA_START.match(cell) else cell
    return None if isinstance(cell, float) and math.isnan(cell) else cell
