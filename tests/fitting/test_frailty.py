import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import infralife
from infralife.deterioration.frailty import mode
from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.frailty.likelihood import log_likelihood
from infralife.deterioration.frailty.mode import find_mode
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.frailty.simulator import Population, gamma_frailty, inspect, rates_for
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.frailty.run import fit_frailty
from infralife.fitting.settings import Settings
from infralife.records.pairs import Labels, Pairs

LIFETIMES = np.array([10.0, 14.0, 20.0])


def simulate(
    n_assets=1500,
    *,
    shape=math.inf,
    exponent=1.0,
    slopes=(0, 0, 0),
    coastal=0.0,
    intervals=(2.0, 3, 4, 5, 6, 7),
    visits=5,
):
    rng = np.random.default_rng(0)
    eps, x, site = gamma_frailty(shape, n_assets, rng), rng.normal(size=n_assets), rng.integers(2, size=n_assets)
    rates = rates_for(LIFETIMES, exponent) * (eps * np.exp(coastal * site))[:, None] * np.exp(np.outer(x, slopes))
    pairs = inspect(rates, rng.choice(intervals, (n_assets, visits)), rng, exponent=exponent, repair_at=3)
    owner = pairs.asset.codes
    return replace(pairs, covariates={"x": x[owner], "site": Labels(site[owner], ("inland", "sea"))}), eps


def mle(pairs, **options):
    return fit_frailty(pairs, ModelSpec(**options), Settings("mle"))


def counted(rows, n_grades, **columns):
    start, end, interval, count = np.array(rows).T
    grades = tuple(str(grade + 1) for grade in range(n_grades))
    return Pairs(grades, start.astype(int), end.astype(int), interval * 1.0, count * 1.0, **columns)


@pytest.mark.parametrize(
    ("name", "entry"),
    [("deck_jp", "mixture"), ("pavement_vn", "mixture"), ("sewer_jp", "ageing"), ("sewer_jp", "covariates")],
)
@pytest.mark.parametrize(("method", "tolerance"), [("mle", 1e-3), ("auto", 5e-3)])
def test_real_sets_match_independent_answers(shared, name, entry, method, tolerance):
    expected = json.loads((shared / "inspections" / "expected.json").read_text())[name][entry]
    option = {entry: ["diameter", "length"] if entry == "covariates" else True}
    found = infralife.fit(shared / "inspections" / f"{name}.csv", method=method, **option).to_dict()
    found |= found.get("coefficients", {}) | {"rates_at_zero": found["rates"]}
    assert found["minus2loglik"] == pytest.approx(expected.pop("minus2loglik"), abs=20 * tolerance)
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, rel=tolerance), key


def test_everything_at_once_is_recovered():
    pairs, eps = simulate(3000, shape=2.0, exponent=1.5, slopes=(0.4, 0, -0.3), coastal=0.5)
    fit = mle(pairs, mixture=True, ageing=True, covariates=["x"], shared=["site"])
    truth = [*np.log([*rates_for(LIFETIMES, 1.5), 2.0, 1.5]), 0.4, 0, -0.3, 0.5, 0.5, 0.5]
    errors = np.sqrt(np.diag(fit.model.covariance))
    assert errors.max() < 0.15
    assert np.abs((fit.model.parameters - truth) / errors).max() < 5
    assert (np.abs(np.log(fit.lifetimes / LIFETIMES)) < 5 * np.diff(np.log(fit.lifetime_intervals))[:, 0] / 3.92).all()
    assert list(fit.coefficients) == ["x", "site=sea"]
    assert fit.n_parameters == 9

    effects = fit.model.effects
    true_eps = eps[[int(name[1:]) - 1 for name in effects.assets]]
    assert (np.diff(effects.mean) <= 0).all()
    assert np.mean((effects.interval[:, 0] < true_eps) & (true_eps < effects.interval[:, 1])) == pytest.approx(
        0.95, abs=0.02
    )


def test_assets_that_are_all_alike_give_the_plain_model():
    # Every asset has the same history, which is less spread than chance alone would make.
    history = [[0, 0, 5, 2], [0, 1, 5, 1], [1, 1, 4, 1], [1, 2, 6, 1]]
    pairs = counted(history * 30, 3, asset=Labels(np.repeat(np.arange(30), 4), tuple(map(str, range(30)))))
    plain = infralife.fit((pairs.start + 1, pairs.end + 1, pairs.interval, pairs.count), method="mle")
    for method in ("mle", "auto"):
        fit = fit_frailty(pairs, ModelSpec(mixture=True), Settings(method))
        assert fit.to_dict()["shape"] is None
        assert any("no evidence that assets differ" in warning for warning in fit.warnings)
        assert fit.lifetime_intervals == pytest.approx(plain.lifetime_intervals, rel=1e-3)
        assert fit.minus2loglik == pytest.approx(plain.minus2loglik, abs=1e-4)
        assert (fit.model.effects.mean == 1).all()


