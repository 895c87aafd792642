"""What a saved model's file may hold. docs/forecast.md describes each key."""

from collections.abc import Sized
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from infralife.files.documents import Schema
from infralife.records.pairs import MAX_GRADES

FORMAT = "infralife deterioration model"
FORMAT_VERSION = 1
INFINITE = "infinite"

NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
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

    @model_validator(mode="after")
    def _check(self) -> Self:
        _same_length(
            len(self.assets), {name: getattr(self, name) for name in ("grade", "count", "year", "age", "group")}
        )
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
    stock: StoredStock | None = None
    summary: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        steps = len(self.grades) - 1
        if len(set(self.grades)) <= steps:
            raise ValueError("a grade is named twice")
        _same_length(steps, {"rates": self.rates})
        _same_length(steps, {f"terms[{i}].coefficients": term.coefficients for i, term in enumerate(self.terms)})
        size = steps * (1 + len(self.terms)) + (self.shape is not None) + (self.exponent is not None)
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


def _same_length(length: int, columns: dict[str, Any]) -> None:
    for name, column in columns.items():
        if isinstance(column, Sized) and len(column) != length:
            raise ValueError(f"{name} has {len(column)} entries where {length} are needed")
