import csv
import json

import numpy as np
import pytest

import infralife
from infralife.deterioration.hidden.simulator import simulate_histories
from infralife.deterioration.spec import ModelSpec
from infralife.fitting.backtesting.run import backtest
from infralife.fitting.selection import select

HIDDEN = {"repair_rates": [0.01, 0.06, 0.2], "misgrading": (0.04, 0.07)}


def table(n=400, visits=8, seed=0, frailty=1.0, **truth):
    rng = np.random.default_rng(seed)
    years = 2000 + rng.integers(1, 4, (n, visits)).cumsum(axis=1).ravel()
    truth = {"rates": np.array([0.12, 0.08, 0.1]) * frailty, "first_grade": [0.4, 0.3, 0.2, 0.1]} | truth
    histories = simulate_histories(np.arange(n + 1) * visits, years.astype(float), rng, **truth)
    columns = {"asset": histories.owner, "year": years, "grade": histories.grade + 1}
    return columns if histories.age is None else columns | {"age": histories.age}


def chosen(columns):
    return select(infralife.read_records(columns), ModelSpec())


@pytest.mark.parametrize(("name", "bound"), [("ontario", 0.264), ("syracuse", 0.618)])
def test_real_panels_match_independent_scores_and_beat_boosted_trees(shared, name, bound):
    expected = json.loads((shared / "panels/expected.json").read_text())[name]["backtest"]
    found = backtest(shared / f"panels/{name}.csv", until=expected["until"]).to_dict()
    assert found["n_readings"] == expected["n_readings"]
    assert found["observed_worst_share"] == pytest.approx(expected["observed_worst_share"], abs=1e-5)
    for model in ("no_change", "plain", "hidden"):
        for key, value in expected["models"][model].items():
            assert found["models"][model][key] == pytest.approx(value, abs=1e-3)
    assert found["models"]["selected"]["rps"] <= bound


def test_simulations_of_the_plain_model_get_the_plain_model():
    # Each has a chance of about 0.5 % of a needless part, so three in eight would be beyond five standard errors.
    ages = np.random.default_rng(0).integers(0, 40, 300).astype(float)
    selections = [chosen(table(300, 6, seed, age=ages)) for seed in range(8)]
    assert sum(one.spec.is_plain for one in selections) >= 6
    assert {step.part for step in selections[0].steps if step.gain is not None} == {"mixture", "ageing", "two_phase"}


@pytest.mark.parametrize(
    ("truth", "part"),
    [
        ({"phases": 2}, "two_phase"),
        ({"exponent": 1.8, "frailty": 0.05, "age": np.arange(800) % 40.0}, "ageing"),
        ({"frailty": np.random.default_rng(0).gamma(1, 1, (800, 1)), **HIDDEN}, "mixture"),
        ({"landing": np.eye(4)[[0, 0, 1, 1]], "repair_rates": [0.02, 0.1, 0.2]}, "partial_repairs"),
    ],
)
def test_a_true_part_is_found_and_named_in_the_reason(truth, part):
    selection = chosen(table(800, **truth))
    assert part in selection.spec.parts and part.replace("_", " ") in selection.why


def test_a_part_chosen_after_the_reading_can_be_fitted():
    columns = table(800, exponent=1.8, frailty=0.05, age=np.arange(800) % 40.0)
    fit = infralife.fit(columns, select=True, method="mle")
    assert "ageing" in fit.selected["parts"] and fit.exponent == pytest.approx(1.8, abs=0.3)


def test_no_later_reading_reaches_the_fit_or_the_choice():
    columns = table(200, **HIDDEN)
    later, rng = columns["year"] > 2010, np.random.default_rng(1)
    columns["repaired"] = np.where(rng.random(len(later)) < 0.02, "yes", "no")
    altered = columns | {
        "grade": np.where(later, rng.integers(1, 6, len(later)), columns["grade"]),
        "repaired": np.where(later, "yes", columns["repaired"]),
    }
    first, second = (backtest(one, until=2010, repair="repaired") for one in (columns, altered))
    assert second.grades == ("1", "2", "3", "4", "5")
    assert first.selection.to_dict() == second.selection.to_dict()
    np.testing.assert_array_equal(second.chances, np.pad(first.chances, [(0, 0), (0, 1)]))
    assert first.models["selected"].rps < second.models["selected"].rps


def test_histories_that_a_fit_leaves_out_are_counted():
    columns = table(60, **HIDDEN)
    columns["span"] = np.where(columns["asset"] < 7, np.nan, columns["asset"] % 3)
    assert backtest(columns, until=2010, shared=["span"]).warnings == ["7 histories lack span, so they are left out."]


def test_the_csv_gives_the_score(cli, root, tmp_path):
    source = root / "examples/simulated_panel.csv"
    found = cli("backtest", source, "--until", 2012, "--mixture", "--csv", tmp_path / "out.csv", "--json").json
    assert list(found["models"]) == ["no_change", "plain", "hidden", "requested", "selected"]
    read = {(row["asset"], row["year"]): int(row["grade"]) for row in csv.DictReader(source.read_text().splitlines())}
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert {(row["asset"], row["year"]) for row in rows} == {key for key in read if int(key[1]) > 2012}
    chances = np.array([[float(row[f"chance_{grade}"]) for grade in "1234"] for row in rows])
    was = np.arange(1, 5) >= np.array([read[row["asset"], row["year"]] for row in rows])[:, None]
    selected = found["models"]["selected"]
    assert ((chances.cumsum(axis=1) - was) ** 2).sum(axis=1).mean() == pytest.approx(selected["rps"])
    assert np.average(selected["rps_by_horizon"], weights=found["readings_by_horizon"]) == pytest.approx(
        selected["rps"]
    )
    assert selected["rps"] < found["models"]["plain"]["rps"]
    calibration = {key: np.array(values) for key, values in selected["calibration"].items()}
    assert np.average(np.abs(calibration["forecast"] - calibration["observed"]), weights=calibration["n"]) < 0.05


@pytest.mark.parametrize(
    ("columns", "until", "message"),
    [
        (table(20), 1990, "nothing was inspected by the end of 1990; the inspections run from 2001"),
        (table(20), 2050, "inspected again later"),
        (table(20), 2001, "no asset had two inspections"),
        (table(20), float("nan"), "takes a year"),
        ({"from": [1, 1], "to": [1, 2], "dt": [2, 3]}, 2000, "dates"),
        ({"age": [10, 20, 30], "grade": [1, 2, 3]}, 2000, "one survey"),
    ],
)
def test_a_backtest_that_cannot_be_made_is_refused(columns, until, message):
    with pytest.raises(infralife.InputError, match=message):
        backtest(columns, until=until)
