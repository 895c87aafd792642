"""Nodes that lose capacity as their condition grade worsens."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from infralife.errors import InputError, located
from infralife.network.io.schema import Deterioration, Node

if TYPE_CHECKING:
    from infralife.deterioration.model import DeteriorationModel


@dataclass(frozen=True)
class Ageing:
    model: "DeteriorationModel"
    grade: int
    age: float
    capacity_factors: tuple[float, ...]


def read_ageing(nodes: Sequence[Node], defaults: Deterioration, folder: Path, source: str) -> tuple[Ageing | None, ...]:
    models: dict[str, DeteriorationModel] = {}

    def read(node: Node) -> Ageing:
        from infralife.deterioration.storage.files import load_model

        path, factors = node.model or defaults.model, node.capacity_factors or defaults.capacity_factors
        if path is None or factors is None:
            raise InputError("a grade needs `model` and `capacity_factors`, on the node or under `deterioration`")
        if path not in models:
            models[path] = load_model(folder / path).model
        model = models[path]
        listed = ", ".join(model.grades)
        if node.grade not in model.grades:
            raise InputError(f"the grade {node.grade!r} is not one of those in {path} ({listed})")
        if len(factors) != len(model.grades) or (isinstance(factors, dict) and set(factors) != set(model.grades)):
            raise InputError(f"capacity_factors needs one factor for each grade in {path} ({listed})")
        if model.exponent is not None and node.age is None:
            raise InputError(f"rates change with age in {path}, so the node needs an `age`")
        ordered = [factors[grade] for grade in model.grades] if isinstance(factors, dict) else factors
        return Ageing(model, model.grades.index(node.grade), node.age or 0.0, tuple(ordered))

    found: list[Ageing | None] = []
    for node in nodes:
        with located(f"{source}, node {node.id}"):
            found.append(None if node.grade is None else read(node))
    return tuple(found)


def grade_mixture(ageing: Sequence[Ageing | None], year: float) -> tuple[np.ndarray, np.ndarray]:
    """(nodes, grades) each: ln of the capacity factor, and its probability. Nodes age independently."""
    if not any(ageing):
        return np.zeros((len(ageing), 1)), np.ones((len(ageing), 1))
    from infralife.forecasting import grade_probabilities

    kinds = {node for node in ageing if node}
    chances = {kind: grade_probabilities(kind.model, kind.grade, year, age=kind.age) for kind in kinds}
    log_factors, weights = np.zeros((2, len(ageing), max(len(kind.capacity_factors) for kind in kinds)))
    for place, node in enumerate(ageing):
        factors, probabilities = (node.capacity_factors, chances[node]) if node else ((1.0,), 1.0)
        log_factors[place, : len(factors)], weights[place, : len(factors)] = np.log(factors), probabilities
    return log_factors, weights
