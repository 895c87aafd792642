import subprocess
import sys

import pytest

ROWS = "from,to,dt,site\n" + "1,1,5,a\n1,2,5,a\n2,2,4,a\n2,3,6,a\n" * 10


@pytest.fixture
def records(tmp_path):
    path = tmp_path / "records.csv"
    path.write_text(ROWS + "1,,5,a\n1,2,0,a\n2,1,5,b\n3,3,5,b\n")
    return path


def test_every_row_is_used_or_counted(cli, records):
    found = cli("fit", records, "--json").json
    assert (found["n_pairs"], found["grades"]) == (40, ["1", "2", "3"])
    assert list(found["dropped"].values()) == [1, 1, 1, 1]
    assert "1 improved grade" in cli("fit", records).out


def test_the_table_names_method_check_and_prior(cli, records):
    printed = cli("fit", records).out
    assert all(words in printed for words in ("Method: surrogate", "standard errors of the exact", "Prior: log-normal"))


@pytest.mark.parametrize("method", ["auto", "surrogate", "mle", "bayes"])
def test_a_group_with_no_usable_pairs_keeps_its_place(cli, records, method):
    groups = cli("fit", records, "--by", "site", "--method", method, "--json").json["groups"]
    assert (groups["a"]["n_pairs"], sum(groups["a"]["dropped"].values())) == (40, 2)
    assert (groups["b"]["n_pairs"], groups["b"]["lifetimes"], sum(groups["b"]["dropped"].values())) == (
        0,
        [None, None],
        2,
    )


def test_groups_are_saved_tabulated_and_reported(cli, root, tmp_path):
    model, table, page = (tmp_path / name for name in ("model.json", "table.csv", "page.html"))
    source = root / "examples/simulated_inspections.csv"
    groups = cli("fit", source, "--by", "district", "--save", model, "--csv", table, "--report", page, "--json").json
    assert f"north,1,{groups['groups']['north']['lifetimes'][0]}," in table.read_text(encoding="utf-8-sig")
    assert "north" in page.read_text()
    assert cli("forecast", model, "--group", "north").code == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("from,to\n1,2\n", "--interval"),
        (ROWS + "1,2,soon,a\n", "line 42"),
        ("from,to,dt\n1,2,0\n", "usable"),
    ],
)
def test_bad_files_exit_with_2(cli, tmp_path, content, message):
    (tmp_path / "bad.csv").write_text(content)
    outcome = cli("fit", tmp_path / "bad.csv")
    assert (outcome.code, outcome.out) == (2, "")
    assert "bad.csv" in outcome.err
    assert message in outcome.err


@pytest.mark.parametrize("damage", [lambda b: b[:5000], lambda b: b[:-9] + b"x" + b[-8:], lambda b: b"\x80\x04pickle"])
def test_a_damaged_checkpoint_is_refused(cli, root, records, tmp_path, damage):
    (tmp_path / "own.safetensors").write_bytes(damage((root / "checkpoints/lifetimes.safetensors").read_bytes()))
    outcome = cli("fit", records, "--checkpoint", tmp_path / "own.safetensors")
    assert outcome.code == 2
    assert "own.safetensors" in outcome.err
    assert "damaged" in outcome.err


def test_an_output_that_cannot_be_written_is_refused_first(cli, records, tmp_path):
    outcome = cli("fit", records, "--save", tmp_path / "absent" / "model.json")
    assert (outcome.code, outcome.out) == (2, "")
    assert "no such folder" in outcome.err


def test_the_quick_path_imports_nothing_heavy(records):
    command = [sys.executable, "-X", "importtime", "-m", "infralife", "fit", records]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "numpy" in imported
    assert not imported & {"torch", "scipy", "numba", "matplotlib", "pandas", "polars", "sklearn"}


def test_whole_years_and_a_single_pair_read_plainly(cli, tmp_path):
    (tmp_path / "one.csv").write_text("asset,date,grade\na,2010,1\na,2015,2\n")
    assert "Used 1 pair." in cli("fit", tmp_path / "one.csv", "--grades", "3", "--save", tmp_path / "m.json").out
    assert " 2015 " in cli("forecast", tmp_path / "m.json", "--from-stock").out


@pytest.mark.parametrize("option", ["--save", "--csv", "--report", "--unused"])
def test_the_records_are_never_overwritten(cli, records, option):
    before = records.read_text()
    assert "would be overwritten" in cli("fit", records, option, records).err
    assert records.read_text() == before


def test_a_remedy_finds_a_grade_that_is_hard_to_type(cli, tmp_path):
    (tmp_path / "roman.csv").write_text("from,to,dt\n" + "Ⅰ,Ⅰ,5\nⅠ,Ⅱ,5\nⅡ,Ⅱ,5\nⅡ,Ⅲ,5\n" * 10, encoding="utf-8")
    assert cli("fit", tmp_path / "roman.csv", "--fix", "II=40", "--json").json["lifetimes"][1] == pytest.approx(40)
    assert "roman.csv: --fix" in cli("fit", tmp_path / "roman.csv", "--fix", "V=40").err


def test_a_remedy_alone_says_why_no_surrogate_answered(cli, records):
    assert "so this fit is exact" in cli("fit", records, "--fix", "2=10").out


def test_hidden_grade_fits_by_group_use_the_improvements_and_are_saved(cli, root, tmp_path):
    panel = root / "examples/simulated_panel.csv"
    flags = ["--misgrading", "--hidden-repairs", "--method", "mle", "--by", "district", "--save", tmp_path / "m.json"]
    groups = cli("fit", panel, *flags, "--json").json["groups"]
    assets = [row.split(",")[0] for row in panel.read_text().splitlines()[1:]]
    assert sum(group["n_pairs"] for group in groups.values()) == len(assets) - len(set(assets))
    for group in groups.values():
        assert (group["dropped"], group["parts"]) == ({}, ["misgrading", "hidden_repairs"])
        assert set(group["misgrading"]) == set(group["misgrading_intervals"]) == {"too_good", "too_bad"}
        assert (len(group["repair_rates"]), sum(group["first_grade"])) == (3, pytest.approx(1))
        assert not any("does not describe" in warning for warning in group["warnings"])
    assert cli("forecast", tmp_path / "m.json", "--group", "north", "--from-stock", "--as-maintained").code == 0
