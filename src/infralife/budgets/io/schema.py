"""The programme file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from infralife.files.documents import Schema

FORMAT_VERSION = 1
MAX_YEARS = 100
MAX_ASSETS = 1_000_000


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _or_bare(key: str) -> BeforeValidator:
    """Let a mapping be written as the value of its main key alone."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) or value is None else {key: value})


def _as_share(value: Any) -> Any:
    if "%" in str(value) or (isinstance(value, int | float) and value >= 1):
        raise ValueError(f"write it as a share below 1, such as 0.03 for 3 %, not {value!r}")
    return value


def _as_schedule(value: Any) -> Any:
    if isinstance(value, list):
        return dict(enumerate(value, 1))
    return value if isinstance(value, dict) or value is None else {1: value}


def _as_assets(value: Any) -> Any:
    if isinstance(value, dict):
        return value if "path" in value else {"counts": value}
    return value if value is None else {"path": value}


def _as_importance(value: Any) -> Any:
    if isinstance(value, dict):
        return value if value.keys() & {"path", "values"} else {"values": value}
    return value if value is None else {"path": value}


Label = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Labels = Annotated[list[Label], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
Amount = Annotated[float, Field(ge=0, le=1e18, strict=True)]
Share = Annotated[float, BeforeValidator(_as_share), Field(ge=0)]
Year = Annotated[int, Field(ge=1, le=9999, strict=True)]


class Price(Schema):
    cost: Amount = 0.0
    cost_per_size: Amount = 0.0


class Treatment(Price):
    name: Label
    sources: Labels = Field(alias="from", min_length=1)
    to: Label
    renews: bool | None = None


class Target(Schema):
    grade: Label
    share: Share
    by: Year = 1
    confidence: Annotated[Share, Field(gt=0)] | None = None


class Commitment(Schema):
    year: Year
    asset: Label | None = None
    count: int | None = Field(None, ge=1, strict=True)
    treatment: Label | None = None
    cost: Amount | None = None


class TableFile(Schema):
    path: str | None = None
    columns: dict[str, Label] = {}  # noqa: RUF012
    sheet: Label | None = None
    encoding: str | None = None
    decimal: Literal["comma", "point"] | None = None


class AssetSource(TableFile):
    counts: dict[Label, Annotated[int, Field(ge=0, le=MAX_ASSETS, strict=True)]] | None = None


class Importance(TableFile):
    values: dict[Label, Amount] | None = None
    default: Amount | None = None


class ProgrammeFile(Schema):
    format_version: int = FORMAT_VERSION
    name: Label | None = None
    model: str | None = None
    group: Label | None = None
    assets: Annotated[AssetSource | None, BeforeValidator(_as_assets)] = None
    seen_since: Year | None = None
    default_size: Annotated[float, Field(gt=0, le=1e12, strict=True)] | None = None
    default_age: Annotated[float, Field(ge=0, le=1e6, strict=True)] | None = None
    importance: Annotated[Importance | None, BeforeValidator(_as_importance)] = None
    shares_by: Literal["count", "size"] = "count"
    years: int = Field(50, ge=1, le=MAX_YEARS, strict=True)
    start_year: Annotated[Year, Field(ge=1000)] | None = None
    discount: Share = 0.04
    inspect_every: int = Field(1, ge=1, le=MAX_YEARS, strict=True)
    currency: Label | None = None
    treatments: list[Treatment] = Field(min_length=1, max_length=50)
    grade_costs: dict[Label, Annotated[Price, _or_bare("cost")]] = {}  # noqa: RUF012
    committed: list[Commitment] = []  # noqa: RUF012
    target: Target | None = None
    budget: Annotated[dict[Annotated[int, Field(ge=1)], Amount] | None, BeforeValidator(_as_schedule)] = None
    risk_level: Annotated[Share, Field(gt=0)] = 0.9
    replays: int | None = Field(None, ge=10, le=20_000, strict=True)
