"""The network file, as it is written."""

import re
from collections.abc import Set
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator

from infralife.files.documents import Label, Schema, field_names

FORMAT_VERSION = 1
MAX_NODES = 200_000
MAX_LINKS = 1_000_000

Loss = Literal["connection", "unserved", "flow"]
LengthUnit = Literal["km", "m", "ft", "mi"]
AccelerationUnit = Literal["g", "%g", "gal", "m/s2"]
VelocityUnit = Literal["cm/s", "m/s", "in/s"]


def measure_name(text: str) -> str:
    """PGA, PGV or SA(period), from any usual spelling."""
    folded = text.upper().replace(" ", "")
    if folded in ("PGA", "PGV"):
        return folded
    if found := re.fullmatch(r"SA[(_]?(\d+\.?\d*|\.\d+)S?\)?", folded):
        return f"SA({float(found[1])})"
    raise ValueError(f"the intensity measure is PGA, PGV or Sa with its period, like SA(1.0), not {text!r}")


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | Set | range | np.ndarray) else [value]


def _a_share(value: float) -> float:
    if value > 1:
        raise ValueError(f"must be at most 1, not {value:g}; a percentage needs dividing by 100")
    return value


Labels = Annotated[list[Label], BeforeValidator(_listed), Field(min_length=1)]
Measure = Annotated[str, AfterValidator(measure_name)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0), AfterValidator(_a_share)]
# These bounds are far past anything physical. They keep the compiled samplers' arithmetic finite.
Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]
Amount = Annotated[float, Field(ge=0, le=1e15)]
Coefficient = Annotated[float, Field(ge=-1e6, le=1e6)]
Sigma = Annotated[float, Field(ge=0, le=100)]
Depth = Annotated[float, Field(ge=0, le=700)]
Vs30 = Annotated[float, Field(ge=30, le=4000)]
Point = tuple[Coordinate, Coordinate]
CapacityFactors = list[Positive] | dict[Label, Positive]


class RepairRate(Schema):
    """Repairs per km = coefficient * intensity ^ exponent."""

    coefficient: Positive
    exponent: Annotated[float, Field(ge=0.1, le=20)]
    measure: Measure = "PGV"


class Component(Schema):
    """What a node and a link have in common: a place, a way to fail, a retrofit and a grade."""

    name: Label | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    lon: Annotated[float, Field(ge=-180, le=360)] | None = None
    lat: Annotated[float, Field(ge=-360, le=360)] | None = None
    vs30: Vs30 | None = None
    site_factor: Annotated[float, Field(gt=0, le=100)] | None = None
    alpha: Positive | None = None
    beta: Positive | None = None
    measure: Measure | None = None
    fragility_class: Label | None = Field(None, alias="class")
    damage_state: Label | None = None
    failure_probability: Probability | None = None
    alpha_factor: Positive | None = None
    beta_factor: Positive | None = None
    retrofitted_alpha: Positive | None = None
    retrofitted_beta: Positive | None = None
    retrofitted_class: Label | None = None
    retrofitted_failure_probability: Probability | None = None
    cost: NotNegative | None = None
    grade: Label | None = None
    age: NotNegative | None = None
    asset: Label | None = None
    model: str | None = None
    capacity_factors: CapacityFactors | None = None

    @property
    def fails_by(self) -> str | None:
        """The key that says how it fails."""
        return next((key for key in WAYS_TO_FAIL if self.get(key) is not None), None)

    def get(self, key: str) -> Any:
        return self.__dict__.get("fragility_class" if key == "class" else key)

    @model_validator(mode="after")
    def _check(self) -> "Component":
        given = {"class" if key == "fragility_class" else key for key, value in vars(self).items() if value is not None}
        for key, needed in _NEEDS.items():
            if key in given and given.isdisjoint(needed):
                raise ValueError(f"{key} is given, so {needed[0]} is needed too")
        for rivals in RIVALS:
            if len(both := [key for key in rivals if key in given]) > 1:
                raise ValueError(f"give {both[0]} or {both[1]}, not both")
        if self.lat is not None and abs(self.lat) > 90:
            raise ValueError(f"lat: {self.lat:g} is no latitude; are lon and lat swapped?")
        return self


