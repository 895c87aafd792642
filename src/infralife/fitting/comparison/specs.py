"""The models that a comparison fits, by name."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import Any

from infralife.deterioration.spec import ModelSpec

_REMOVALS: dict[str, dict[str, Any]] = {
    "mixture": {"mixture": False, "late_entry": None},
    "covariates": {"covariates": (), "shared": ()},
}


def nested_specs(richest: ModelSpec) -> dict[str, ModelSpec]:
    """Every combination of the parts, the plain model first."""
    parts = _parts(richest)
    kept = (set(chosen) for size in range(len(parts) + 1) for chosen in combinations(parts, size))
    return {name_of(spec): spec for spec in (_without(richest, set(parts) - chosen) for chosen in kept)}


def hidden_specs(richest: ModelSpec) -> dict[str, ModelSpec]:
    """The plain model, the richest without each part in turn, and the richest. All combinations would take too long."""
    parts = _parts(richest)
    simpler = [spec for spec in (_without(richest, [part]) for part in parts) if spec.is_hidden]
    return {name_of(spec): spec for spec in (_without(richest, parts), *simpler, richest)}


def _parts(spec: ModelSpec) -> list[str]:
    """Late entry is a way to fit the mixture, and not a model of its own."""
    return [part for part in spec.parts if part != "late_entry"]


def name_of(spec: ModelSpec) -> str:
    return replace(spec, late_entry=None).name


def _without(spec: ModelSpec, parts: Iterable[str]) -> ModelSpec:
    changes: dict[str, Any] = {}
    for part in parts:
        changes |= _REMOVALS.get(part, {part: False})
    return replace(spec, **changes)
