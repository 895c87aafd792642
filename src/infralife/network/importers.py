from pathlib import Path
from typing import Any


def from_networkx(graph: Any, changes: dict[str, Any]) -> dict[str, Any]:
    raise NotImplementedError


def with_parts_read(document: dict[str, Any], folder: Path, name: str) -> dict[str, Any]:
    return document
