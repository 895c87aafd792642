"""YAML and JSON documents, read safely and checked against a Pydantic schema."""

import codecs
import json
from contextlib import suppress
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from infralife.errors import InputError, suggest
from infralife.files.safe_yaml import WrittenNumber, parse_yaml
from infralife.files.tables.encodings import detect_encoding
from infralife.files.text import read_bytes

MAX_DOCUMENT_MB = 64


def as_label(value: Any) -> str:
    """An id, a grade or a name as text. 7, 7.0 and "7" are one label, while 1.1 and 1.10 are two."""
    if isinstance(value, WrittenNumber):
        return value.text
    if isinstance(value, tuple):  # NetworkX names the nodes of a grid so.
        return str(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | Integral | float) or not str(value).strip():
        raise ValueError(f"expected a number or text, not {value!r}")
    return str(value).strip()


Label = Annotated[str, BeforeValidator(as_label)]


class Schema(BaseModel):
    """Base of every file schema: frozen, finite numbers only, no unknown keys, and true is no number."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid", defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _check_keys(cls, data: Any, parse: Any) -> Any:
        if not isinstance(data, dict):
            return parse(data)
        names = field_names(cls)
        for key in data:
            if key not in names and cls.model_config.get("extra") == "forbid":
                raise ValueError(f"unknown key {key!r}" + (suggest(str(key), names) or f" (known: {', '.join(names)})"))
        parsed = parse(data)
        for key, value in data.items():
            if key in names and _became_a_number(value, getattr(parsed, names[key])):
                raise ValueError(f"{key}: expected a number, not true or false")
        return parsed


@cache
def field_names(schema: type[BaseModel]) -> dict[str, str]:
    """By the key that stands in the file."""
    return {field.alias or name: name for name, field in schema.model_fields.items()}


def _became_a_number(written: Any, parsed: Any) -> bool:
    if written is parsed:
        return False
    if isinstance(written, dict) and isinstance(parsed, dict):
        return any(map(_became_a_number, written.values(), parsed.values()))
    if isinstance(written, list | tuple) and isinstance(parsed, list | tuple):
        return any(map(_became_a_number, written, parsed))
    return isinstance(written, bool) and type(parsed) in (int, float)


AnySchema = TypeVar("AnySchema", bound=BaseModel)


def read_document(path: str | Path) -> dict[str, Any]:
    """The top-level mapping of a YAML or JSON file."""
    text = _decode(read_bytes(path, MAX_DOCUMENT_MB), path)
    try:
        is_json = Path(path).suffix.lower() in (".json", ".geojson")
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else parse_yaml(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML ({error.problem})") from None
    except (yaml.YAMLError, ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected keys and values at the top level")
    return document


def validate(schema: type[AnySchema], data: Any, source: str | Path) -> AnySchema:
    """Check data against a schema. The error names the source and the place of the first few faults."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        faults = [_describe(fault) for fault in error.errors(include_url=False)[:3]]
        raise InputError(f"{source}: {'; '.join(faults)}") from None


def check_format_version(document: dict[str, Any], newest: int, source: str | Path) -> None:
    """Refuse a file from a later release. A file written by hand may leave the version out."""
    version = document.get("format_version", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format_version must be a whole number from 1, not {version!r}")
    if version > newest:
        raise InputError(f"{source}: format version {version} needs a newer infralife; this one reads up to {newest}")


def _describe(fault: Any) -> str:
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    cause = "is missing" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
    if isinstance(fault["input"], str | int | float) and fault["type"] != "value_error":
        cause += f", not {str(fault['input'])[:40]!r}"
    return f"{place}: {cause}" if place else cause


def _decode(content: bytes, path: str | Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        # Shift_JIS can be checked, since few other texts are valid in it. Any bytes would pass for Windows-1252.
        if detect_encoding(content) == "Shift_JIS":
            with suppress(UnicodeDecodeError):
                return content.decode("cp932")
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 or Shift_JIS text; save the file as UTF-8") from None


def _without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in items:
        if key in mapping:
            raise ValueError(f"the key {key!r} is repeated")
        mapping[key] = value
    return mapping