@pytest.mark.parametrize("method", ["mle", "surrogate"])
def test_time_unit_and_row_order_do_not_matter(method):
    pairs, _ = simulate(300, shape=2.0, exponent=1.4)
    spec = ModelSpec(mixture=True, ageing=True)
    shuffled = pairs.take(np.random.default_rng(0).permutation(len(pairs.start)))
    in_days = replace(shuffled, interval=shuffled.interval * 365, age=shuffled.age * 365)
    years, days = (fit_frailty(one, spec, Settings(method)) for one in (pairs, in_days))
    assert days.lifetime_intervals / 365 == pytest.approx(years.lifetime_intervals, rel=1e-5)
    assert (days.shape, days.exponent) == pytest.approx((years.shape, years.exponent), rel=1e-5)


@pytest.mark.parametrize(("scale", "offset"), [(1e9, 0), (1e-12, 0), (1e150, 0), (20, 1980)])
def test_covariates_on_any_scale(scale, offset):
    pairs, _ = simulate(300, slopes=(0.4, 0.2, -0.3))
    usual = mle(pairs, covariates=["x"])
    scaled = mle(replace(pairs, covariates={"x": pairs.covariates["x"] * scale + offset}), covariates=["x"])
    assert any("far from 0 in x" in warning for warning in scaled.warnings) == (offset > 0)
    assert scaled.coefficients["x"] * scale == pytest.approx(usual.coefficients["x"], rel=1e-6)
    assert scaled.typical_lifetime_intervals == pytest.approx(usual.typical_lifetime_intervals)


HIDDEN_BY_REPAIRS = counted(
    [[0, 0, 5, 700], [0, 1, 5, 200], [1, 1, 5, 400], [1, 2, 5, 90], [2, 2, 5, 20], [2, 3, 5, 1]], 4
)


def test_each_remedy_tames_a_grade_that_repairs_hide():
    bare = mle(HIDDEN_BY_REPAIRS)
    assert bare.lifetimes[2] > 300
    assert all(remedy in bare.warnings[0] for remedy in ("--prior", "--fix", "--penalty"))
    for remedy in ({"priors": {3: (20, 60)}}, {"fixed": {3: 30}}, {"penalty": 10}):
        fit = mle(HIDDEN_BY_REPAIRS, **remedy)
        assert 25 < fit.lifetimes[2] < 65
        assert fit.lifetimes[0] == pytest.approx(bare.lifetimes[0], rel=0.03)
        assert fit.prior
    assert "outside its prior's range" in mle(HIDDEN_BY_REPAIRS, priors={1: (2, 5)}).warnings[-1]


def test_a_fixed_lifetime_holds_under_ageing_and_covariates():
    fit = mle(simulate(300, exponent=1.5)[0], ageing=True, covariates=["x"], fixed={"3": 25})
    assert math.gamma(1 + 1 / fit.exponent) * fit.rates[2] ** (-1 / fit.exponent) == pytest.approx(25)
    assert (fit.lifetimes[2], fit.coefficients["x"][2]) == (25, 0)


def test_grades_that_nothing_left_or_nobody_saw():
    pairs = counted([[0, 0, 5, 60], [0, 1, 5, 30], [1, 1, 4, 50]], 4)
    fit, plain = (
        mle(pairs, fixed={"1": 12}),
        infralife.fit(([1, 1, 2], [1, 2, 2], [5, 5, 4], [60, 30, 50]), grades=4, method="mle"),
    )
    assert fit.lifetimes[1] == math.inf
    assert fit.lifetime_intervals[1, 0] == pytest.approx(plain.lifetime_intervals[1, 0], rel=0.01)
    assert math.isnan(fit.lifetimes[2])
    assert ["unbounded" in fit.warnings[0], "never seen" in fit.warnings[1]] == [True, True]
    assert mle(pairs, priors={"3": (20, 80)}).lifetime_intervals[2] == pytest.approx([20, 80], rel=1e-4)


