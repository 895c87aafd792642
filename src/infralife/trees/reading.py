"""Tree files."""

from pathlib import Path
from typing import Any

from infralife.errors import InputError
from infralife.files.documents import Schema, check_format_version, read_document, validate
from infralife.trees.tree import EventTree, Goal

FORMAT_VERSION = 1


class EventsFile(Schema):
    """What every tree file holds, whatever evaluates it."""

    format_version: int = FORMAT_VERSION
    events: dict[Any, Any]
    tail: float | None = None


class _TreeFile(EventsFile):
    value: Any = None
    options: dict[Any, Any] | None = None
    goal: Goal = "minimize"


def load_tree(path: str | Path) -> EventTree:
    """The tree in a YAML or JSON file."""
    document = read_document(path)
    if "network" in document:
        raise InputError(f"{path}: a network evaluates this tree; use `infralife tree` or average_over_hazard")
    return tree_from_document(document, path)


def tree_from_document(document: dict[str, Any], path: str | Path) -> EventTree:
    check_format_version(document, FORMAT_VERSION, path)
    file = validate(_TreeFile, document, path)
    return EventTree(file.events, file.value, options=file.options, tail=file.tail, goal=file.goal, source=str(path))
