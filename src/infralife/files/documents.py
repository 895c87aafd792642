"""YAML and JSON documents, read safely and checked against a Pydantic schema."""

import codecs
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from infralife.errors import InputError, suggest
from infralife.files.tables.encodings import detect_encoding
from infralife.files.text import read_bytes

MAX_DOCUMENT_MB = 64
MAX_VALUES = 5_000_000
MAX_DEPTH = 50


class Schema(BaseModel):
    """Base of every file schema: frozen, finite numbers only, and no unknown keys."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise ValueError(
                        f"unknown key {key!r}" + (suggest(str(key), known) or f" (known: {', '.join(known)})")
                    )
        return data


AnySchema = TypeVar("AnySchema", bound=BaseModel)


def read_document(path: str | Path) -> dict[str, Any]:
    """The top-level mapping of a YAML or JSON file."""
    text = _decode(read_bytes(path, MAX_DOCUMENT_MB), path)
    try:
        is_json = Path(path).suffix.lower() in (".json", ".geojson")
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else _parse_yaml(text)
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


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Safe YAML with the scalars that people expect: 1e-3 is a number, while 010, 1_2, no and 1:30 stay text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value!r} is repeated", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*|[1-9][0-9]{0,2}(_[0-9]{3})+)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.inf)|\.nan",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)


def _parse_yaml(text: str) -> Any:
    _check_size(text)
    return yaml.load(text, _Loader)


def _check_size(text: str) -> None:
    """Count values with aliases expanded, before any is built: a few lines of aliases can stand for billions."""
    count = 0
    sizes: dict[str, int] = {}
    unfinished: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, count))
            if event.anchor:
                sizes[event.anchor] = MAX_VALUES  # An alias inside its own anchor never ends.
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, count_before = unfinished.pop()
            if anchor:
                sizes[anchor] = count - count_before
        count += sizes.get(str(event.anchor), 1) if isinstance(event, yaml.AliasEvent) else 1
        if count > MAX_VALUES or len(unfinished) > MAX_DEPTH:
            raise ValueError(f"over the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels of nesting")
