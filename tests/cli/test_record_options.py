import csv
import dataclasses
import json
from collections import Counter

import pytest

from infralife.cli.options.records import RecordOptions
from infralife.records.options import ReadOptions

RAW_FILES = {
    "sewer_jp": (["sewer_jp.csv"], {}),
    "deck_jp": (["deck_jp.csv"], {"from": "Be(1-4)", "to": "Af(1-4)", "interval": "Ins", "asset": "1"}),
    "ontario_bci": (["ontario.csv"], {"cuts": "80,70,60", "missing": "0"}),
}


@pytest.mark.parametrize("name", RAW_FILES)
def test_raw_files_give_the_clean_files_answers(cli, shared, tmp_path, name):
    files, options = RAW_FILES[name]
    flags = [part for flag, value in options.items() for part in (f"--{flag}", value)]
    paths = [shared / "inspections" / "raw" / file for file in files]
    fit = cli("fit", *paths, *flags, "--method", "mle", "--json", "--unused", tmp_path / "unused.csv").json
    expected = json.loads((shared / "inspections" / "expected.json").read_text())[name]
    assert fit["n_pairs"] == expected["n_pairs"]
    assert fit["lifetimes"] == pytest.approx(expected["lifetimes"], rel=1e-4)
    with (tmp_path / "unused.csv").open(encoding="utf-8-sig") as file:
        assert Counter(row["reason"] for row in csv.DictReader(file)) == fit["dropped"]


def test_every_reading_option_is_on_the_command_line():
    python, command = ({field.name for field in dataclasses.fields(kind)} for kind in (ReadOptions, RecordOptions))
    assert python ^ command == {"by", "covariates", "need_asset", "need_age", "unused"}


def test_unused_rows_never_replace_the_records(cli, tmp_path):
    (path := tmp_path / "r.csv").write_text("from,to,dt\n1,2,3\n")
    assert cli("fit", path, "--unused", path).code == 2
    assert path.read_text() == "from,to,dt\n1,2,3\n"
