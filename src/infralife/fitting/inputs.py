"""The records behind a fit: reading them, and naming them in errors."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from typing import Any

from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError, located
from infralife.records.read import read_records
from infralife.records.result import Records


def split_options(options: Mapping[str, Any]) -> tuple[ModelSpec, dict[str, Any]]:
    """The model that some keywords name, and the others, which are for `read_records`."""
    named = {field.name for field in fields(ModelSpec)}
    spec = ModelSpec(**{name: value for name, value in options.items() if name in named})
    return spec, {name: value for name, value in options.items() if name not in named}


def as_records(source: Any, spec: ModelSpec, by: str | None, reading: dict[str, Any]) -> Records:
    """Read what the model needs, unless the source is read already."""
    if not isinstance(source, Records):
        return read_records(
            source, by=by, covariates=spec.covariates, need_asset=spec.mixture, need_age=spec.needs_age, **reading
        )
    if reading:
        raise InputError(f"these records are read already; give {', '.join(reading)} to read_records")
    if by is not None and source.pairs.group is None:
        raise InputError(f"these records were read without groups; call read_records(..., by={by!r})")
    return source


def naming(sources: Sequence[str]) -> AbstractContextManager[None]:
    """Begin the message of any `InputError` with the files that the records came from."""
    more = f" and {len(sources) - 1} more" if len(sources) > 1 else ""
    return located(f"{sources[0]}{more}") if sources else nullcontext()
