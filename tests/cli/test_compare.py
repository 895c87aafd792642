import csv

import pytest
from scipy import stats

import infralife
from infralife.errors import InputError
from infralife.fitting.comparison.run import compare


@pytest.fixture(scope="module")
def example(root):
    return root / "examples" / "simulated_assets.csv"


def test_compare_picks_the_generating_model(cli, example, tmp_path):
    found = cli("compare", example, "--shared", "site", "--json", "--report", tmp_path / "page.html").json
    models, best = found["models"], "mixture + ageing + covariates"
    assert (found["method"], found["best"], len(models)) == ("mle", best, 8)
    assert models[best]["exponent_excludes_one"] is True
    assert models["plain"]["aic"] == pytest.approx(infralife.fit(example, method="mle").minus2loglik + 6)
    assert len(found["likelihood_ratio_tests"]) == 12
    for test in found["likelihood_ratio_tests"]:
        fall = models[test["simpler"]]["minus2loglik"] - models[test["richer"]]["minus2loglik"]
        halved = "mixture" in test["richer"] and "mixture" not in test["simpler"]
        assert test["p_value"] == pytest.approx(stats.chi2.sf(fall, 1) / (1 + halved), rel=1e-6, abs=0)

    believed = models["plain"]["life_cycle_cost"]["best_plan"]
    for model in models.values():
        cost = model["life_cycle_cost"]
        assert cost["plain_plan"] | {"cost": 0} == believed | {"cost": 0}
        assert cost["best_plan"]["cost"] <= min(cost["given_rule"], cost["plain_plan"]["cost"])
    assert "Likelihood-ratio tests" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_plain_plan_costs_what_that_rule_costs_when_given(cli, example):
    plan = cli("compare", example, "--ageing", "--json").json["models"]["ageing"]["life_cycle_cost"]["plain_plan"]
    rule = ["--inspect-every", plan["inspect_every"], "--repair-at", plan["repair_at"]]
    again = cli("compare", example, "--ageing", "--json", *rule).json
    assert again["models"]["ageing"]["life_cycle_cost"]["given_rule"] == pytest.approx(plan["cost"])


def test_a_rule_is_recommended_only_where_a_bad_grade_has_a_price(cli, example):
    unpriced = cli("compare", example, "--ageing")
    assert "cheapest rule" not in unpriced.out and "best rule" not in unpriced.out
    assert "--grade-costs" in unpriced.err
    assert cli("compare", example, "--ageing", "--json").json["recommended_rule"] is None

    def advice(*options):
        return cli("compare", example, "--ageing", "--json", *options).json["recommended_rule"]

    assert advice("--grade-costs", "0,0,0,0.001")["inspect_every"] > 2
    assert advice("--grade-costs", "0,0,0,0.001", "--longest-interval", 2)["inspect_every"] == 2
    dear = advice("--grade-costs", "0,0,5")
    assert dear["inspect_every"] < 5 and dear["repair_at"] != "4"


def test_hidden_grade_models_are_ranked_only_where_they_explain_the_same_readings(root):
    panel = root / "examples" / "simulated_panel.csv"
    found = compare(panel, misgrading=True, hidden_repairs=True).to_dict()
    assert found["best"] == "misgrading + hidden repairs"
    assert "cannot explain" in found["not_compared"]["misgrading"]
    assert found["models"]["plain"]["aic"] is None and found["models"]["plain"]["life_cycle_cost"]["given_rule"] > 0
    alone = infralife.fit(panel, misgrading=True, hidden_repairs=True, method="mle")
    assert found["models"][found["best"]]["minus2loglik"] == pytest.approx(alone.minus2loglik)


@pytest.mark.parametrize(("gappy", "part"), [("area", {"shared": ["area"]}), ("built", {"ageing": True})])
def test_a_part_does_not_win_by_the_histories_that_it_leaves_out(root, gappy, part):
    with (root / "examples" / "simulated_panel.csv").open() as file:
        rows = [row | {"built": 1980} for row in csv.DictReader(file)][:500]
    complete = [row for row in rows if int(row["asset"][1:]) % 4]
    table, alone = (
        {name: [row[name] if name != gappy or row in complete else None for row in some] for name in rows[0]}
        for some in (rows, complete)
    )
    found, expected = (compare(one, misgrading=True, hidden_repairs=True, **part) for one in (table, alone))
    assert {name: model.aic for name, model in found.models.items()} == pytest.approx(
        {name: model.aic for name, model in expected.models.items()}
    )
    assert sum("histories lack" in warning for warning in found.warnings) == 1
    assert "improved_grade" not in found.dropped