def test_bad_input_names_its_cause():
    pairs, _ = simulate(100)
    x, n = pairs.covariates["x"], len(pairs.start)
    never_left = Labels((pairs.start == pairs.end) * 1, ("moved", "still"))
    one_look = counted([[0, 0, 5, 1], [0, 1, 5, 1]] * 20, 2, asset=Labels(np.arange(40), ("a",) * 40), age=np.zeros(40))
    cases = [
        (replace(pairs, asset=None), {"mixture": True}, "no asset column"),
        (replace(pairs, age=None), {"ageing": True}, "no age column"),
        (replace(pairs, age=pairs.age - 1), {"ageing": True}, "negative"),
        (replace(pairs, asset=Labels(np.zeros(n, int), ("a",))), {"mixture": True}, "one asset"),
        (replace(pairs, covariates={"c": np.full(n, 0.1)}), {"covariates": "c"}, "'c' is constant"),
        (
            replace(pairs, covariates={"x": x, "y": 3 - 2e6 * x}),
            {"covariates": ["x", "y"]},
            "'y' is collinear with 'x'",
        ),
        (
            replace(pairs, covariates={"s": never_left}),
            {"covariates": "s"},
            "'s=still' on grade 1 cannot be identified",
        ),
        (replace(pairs, covariates={"x": x + 1e9}), {"covariates": "x"}, "subtract about 1e"),
        (replace(pairs, end=pairs.start), {"ageing": True}, "no pair changed"),
        (one_look, {"mixture": True}, "mixture cannot be identified"),
        (one_look, {"ageing": True}, "exponent cannot be identified"),
        (pairs, {"fixed": {"4": 10}}, "the last grade"),
        (pairs, {"priors": {"9": (1, 2)}}, "not a grade"),
        (pairs, {"priors": {"1": (60, 20)}}, "high end must be above"),
        (pairs, {"priors": {"1": (1, 2)}, "fixed": {"1": 2}}, "both a prior and a fixed"),
        (pairs, {"penalty": float("nan")}, "above 0"),
    ]
    for bad, options, message in cases:
        for method in ("mle", "auto"):
            with pytest.raises(InputError, match=message):
                fit_frailty(bad, ModelSpec(**options), Settings(method))


def test_without_a_surrogate_auto_is_mle_and_surrogate_is_refused():
    pairs, spec = simulate(100)[0], ModelSpec(covariates=["x"])
    fit = fit_frailty(pairs, spec, Settings("auto"))
    assert (fit.method, fit.check) == ("mle", None)
    with pytest.raises(InputError, match="--method mle"):
        fit_frailty(pairs, spec, Settings("surrogate"))


def test_bayes_agrees_with_the_likelihood_on_ample_records():
    pairs, spec = (
        simulate(5000, shape=1.5, exponent=1.4, intervals=[9.0], visits=3)[0],
        ModelSpec(mixture=True, ageing=True),
    )
    exact, bayes = (fit_frailty(pairs, spec, Settings(method)) for method in ("mle", "bayes"))
    errors = np.sqrt(np.diag(exact.model.covariance))
    assert bayes.diagnostics.converged
    assert np.abs((bayes.model.parameters - exact.model.parameters) / errors).max() < 0.5
    assert np.sqrt(np.diag(bayes.model.covariance)) == pytest.approx(errors, rel=0.2)


@pytest.mark.parametrize("shape", [0.2, 1.0, 20.0, math.inf])
@pytest.mark.parametrize(
    ("n_assets", "exponent"), [(80, None), (80, 1.1), (400, 0.6), (400, 1.1), (400, 2.0), (8000, 1.1), (100_000, None)]
)
def test_no_fleet_is_refused_or_ends_below_the_true_parameters(n_assets, exponent, shape):
    rng = np.random.default_rng([n_assets, int(min(10 * shape, 1e6))])
    power = exponent or 1.0
    rates = rates_for(LIFETIMES, power) * gamma_frailty(shape, n_assets, rng)[:, None]
    pairs = inspect(rates, rng.integers(4, 8, (n_assets, 3)) * 1.0, rng, exponent=power)
    spec = ModelSpec(mixture=True, ageing=exponent is not None)
    histories = PairHistories.from_pairs(pairs, spec)
    truth = np.log([*rates_for(LIFETIMES / histories.unit, power), shape, power])
    found = find_mode(FrailtyPosterior.of(histories, spec))
    assert found.log_likelihood > log_likelihood(histories, truth).value - 1e-3