WAYS_TO_FAIL = ("alpha", "class", "failure_probability", "repair_rate")
_SHAKEN = ("alpha", "class", "repair_rate")
_NEEDS = {
    "x": ("y",),
    "y": ("x",),
    "lon": ("lat",),
    "lat": ("lon",),
    "alpha": ("beta",),
    "grade": _SHAKEN,
    "model": ("grade",),
    "capacity_factors": ("grade", "asset"),
    "retrofitted_alpha": ("alpha",),
    "retrofitted_beta": ("alpha",),
    "retrofitted_class": _SHAKEN,
    "retrofitted_failure_probability": ("failure_probability",),
    "retrofitted_repair_rate": ("repair_rate",),
}
RIVALS = (
    WAYS_TO_FAIL,
    ("x", "lon"),
    ("retrofitted_alpha", "alpha_factor", "retrofitted_class", "retrofitted_repair_rate"),
    ("retrofitted_beta", "beta_factor", "retrofitted_class"),
    ("cost", "cost_per_km"),
)


class Node(Component):
    id: Label
    demand: Amount | None = None
    supply: Amount | None = None


class Edge(Component):
    u: Label
    v: Label
    id: Label | None = None
    directed: bool = False
    closed: bool = False
    max_flow: Amount | None = None
    length: Amount | None = None
    repair_rate: Amount | RepairRate | None = None
    retrofitted_repair_rate: Amount | RepairRate | None = None
    repair_factor: Annotated[float, Field(gt=0, le=1e6)] | None = None
    break_share: Annotated[Probability, Field(gt=0)] | None = None
    cost_per_km: Amount | None = None


class Units(Schema):
    coordinates: LengthUnit | Literal["degrees"] | None = None
    length: LengthUnit | None = None
    acceleration: AccelerationUnit | None = None
    velocity: VelocityUnit | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_one_word(cls, data: Any) -> Any:
        return {"coordinates": data} if isinstance(data, str) else data


