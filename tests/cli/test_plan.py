import csv

import pytest

from infralife.risk import RiskMeasure, load_fleet

SMALL = ["--draws", 100, "--clusters", 4, "--replays", 300]


@pytest.fixture
def frozen(root):
    return root / "tests" / "fixtures" / "formats" / "fleet_v1.yaml"


def test_format_version_1_opens(frozen):
    fleet = load_fleet(frozen)
    assert (fleet.name, fleet.periods, fleet.measure) == ("桟橋 2", 5, RiskMeasure("cvar", 0.8, mean_weight=0.25))
    assert fleet.simulator.actions[:2] == ("詳細点検", "budget 6, error 0.2")
    assert fleet.simulator.upkeep.budget_and_error(2) == (4, 0.3)
    assert (fleet.simulator.laws.fast, fleet.simulator.laws.tail_count, fleet.settings.beliefs) == (0.02, 3, 15)


def test_five_periods_and_four_strategies(cli, frozen, tmp_path):
    files = {
        flag: tmp_path / name for flag, name in [("--report", "p.html"), ("--figure", "p.svg"), ("--csv", "p.csv")]
    }
    result = cli("plan", frozen, "--json", *(part for pair in files.items() for part in pair)).json
    assert result["clustered_risk"] == min(result["risk_by_first_action"].values())
    assert result["clustered_risk"] == result["risk_by_first_action"][result["first_action"]]
    assert result["risk"] in (result["clustered_risk"], result["replay"]["iterated_risk"])
    assert max(result["risk_by_first_action"], key=result["risk_by_first_action"].get) == "=idle"
    assert any("beliefs were merged" in warning for warning in result["warnings"])
    for period in range(1, 6):
        rules = [rule for rule in result["policy"] if rule["period"] == period]
        assert sum(rule["probability"] for rule in rules) == pytest.approx(1)
    assert "data:image/svg+xml" in files["--report"].read_text(encoding="utf-8")
    assert files["--figure"].stat().st_size > 1000
    with files["--csv"].open(encoding="utf-8-sig") as file:
        assert [row["situation"] for row in csv.DictReader(file)] == [rule["situation"] for rule in result["policy"]]


@pytest.mark.parametrize("example", ["fleet.yaml", "fleet_graded.yaml", "fleet_study_15.yaml"])
def test_examples_repeat_for_a_seed(cli, root, example):
    first, again, other = (cli("plan", root / "examples" / example, *SMALL, "--periods", 2, "--seed", s) for s in "001")
    assert first.code == 0, first.err
    assert "Choose now: " in first.out
    assert first.out == again.out != other.out


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("level: 0.8", "level: 80", "risk: the level must lie strictly between 0 and 1"),
        ("budget: 6", "budget: -6", "strategies[1].budget"),
        ("error: 0.2", "error: .nan", "strategies[1].error"),
        ("cracks_at", "crack_at", "corrosion.growth: unknown key 'crack_at'; did you mean 'cracks_at'?"),
        ("budget: 8, error: 0.3", "budget: 6, error: 0.2", "two strategies are called"),
        ("critical: 1", "critical: 9", "corrosion never starts"),
        ("corrosion:", "graded: {model: m.json}\ncorrosion:", "exactly one"),
        ("format_version: 1", "format_version: 2", "newer infralife"),
        ("draws: 100", "draws: 100000000", "too large to solve"),
        ("slabs: 150", "slabs: 5000000", "corrosion.slabs"),
        ("periods: 5", "periods: 500", "periods"),
    ],
)
def test_bad_files(cli, frozen, tmp_path, old, new, cause):
    path = tmp_path / "bad.yaml"
    path.write_text(frozen.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    result = cli("plan", path)
    assert result.code == 2
    assert "bad.yaml" in result.err
    assert cause in result.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--level", 1], "between 0 and 1"),
        (["--measure", "cvr"], "did you mean 'cvar'"),
        (["--mean-weight", -1], "from 0 to 1"),
        (["--draws", 0], "draws"),
        (["--beliefs", 5000, "--clusters", 100], "too large to solve"),
        (["--readings", "1,2,3"], "expected 2 numbers"),
    ],
)
def test_bad_options(cli, frozen, options, cause):
    result = cli("plan", frozen, *options)
    assert result.code == 2
    assert cause in result.err


def test_the_fleet_file_is_never_overwritten(cli, frozen, tmp_path):
    path = tmp_path / "fleet.yaml"
    path.write_bytes(frozen.read_bytes())
    assert "would be overwritten" in cli("plan", path, "--csv", path).err
    assert path.read_bytes() == frozen.read_bytes()


def test_a_bad_option_is_not_blamed_on_the_file(cli, frozen):
    assert cli("plan", frozen, "--draws", 0).err.startswith("error: the command line: draws")


def test_a_measure_may_be_spelt_as_it_is_printed(tmp_path):
    (tmp_path / "f.yaml").write_text("risk: {measure: EVaR}\nstrategies: [{budget: 1, error: 0}]\ncorrosion: {}")
    assert load_fleet(tmp_path / "f.yaml").measure == RiskMeasure("evar")


def test_the_long_example(root):
    fleet = load_fleet(root / "examples" / "fleet_long.yaml")
    assert (fleet.periods, len(fleet.simulator.actions)) == (5, 4)
