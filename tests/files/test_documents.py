import pytest

from infralife import InputError
from infralife.files.documents import Schema, check_format_version, read_document, validate


def read(tmp_path, text, name="file.yaml", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding=encoding)
    return read_document(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_scalars_read_as_people_expect(tmp_path, encoding):
    found = read(tmp_path, "rate: 1e-3\nid: 010\nname: no\n橋: [true, 1.5, -2, null, 1_2, 1_000]", encoding=encoding)
    assert found == {"rate": 0.001, "id": "010", "name": "no", "橋": [True, 1.5, -2, None, "1_2", 1000]}


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("file.yaml", "a: 1\na: 2", "line 2.*repeated"),
        ("file.json", '{"a": 1, "a": 2}', "repeated"),
        ("file.json", '{"a":\n}', "line 2"),
        ("file.yaml", "a: !!python/name:len", "not valid YAML"),
        ("file.yaml", "[1, 2]", "top level"),
        ("file.yaml", " \n", "empty"),
        ("file.yaml", ALIASES, "limit"),
        ("file.yaml", "a: &a [*a]", "limit"),
        ("file.yaml", "a: " + "[" * 99 + "]" * 99, "limit"),
    ],
)
def test_faults_are_named(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(tmp_path, text, name)


def test_schema_errors_name_the_place_and_suggest_a_key():
    class Node(Schema):
        alpha: float

    class Graph(Schema):
        nodes: list[Node]

    with pytest.raises(InputError, match=r"net: nodes\[1\]: unknown key 'alfa'; did you mean 'alpha'"):
        validate(Graph, {"nodes": [{"alpha": 1}, {"alfa": 1}]}, "net")


def test_a_later_format_is_refused():
    with pytest.raises(InputError, match="needs a newer infralife"):
        check_format_version({"format_version": 2}, 1, "file")


def test_shift_jis_is_read_but_western_code_pages_are_not_guessed(tmp_path):
    # The second byte of 表 is a backslash.
    assert read(tmp_path, '{"name": "表町橋Ⅱ"}', "file.json", "cp932") == {"name": "表町橋Ⅱ"}
    assert read(tmp_path, "# 橋梁\nname: 表町橋", encoding="cp932") == {"name": "表町橋"}
    with pytest.raises(InputError, match="line 2: not UTF-8 or Shift_JIS"):
        read(tmp_path, "a: 1\nname: Montréal", encoding="cp1252")
