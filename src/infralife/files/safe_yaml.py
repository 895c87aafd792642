"""Safe YAML with the scalars that people expect: 1e-3 is a number, while 010, 1_2, no and 1:30 stay text."""

import re
from itertools import pairwise
from typing import Any

import yaml

MAX_VALUES = 5_000_000
MAX_DEPTH = 50


def parse_yaml(text: str) -> Any:
    _check_size(text)
    return yaml.load(text, _Loader)


class WrittenNumber:
    """A number that would not print as it was written, such as 1.10 or 12E3. As a label, it is that text."""

    text: str


class _WrittenFloat(WrittenNumber, float):
    pass


class _WrittenInt(WrittenNumber, int):
    pass


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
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