class TableFile(Schema):
    path: str
    sheet: Label | None = None
    encoding: str | None = None
    decimal: Literal["comma", "point"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_path(cls, data: Any) -> Any:
        return {"path": data} if isinstance(data, str) else data


class MappedFile(TableFile):
    columns: dict[str, Label] = {}  # noqa: RUF012
    """From our keys to the file's headers."""
    units: Units = Units()


class Rule(Schema):
    where: Annotated[dict[Label, Any], Field(min_length=1)]
    set: dict[str, Any]


class PartFile(MappedFile):
    """Where the nodes or the edges are, and how to read them."""

    defaults: dict[str, Any] = {}  # noqa: RUF012
    rules: list[Rule] = []  # noqa: RUF012
    join: MappedFile | None = None
    ignore: Annotated[list[Label], BeforeValidator(_listed)] = []  # noqa: RUF012
    layer: Label | None = None
    crs: Label | None = None


class FieldFile(MappedFile):
    """Ground-motion fields in OpenQuake's layout."""

    sites: MappedFile | None = None
    max_distance_km: Positive = 5.0
    events: Annotated[int, Field(ge=1)] | None = None
    """How many there were, if some shook no site and so have no rows."""


class Fault(Schema):
    """A rupture whose top edge lies under `trace`, and which dips to the right of it."""

    trace: Annotated[list[Point], Field(min_length=2, max_length=1000)]
    dip: Annotated[float, Field(ge=2, le=90)] = 90.0
    top_km: Depth = 0.0
    bottom_km: Depth | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_trace(cls, data: Any) -> Any:
        return {"trace": data} if isinstance(data, list) else data

    @model_validator(mode="after")
    def _check(self) -> "Fault":
        if self.bottom_km is None and self.dip < 90:
            raise ValueError("a fault that dips needs bottom_km")
        if self.bottom_km is not None and self.bottom_km <= self.top_km:
            raise ValueError("bottom_km must be deeper than top_km")
        if len(set(self.trace)) < 2:
            raise ValueError("the trace needs two different points")
        return self


class Hazard(Schema):
    magnitude: Annotated[float, Field(ge=0, le=12)] | None = None
    epicenter: Point | None = None
    annual_rate: NotNegative | None = None
    depth_km: Depth | None = None
    fault: Fault | None = None
    fields: FieldFile | None = None

    @model_validator(mode="after")
    def _check(self) -> "Hazard":
        if self.fields is not None:
            earthquake = [key for key in ("magnitude", "epicenter", "depth_km", "fault") if vars(self)[key] is not None]
            if earthquake:
                raise ValueError(f"the fields are the shaking, so {earthquake[0]} would have no effect")
        elif self.magnitude is None:
            raise ValueError("magnitude: is missing")
        elif self.epicenter is None and self.fault is None:
            raise ValueError("epicenter: is missing")
        return self

    @model_serializer(mode="wrap")
    def _without_what_is_not_given(self, serialize: Any) -> dict[str, Any]:
        """Stored results know their earthquake by this."""
        return {key: value for key, value in serialize(self).items() if value is not None or key == "annual_rate"}


class GroundMotion(Schema):
    """ln intensity = a + b M + c ln r + d r + eta + eps, with r = sqrt(R^2 + h^2)."""

    a: Coefficient
    b: Coefficient
    c: Coefficient
    d: Coefficient = 0.0
    h: Annotated[Coordinate, Field(ge=0)] = 0.0
    sigma_inter: Sigma
    sigma_intra: Sigma


class NamedEquation(Schema):
    name: Label
    mechanism: Label | None = None
    vs30: Vs30 | None = None
    """Of the components that give none."""
    sigma_inter: Sigma | None = None
    sigma_intra: Sigma | None = None


class Correlation(Schema):
    range_km: NotNegative | dict[Measure, NotNegative] | None = None
    clustered: bool = False
    between_measures: Probability = 0.7


class Retrofit(Schema):
    alpha_factor: Positive = 1.0
    beta_factor: Positive = 1.0


class Deterioration(Schema):
    """Defaults for the components that have a grade, or a forecast of it."""

    model: str | None = None
    capacity_factors: CapacityFactors | None = None
    as_maintained: bool = False
    forecast: TableFile | None = None


class FragilityClass(Schema):
    alpha: Positive
    beta: Positive
    measure: Measure = "PGA"


class FragilityFile(MappedFile):
    """Classes from a table or OpenQuake's XML."""

    consequences: TableFile | None = None


class NetworkFile(Schema):
    format_version: int = FORMAT_VERSION
    name: Label | None = None
    loss: Loss = "connection"
    nodes: Any = None
    edges: Any = None
    directed: bool = False
    add_missing_nodes: bool = False
    snap_m: Annotated[float, Field(ge=0, le=1000)] = 0.2
    source: Any = None
    sink: Any = None
    units: Units = Units()
    crs: Label | None = None
    hazard: Hazard | None = None
    gmpe: Any = None
    correlation: Correlation | None = None
    fragility: Annotated[list[FragilityFile], BeforeValidator(_listed)] = []  # noqa: RUF012
    classes: dict[Label, FragilityClass] = {}  # noqa: RUF012
    damage_state: Label | None = None
    retrofit: Retrofit | None = None
    deterioration: Deterioration = Deterioration()


class Terminals(Schema):
    source: Labels | None = None
    sink: Labels | None = None


FILE_KEYS = (*field_names(NetworkFile), "sources", "sinks")