def test_a_second_mode_is_found_though_a_step_from_the_strong_guess_would_pass_it():
    rng = np.random.default_rng(7)
    pairs, _ = [Population(min_records=30, max_records=2500).draw(rng) for _ in range(49)][-1]
    spec = ModelSpec(mixture=True, ageing=True)
    histories = PairHistories.from_pairs(pairs, spec)
    found = find_mode(FrailtyPosterior.of(histories, spec))
    value, score, information = log_likelihood(histories, found.rival.point)
    assert found.point[-2] == math.inf > found.rival.point[-2]
    assert found.log_likelihood - 1 < value < found.log_likelihood
    assert np.abs(score).max() < 0.01 < np.linalg.eigvalsh(information)[0]


def late_fleet(*, is_repaired_at_entry):
    """Assets are up to 30 years old when the records begin."""
    rng, n_assets = np.random.default_rng(0), 4000
    rates = rates_for(LIFETIMES, 1.3) * gamma_frailty(0.7, n_assets, rng)[:, None]
    age = rng.integers(1, 31, n_assets) * 1.0
    worn = ((rng.exponential(size=rates.shape) / rates).cumsum(axis=1) < age[:, None] ** 1.3).sum(axis=1)
    start = rng.integers(3, size=n_assets) if is_repaired_at_entry else worn
    return inspect(rates, np.full((n_assets, 4), 5.0), rng, exponent=1.3, age=age, start=start)


@pytest.mark.parametrize("is_repaired_at_entry", [False, True])
def test_the_records_decide_whether_a_first_grade_tells_an_assets_speed(is_repaired_at_entry):
    pairs = late_fleet(is_repaired_at_entry=is_repaired_at_entry)

    def errors(fit):
        truth = np.log([*rates_for(LIFETIMES, 1.3), 0.7, 1.3])
        return np.abs(fit.model.parameters - truth) / np.sqrt(np.diag(fit.model.covariance))

    chosen = mle(pairs, mixture=True, ageing=True)
    assert ("late_entry" in chosen.spec.parts) != is_repaired_at_entry
    assert errors(chosen).max() < 5
    if not is_repaired_at_entry:
        assert np.nanmax(errors(mle(pairs, mixture=True, ageing=True, late_entry=False))) > 5


def test_late_entry_is_taken_where_it_fits_better_even_if_assets_hardly_differ():
    n_assets = 12_000
    for seed in range(8):
        rng = np.random.default_rng(seed)
        rates = rates_for(2 * LIFETIMES, 1.0) * gamma_frailty(25, n_assets, rng)[:, None]
        age = rng.uniform(0, 60, n_assets)
        worn = ((rng.exponential(size=rates.shape) / rates).cumsum(axis=1) < age[:, None]).sum(axis=1)
        pairs = inspect(rates, np.full((n_assets, 1), 5.0), rng, age=age, start=worn)
        late, without, chosen = (mle(pairs, mixture=True, late_entry=choice) for choice in (True, False, None))
        assert ("late_entry" in chosen.spec.parts) == (without.minus2loglik - late.minus2loglik > 2)


@pytest.mark.parametrize("shape", [1.0, math.inf])
def test_a_pilot_leaves_the_answer_as_it_is(shape, monkeypatch):
    pairs, _ = simulate(3000, shape=shape, exponent=1.3, intervals=np.linspace(3, 8, 1000), visits=3)
    piloted = mle(pairs, mixture=True, ageing=True)
    monkeypatch.setattr(mode, "_PILOT_FROM", math.inf)
    whole = mle(pairs, mixture=True, ageing=True)
    assert piloted.minus2loglik == pytest.approx(whole.minus2loglik, abs=1e-4)
    assert piloted.lifetime_intervals == pytest.approx(whole.lifetime_intervals, rel=1e-3)
    assert piloted.quantities["shape"].interval == pytest.approx(whole.quantities["shape"].interval, rel=0.01)


def test_a_fleet_past_the_surrogates_range_loads_neither_it_nor_a_compiler():
    code = (
        "import sys, infralife\n"
        "columns = {'from': [1] * 4, 'to': [1, 2] * 2, 'dt': [5] * 4, 'count': [9000, 3000, 6000, 6000]}\n"
        "columns['asset'] = list('aabb')\n"
        "check = infralife.fit(columns, mixture=True).check\n"
        "print(check.distance, 'at most 20,000 pairs' in check.explanation, {'numba', 'onnxruntime'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "None True set()\n"
