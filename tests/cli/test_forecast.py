import csv
import shutil

import numpy as np
import pytest

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.storage.files import SavedModel, load_model, save_model
from infralife.forecasting import grade_probabilities
from infralife.records.pairs import Stock


@pytest.fixture
def frozen(root, tmp_path):
    return shutil.copy(root / "tests/fixtures/formats/model_v1.json", tmp_path / "model.json")


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_no_options_give_shares_and_remaining_life(cli, tmp_path):
    model = DeteriorationModel(("good", "bad"), np.array([0.1]), np.array([[0.01]]))
    save_model(tmp_path / "m.json", SavedModel(model, "refined"))
    outcome = cli("forecast", tmp_path / "m.json")
    assert (outcome.code, outcome.err) == (0, "")
    assert all(text in outcome.out for text in ("from new", "36.8 (", "6.93", "0.9048", "refined"))


def test_options_reach_the_forecast(cli, frozen):
    options = ["--start-grade", "II", "--age", 20, "--set", "site=inland", "--set", "traffic=1e3", "--years", "5,15"]
    result = cli("forecast", frozen, "--group", "北部", *options, "--interval", 5, "--reach", "iii", "--json").json
    model = load_model(frozen, group="北部").model
    expected = grade_probabilities(model, 1, [5, 15], age=20, covariates={"site": "inland", "traffic": 1000})
    assert np.array(result["shares"]) == pytest.approx(expected)
    assert result["transition_matrix"][1] == pytest.approx(expected[0])
    assert (result["method"], result["reach"], result["warnings"]) == ("mle", "Ⅲ", [])


def test_files_hold_every_asset_as_text_and_add_up_to_the_shares(cli, frozen, tmp_path):
    outputs = ["--csv", tmp_path / "a.csv", "--shares-csv", tmp_path / "s.csv", "--figure", tmp_path / "f.png"]
    assert cli("forecast", frozen, "--group", "北部", "--years", "2030,2040", *outputs).code == 0
    assets, worst = read_csv(tmp_path / "a.csv"), read_csv(tmp_path / "s.csv")[-1]
    assert [row["asset"] for row in assets] == ["007", "<script>", "'=1+1", "桜橋"]
    assert "traffic" in assets[2]["note"]
    assert (worst["year"], worst["grade"]) == ("2040", "Ⅳ")
    assert np.mean([float(row["chance_Ⅳ_by_2040"]) for row in assets]) == pytest.approx(float(worst["share"]), abs=1e-6)
    assert float(worst["low"]) < float(worst["share"]) < float(worst["high"])
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_unbounded_and_unknown_are_words_everywhere(cli, frozen, tmp_path):
    thin = load_model(frozen, group="thin")
    save_model(frozen, SavedModel(thin.model, "mle", Stock(("x", "y"), np.array([0, 2])), thin.summary))
    outcome = cli("forecast", frozen, "--years", 10, "--csv", tmp_path / "a.csv")
    assert "unbounded" in outcome.out and "unknown" in outcome.out and "nan" not in outcome.out.lower()
    assert "From the fit: Nothing left grade 2." in outcome.err
    rows = [(row["chance_4_within_10"], row["median_years_left"]) for row in read_csv(tmp_path / "a.csv")]
    assert rows == [("0.0", "unbounded"), ("unknown", "unknown")]
    assert cli("forecast", frozen, "--json").json["remaining_life"][0]["status"] == "unbounded"


def test_assets_not_seen_for_long_are_flagged_or_left_out(cli, tmp_path):
    model = DeteriorationModel(("good", "bad"), np.array([0.1]), np.array([[0.01]]))
    stock = Stock(("vanished", "standing"), np.array([0, 0]), year=np.array([1995.0, 2020.0]))
    save_model(tmp_path / "m.json", SavedModel(model, "mle", stock))
    outcome = cli("forecast", tmp_path / "m.json", "--from-stock")
    assert "standing" in outcome.out and "vanished" not in outcome.out
    assert "1 not seen for several rounds" in outcome.out and "--seen-since" in outcome.err
    result = cli("forecast", tmp_path / "m.json", "--seen-since", 2020, "--years", 2030, "--json").json
    assert result["shares"][0][0] == pytest.approx(np.exp(-1))
    assert result["warnings"] == ["1 of the assets: not seen since before 2020, so left out."]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--horizon", 0], "--horizon must be above 0"),
        (["--horizon", "1e12"], "at most 1,000,000"),
        (["--horizon", "nan"], "finite number"),
        (["--horizon", 5, "--years", 5], "not both"),
        (["--years", "soon"], "takes numbers"),
        (["--years", ","], "1 to 200 years"),
        (["--interval", -1], "--interval must be"),
        (["--age", -1], "--age must be"),
        (["--reach", "V"], "no grade 'V'"),
        (["--reach", "I"], "best grade"),
        (["--seen-since", 2030], "no asset has an inspection dated 2030"),
        (["--set", "site"], "NAME=VALUE"),
        (["--set", "site=cost"], "did you mean 'coast'"),
        (["--from-stock", "--start-grade", "II"], "single asset"),
        (["--group", "thin", "--from-stock"], "holds no stock"),
    ],
)
def test_bad_options_exit_with_2(cli, frozen, options, message):
    outcome = cli("forecast", frozen, "--group", "北部", *options)
    assert outcome.code == 2
    assert message in outcome.err


def test_the_model_is_not_overwritten(cli, frozen):
    assert "would be overwritten" in cli("forecast", frozen, "--group", "北部", "--csv", frozen).err
    assert load_model(frozen, group="thin").method == "mle"


def test_chances_from_a_rich_fit_are_calibrated_on_years_it_never_saw(cli, tmp_path):
    random, size = np.random.default_rng(0), 12_000
    coast, first_age = random.integers(0, 2, size), random.uniform(0, 30, size).round(1)
    speed = random.gamma(1.0, 1.0, size) * np.exp(0.7 * coast)
    stays = random.exponential(size=(size, 3)) / [0.04, 0.03, 0.03] / speed[:, None]
    exit_ages = (first_age[:, None] ** 1.3 + stays.cumsum(axis=1)) ** (1 / 1.3)
    grades = [1 + (exit_ages < first_age[:, None] + years).sum(axis=1) for years in (0, 5, 10, 15, 30)]
    rows = [
        f"{n},{grades[k][n]},{grades[k + 1][n]},5,{first_age[n] + 5 * k:.1f},{('inland', 'coast')[coast[n]]}"
        for n in range(size)
        for k in range(3)
    ]
    (tmp_path / "records.csv").write_text("\n".join(["asset,from,to,dt,age,site", *rows]))
    options = ["--method", "mle", "--mixture", "--ageing", "--covariates", "site", "--save", tmp_path / "m.json"]
    assert cli("fit", tmp_path / "records.csv", *options).code == 0
    assert cli("forecast", tmp_path / "m.json", "--years", 15, "--csv", tmp_path / "a.csv").code == 0

    assets = [row for row in read_csv(tmp_path / "a.csv") if row["grade"] != "4"]
    chance = np.array([float(row["chance_4_within_15"]) for row in assets])
    reached = grades[-1][[int(row["asset"]) for row in assets]] == 4
    for quarter in np.array_split(np.argsort(chance), 4):
        # The fit's own error is allowed as much variance again.
        error = np.sqrt(2 * np.sum(chance[quarter] * (1 - chance[quarter]))) / len(quarter)
        assert reached[quarter].mean() == pytest.approx(chance[quarter].mean(), abs=5 * error)
    assert np.ptp(chance) > 0.7