def test_pairs_that_lack_an_asset_or_an_age_count_alike_in_every_model(example):
    with example.open() as file:
        rows = list(csv.DictReader(file))[:300]
    for gappy in ("asset", "age"):
        table = {name: [row[name] for row in rows] for name in rows[0]}
        table[gappy][:20] = [None] * 20
        for options in ({}, {"mixture": True, "ageing": True}):
            assert len({model.fit.n_pairs for model in compare(table, **options).models.values()}) == 1


def test_models_that_the_records_do_not_allow_are_named():
    pairs = {"from": [1] * 40, "to": [1, 2] * 20, "dt": [5] * 40, "asset": list(range(40))}
    found = compare(pairs)
    assert list(found.models) == ["plain"]
    assert "cannot be identified" in found.not_compared["mixture"]
    assert "no age" in found.not_compared["ageing"]


def test_a_cluster_gives_the_same_comparison(cli, example, dask_cluster):
    arguments = ("compare", example, "--ageing", "--json")
    assert cli(*arguments, "--scheduler", dask_cluster.scheduler_address).json == cli(*arguments).json


def test_fit_prints_every_part_and_writes_the_watch_list(cli, example, tmp_path):
    options = ("--mixture", "--ageing", "--covariates", "site", "--shared", "trucks", "--prior", "3=10:40")
    printed = cli("fit", example, *options, "--watch", tmp_path / "watch.csv").out
    found = cli("fit", example, *options, "--json").json
    with (tmp_path / "watch.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["asset"] for row in rows] == [entry["asset"] for entry in found["watch_list"]]
    assert len(rows) == 400
    for text in (rows[0]["asset"], "site=seaside (against inland)", "speeds up with age", "grade 3 lasts 10 to 40"):
        assert text in printed
    assert "No surrogate covers" in printed
    assert len(set(found["coefficients"]["trucks"])) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--prior", "3=20"], "GRADE=LOW:HIGH"),
        (["--fix", "thirty"], "GRADE=YEARS"),
        (["--fix", "3=1", "--fix", "3=2"], "twice"),
        (["--fix", "3=-1"], "above 0"),
        (["--watch", "list.csv", "--ageing"], "needs --mixture"),
        (["--repair-costs", "a,b"], "numbers separated by commas"),
    ],
)
def test_bad_options(cli, example, options, message):
    outcome = cli("compare", example, *options)
    assert outcome.code == 2
    assert message in outcome.err


def test_compare_writes_the_watch_list_of_the_mixture_that_it_tried(cli, example, tmp_path):
    assert cli("compare", example, "--watch", tmp_path / "watch.csv").code == 0
    assert len((tmp_path / "watch.csv").read_text(encoding="utf-8-sig").splitlines()) == 401


def test_compare_names_the_file_and_the_true_cause(cli, tmp_path):
    path = tmp_path / "decks.csv"
    path.write_text("from,to,dt,age,width\n1,1,5,-2,7\n" + "1,1,5,3,7\n1,2,5,9,7\n" * 10)
    assert "decks.csv: covariate 'width' is constant" in cli("compare", path, "--covariates", "width").err
    assert "negative" in cli("compare", path, "--json").json["not_compared"]["ageing"]


@pytest.mark.parametrize("flag", ["--watch", "--report"])
def test_compare_never_writes_over_its_records(cli, example, tmp_path, flag):
    path = tmp_path / "records.csv"
    path.write_bytes(example.read_bytes())
    assert cli("compare", path, flag, path).code == 2
    assert path.read_bytes() == example.read_bytes()


def test_arguments_of_the_wrong_kind_are_bad_input(example):
    for options in ({"priors": [10, 40]}, {"fixed": 30}, {"covariates": 5}):
        with pytest.raises(InputError, match=next(iter(options))):
            compare(example, **options)
    for options in ({"discount": "4 %"}, {"repair_costs": 5}):
        with pytest.raises(InputError, match="takes numbers"):
            infralife.RepairRule(**options)


@pytest.mark.parametrize("options", [("--shared", "trucks"), ("--fix", "3=30")])
def test_groups_take_covariates_and_remedies(cli, example, options):
    groups = cli("fit", example, "--by", "site", *options, "--json").json["groups"]
    assert [group["method"] for group in groups.values()] == ["mle", "mle"]
