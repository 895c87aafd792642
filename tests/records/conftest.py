import pytest

from infralife.files.tables import delimited as table_delimited
from infralife.records import read_records


@pytest.fixture(params=["small", "large"])
def read(request, tmp_path, monkeypatch):
    """Read one text, or several given by file name, in the way of small files and of large ones."""
    if request.param == "large":
        monkeypatch.setattr(table_delimited, "LARGE_BYTES", 0)

    def run(texts, **options):
        paths = []
        for name, text in ({"records.csv": texts} if isinstance(texts, str) else texts).items():
            paths.append(tmp_path / name)
            paths[-1].write_text(text, encoding="utf-8")
        return read_records(paths, **options)

    return run


@pytest.fixture
def triples():
    """The pairs in the user's labels, sorted."""

    def run(records):
        pairs = records.pairs
        return sorted(
            (pairs.grades[start], pairs.grades[end], round(interval, 2))
            for start, end, interval in zip(pairs.start, pairs.end, pairs.interval.tolist(), strict=True)
        )

    return run
