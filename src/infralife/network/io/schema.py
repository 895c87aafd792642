"""The network file, as it is written."""

from collections.abc import Set
from numbers import Integral
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from infralife.files.documents import Schema

FORMAT_VERSION = 1
MAX_NODES = 200_000


def _label(value: Any) -> str:
    if isinstance(value, tuple):  # NetworkX names the nodes of a grid so.
        return str(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | Integral | float) or not str(value).strip():
        raise ValueError(f"expected a number or text, not {value!r}")
    return str(value).strip()


Label = Annotated[str, BeforeValidator(_label)]
Labels = Annotated[
    list[Label],
    BeforeValidator(lambda value: list(value) if isinstance(value, list | Set | range | np.ndarray) else [value]),
    Field(min_length=1),
]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
# These bounds are far past anything physical. They keep the compiled samplers' arithmetic finite.
Kilometres = Annotated[float, Field(ge=-1e9, le=1e9)]
Coefficient = Annotated[float, Field(ge=-1e6, le=1e6)]
Sigma = Annotated[float, Field(ge=0, le=100)]
CapacityFactors = list[Positive] | dict[Label, Positive]


class Node(Schema):
    id: Label
    name: Label | None = None
    x: Kilometres | None = None
    y: Kilometres | None = None
    lon: Annotated[float, Field(ge=-180, le=360)] | None = None
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    alpha: Positive | None = None
    beta: Positive | None = None
    failure_probability: Probability | None = None
    retrofitted_failure_probability: Probability | None = None
    cost: NotNegative = 1.0
    grade: Label | None = None
    age: NotNegative | None = None
    model: str | None = None
    capacity_factors: CapacityFactors | None = None

    @model_validator(mode="after")
    def _check(self) -> "Node":
        needs = [("x", "y"), ("y", "x"), ("lon", "lat"), ("lat", "lon"), ("alpha", "beta"), ("grade", "alpha")]
        needs += [("retrofitted_failure_probability", "failure_probability"), ("model", "grade")]
        for given, needed in [*needs, ("capacity_factors", "grade")]:
            if getattr(self, given) is not None and getattr(self, needed) is None:
                raise ValueError(f"{given} is given, so {needed} is needed too")
        for one, other in [("alpha", "failure_probability"), ("x", "lon")]:
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"give {one} or {other}, not both")
        if self.alpha is not None and self.x is None and self.lon is None:
            raise ValueError("alpha is given, so x and y (km) or lon and lat are needed too")
        return self


class Edge(Schema):
    u: Label
    v: Label
    directed: bool = False


class Hazard(Schema):
    magnitude: Annotated[float, Field(ge=0, le=12)]
    epicenter: tuple[Kilometres, Kilometres]
    annual_rate: NotNegative | None = None


class GroundMotion(Schema):
    """ln PGA = a + b M + c ln r + d r + eta + eps, with r = sqrt(R^2 + h^2)."""

    a: Coefficient
    b: Coefficient
    c: Coefficient
    d: Coefficient = 0.0
    h: Annotated[Kilometres, Field(ge=0)] = 0.0
    sigma_inter: Sigma
    sigma_intra: Sigma


class Correlation(Schema):
    range_km: NotNegative


class Retrofit(Schema):
    alpha_factor: Positive = 1.0
    beta_factor: Positive = 1.0


class Deterioration(Schema):
    """Defaults for the nodes that have a grade."""

    model: str | None = None
    capacity_factors: CapacityFactors | None = None


class TableFile(Schema):
    path: str
    sheet: Label | None = None
    encoding: str | None = None
    decimal: Literal["comma", "point"] | None = None


class NetworkFile(Schema):
    format_version: int = FORMAT_VERSION
    name: Label | None = None
    nodes: Annotated[list[Any], Field(min_length=1, max_length=MAX_NODES)]
    edges: list[Any]
    directed: bool = False
    source: Labels
    sink: Labels
    hazard: Hazard | None = None
    gmpe: GroundMotion | None = None
    correlation: Correlation | None = None
    retrofit: Retrofit | None = None
    deterioration: Deterioration = Deterioration()


FILE_KEYS = (*NetworkFile.model_fields, "sources", "sinks")
