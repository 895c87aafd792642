"""A simulator's calls on disk: a JSON header, then a line for each call, added as soon as it is made."""

import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from infralife.errors import InputError
from infralife.files.documents import check_format_version

FORMAT = "infralife simulator calls"
FORMAT_VERSION = 1

Call = tuple[list[str], float]


class CallFile:
    """`simulator` and `network` say whose calls these are; a file of others' is refused."""

    def __init__(self, path: str | Path, simulator: str, network: str) -> None:
        self.path = Path(path)
        self._header = {"format": FORMAT, "format_version": FORMAT_VERSION, "simulator": simulator, "network": network}

    def resume(self) -> Iterator[Call]:
        """The calls so far. The file is then ready to be added to."""
        try:
            content = self.path.read_bytes() if self.path.exists() else b""
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror})") from None
        if not content:
            self._write([self._header])
            return
        header, *lines = content.split(b"\n")
        self._check(header)
        for number, line in enumerate(lines, 2):
            try:
                call = json.loads(line)
            except (ValueError, RecursionError):
                continue  # Cut short by a kill or a full disk: that call is made again.
            yield self._parse(call, number)
        if not content.endswith(b"\n"):
            self._write([], "\n")

    def add(self, calls: Iterable[Call]) -> None:
        self._write({"failed": failed, "loss": loss} for failed, loss in calls)

    def _write(self, records: Iterable[dict], lead: str = "") -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(lead + "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records))
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror})") from None

    def _check(self, line: bytes) -> None:
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise InputError(f"{self.path}: not a file of simulator calls; choose another name or remove it")
        check_format_version(header, FORMAT_VERSION, self.path)
        for key in ("simulator", "network"):
            if header.get(key) != self._header[key]:
                raise InputError(f"{self.path}: these calls are of another {key}; choose another name or remove it")

    def _parse(self, call: object, number: int) -> Call:
        match call:
            case {"failed": list(failed), "loss": float(loss) | int(loss)} if abs(loss) <= sys.float_info.max:
                return [str(component) for component in failed], float(loss)
        raise InputError(f"{self.path}, line {number}: expected `failed`, a list of ids, and `loss`, a finite number")
