"""YAML and JSON documents, read safely and checked against a Pydantic schema."""

import codecs
import json
import re
from contextlib import suppress
from functools import cache
from itertools import pairwise
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from infralife.errors import InputError, suggest
from infralife.files.tables.encodings import detect_encoding
from infralife.files.text import read_bytes

MAX_DOCUMENT_MB = 64
MAX_VALUES = 5_000_000
MAX_DEPTH = 50


class _Written:
    """A number that would not print as it was written, such as 1.10 or 12E3. As a label, it is that text."""

    text: str


class _WrittenFloat(_Written, float):
    pass


class _WrittenInt(_Written, int):
    pass


def as_label(value: Any) -> str:
    """An id, a grade or a name as text. 7, 7.0 and "7" are one label, while 1.1 and 1.10 are two."""
    if isinstance(value, _Written):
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
        names = _field_names(cls)
        for key in data:
            if key not in names and cls.model_config.get("extra") == "forbid":
                raise ValueError(f"unknown key {key!r}" + (suggest(str(key), names) or f" (known: {', '.join(names)})"))
        parsed = parse(data)
        for key, value in data.items():
            if key in names and _became_a_number(value, getattr(parsed, names[key])):
                raise ValueError(f"{key}: expected a number, not true or false")
        return parsed


@cache
def _field_names(schema: type[BaseModel]) -> dict[str, str]:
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
        numbers = [key for key, _ in node.value if key.tag.endswith((":int", ":float"))]
        if len(set(map(self.construct_object, numbers))) < len(numbers):
            # As numbers, the keys 1.1 and 1.10 would be one.
            for key in numbers:
                self.constructed_objects[key] = key.value
        return super().construct_mapping(node, deep)

    def construct_sequence(self, node: yaml.SequenceNode, deep: bool = False) -> list[Any]:
        if node.flow_style:
            _check_thousands(node.value)
        return super().construct_sequence(node, deep)

    def construct_number(self, node: yaml.ScalarNode) -> float:
        whole = node.tag.endswith(":int")
        number = self.construct_yaml_int(node) if whole else self.construct_yaml_float(node)
        if node.value == str(number):
            return number
        written = _WrittenInt(number) if whole else _WrittenFloat(number)
        written.text = node.value
        return written


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)
# What was read can be written again.
yaml.representer.SafeRepresenter.add_representer(_WrittenInt, lambda out, value: out.represent_int(int(value)))
yaml.representer.SafeRepresenter.add_representer(_WrittenFloat, lambda out, value: out.represent_float(float(value)))


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*|[1-9][0-9]{0,2}(_[0-9]{3})+)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.inf)|\.nan",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)


def _check_thousands(items: list[yaml.Node]) -> None:
    """[8,200, 9,400] is two numbers to its writer and four to YAML. The uneven spacing gives it away."""
    tight = [(one, other) for one, other in pairwise(items) if other.start_mark.index - one.end_mark.index == 1]
    if len(tight) == len(items) - 1:
        return
    for one, other in tight:
        plain = all(isinstance(item, yaml.ScalarNode) and not item.style for item in (one, other))
        if plain and re.fullmatch(r"[-+]?\d{1,3},\d{3}(\.\d+)?", written := f"{one.value},{other.value}"):
            raise yaml.MarkedYAMLError(
                problem=f"{written} would be two numbers; leave out the comma, or put a space after it",
                problem_mark=one.start_mark,
            )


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
