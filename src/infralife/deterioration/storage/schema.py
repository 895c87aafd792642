"""What a saved model's file may hold. docs/model-file.md describes each key."""

from collections.abc import Sized
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from infralife.deterioration.hidden.chain import Chain
from infralife.deterioration.hidden.classes import REPAIR_CLASSES
from infralife.files.documents import Schema
from infralife.records.pairs import MAX_GRADES

FORMAT = "infralife deterioration model"
FORMAT_VERSION = 2
"""Version 1 lacks `hidden`, `time_unit`, `inspection_interval` and three keys of the stock. All are optional."""
INFINITE = "infinite"
STOCK_COLUMNS = ("count", "year", "age", "group", "size")

NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Chance = Annotated[float, Field(ge=0, le=1)]
MaybeInfinite = Annotated[
    float, Field(ge=0, allow_inf_nan=True), BeforeValidator(lambda value: np.inf if value == INFINITE else value)
]


class _Strict(Schema):
    model_config = ConfigDict(strict=True)


class StoredLabels(_Strict):
    names: list[str]
    codes: list[Annotated[int, Field(ge=-1)]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(self.codes, default=-1) >= len(self.names):
            raise ValueError(f"a code is beyond the {len(self.names)} names")
        return self

    def __len__(self) -> int:
        return len(self.codes)


class StoredStock(_Strict):
    assets: list[str]
    grade: list[Annotated[int, Field(ge=0)]]
    count: list[NotNegative] | None = None
    year: list[float | None] | None = None
    age: list[float | None] | None = None
    group: StoredLabels | None = None
    covariates: dict[str, list[float | None] | StoredLabels] = Field(default_factory=dict)
    size: list[NotNegative | None] | None = None
    size_name: str | None = None
    from_pairs: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        _same_length(len(self.assets), {name: getattr(self, name) for name in ("grade", *STOCK_COLUMNS)})
        _same_length(len(self.assets), self.covariates)
        return self


class StoredEffects(_Strict):
    assets: list[str]
    mean: list[NotNegative | None]
    sd: list[NotNegative | None]
    low: list[NotNegative | None]
    high: list[NotNegative | None]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _same_length(len(self.assets), {name: getattr(self, name) for name in ("mean", "sd", "low", "high")})
        return self


class StoredTerm(_Strict):
    covariate: str
    level: str | None = None
    reference: str | None = None
    mean: float
    coefficients: list[float | None]


class StoredRepair(_Strict):
    kind: str
    restores: list[Chance]
    rates: list[NotNegative]


class StoredBeliefs(_Strict):
    assets: list[str]
    states: list[list[Chance]]
    repair_classes: list[list[Chance]] | None = None


class StoredHidden(_Strict):
    phases: Literal[1, 2]
    too_good: Chance
    too_bad: Chance
    repair_rates: list[NotNegative]
    landing: list[list[Chance]]
    belief_by_reading: list[list[Chance]]
    repair_shape: Annotated[MaybeInfinite, Field(gt=0)] | None = None
    latest_period: float | None = None
    recorded: list[StoredRepair] = Field(default_factory=list)
    beliefs: StoredBeliefs | None = None

    def check(self, n_grades: int) -> None:
        n_states = Chain(n_grades, self.phases).n_states
        if self.too_good + self.too_bad > 1:
            raise ValueError("hidden.too_good and hidden.too_bad add up to more than 1")
        _same_length(n_grades - 1, {"hidden.repair_rates": self.repair_rates})
        _laws("hidden.landing", self.landing, n_grades, n_grades)
        if np.triu(self.landing)[1:].any():
            raise ValueError("hidden.landing has a repair that leads to no better grade")
        _laws("hidden.belief_by_reading", self.belief_by_reading, n_grades, n_states)
        for index, repair in enumerate(self.recorded):
            _same_length(n_grades, {f"hidden.recorded[{index}].rates": repair.rates})
            _laws(f"hidden.recorded[{index}].restores", [repair.restores], 1, n_grades)
        if (beliefs := self.beliefs) is not None:
            _laws("hidden.beliefs.states", beliefs.states, len(beliefs.assets), n_states)
            if beliefs.repair_classes is not None:
                _laws("hidden.beliefs.repair_classes", beliefs.repair_classes, len(beliefs.assets), REPAIR_CLASSES)


class StoredModel(_Strict):
    group: str | None = None
    method: str
    grades: Annotated[list[str], Field(min_length=2, max_length=MAX_GRADES)]
    rates: list[MaybeInfinite | None]
    shape: Annotated[MaybeInfinite, Field(gt=0)] | None = None
    exponent: Positive | None = None
    terms: list[StoredTerm] = Field(default_factory=list)
    covariance: list[list[float | None]]
    effects: StoredEffects | None = None
    hidden: StoredHidden | None = None
    stock: StoredStock | None = None
    time_unit: Literal["years", "months", "weeks", "days"] | None = None
    inspection_interval: Positive | None = None
    summary: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        steps = len(self.grades) - 1
        if len(set(self.grades)) <= steps:
            raise ValueError("a grade is named twice")
        _same_length(steps, {"rates": self.rates})
        _same_length(steps, {f"terms[{i}].coefficients": term.coefficients for i, term in enumerate(self.terms)})
        size = steps * (1 + len(self.terms)) + (self.shape is not None) + (self.exponent is not None)
        if self.hidden is not None:
            self.hidden.check(len(self.grades))
            size += steps
            if not np.isfinite(np.array(self.rates, float)).all():
                raise ValueError("a model with hidden parts needs a finite rate for every grade")
        _same_length(size, {"covariance": self.covariance})
        _same_length(size, {f"covariance[{i}]": row for i, row in enumerate(self.covariance)})
        if (np.diag(np.array(self.covariance, float)) < 0).any():
            raise ValueError("covariance has a negative variance")
        if self.stock is not None and max(self.stock.grade, default=0) > steps:
            raise ValueError(f"stock.grade goes beyond the {len(self.grades)} grades")
        return self


class StoredFile(_Strict):
    format: str
    format_version: int
    models: Annotated[list[StoredModel], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        groups = {model.group for model in self.models}
        if len(self.models) > 1 and (None in groups or len(groups) < len(self.models)):
            raise ValueError("each of several models needs a group of its own")
        return self


def _laws(name: str, rows: list[list[float]], n_rows: int, n_columns: int) -> None:
    if len(rows) != n_rows or any(len(row) != n_columns for row in rows):
        raise ValueError(f"{name} must have {n_rows} rows of {n_columns} chances")
    if any(abs(sum(row) - 1) > 1e-3 for row in rows):
        raise ValueError(f"{name} has chances that do not add up to 1")


def _same_length(length: int, columns: dict[str, Any]) -> None:
    for name, column in columns.items():
        if isinstance(column, Sized) and len(column) != length:
            raise ValueError(f"{name} has {len(column)} entries where {length} are needed")
