from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from infralife import InputError, fit
from infralife.deterioration.model import AssetEffects, DeteriorationModel, Term
from infralife.deterioration.storage.files import SavedModel
from infralife.forecasting import forecast, shares
from infralife.forecasting.cohort import typical_cohort
from infralife.forecasting.draws import DRAWS, draw_models
from infralife.forecasting.shares import mean_survival, share_bands
from infralife.records.pairs import Labels, Stock


def saved(rates, *, sd=0.1, stock=None, **more):
    model = DeteriorationModel(tuple("ABCD"[: len(rates) + 1]), np.array(rates, float), np.empty(0), **more)
    return SavedModel(replace(model, covariance=np.eye(len(model.parameters)) * sd**2), "mle", stock)


def step(rates, years):
    return expm((np.diag(np.append(-np.array(rates), 0)) + np.diag(rates, 1)) * years)


def test_shares_and_matrix_match_the_matrix_exponential():
    rates = [0.05, 0.2, 0.1]
    result = forecast(saved(rates), horizon=43, interval=2.5)
    assert result.years.tolist() == list(range(44))
    assert result.key_years.tolist() == [*range(0, 41, 5), 43]
    assert result.shares == pytest.approx(np.array([step(rates, year)[0] for year in range(44)]))
    assert result.transition_matrix == pytest.approx(step(rates, 2.5))
    assert result.warnings == []


def test_bands_match_the_closed_form_and_repeat_with_the_seed():
    model = saved([0.1], sd=0.2)
    result = forecast(model, years=[10])
    ends = np.exp(0.2 * stats.norm.ppf([0.975, 0.025]))
    quantile_error = 0.2 * np.sqrt(0.025 * 0.975 / DRAWS) / stats.norm.pdf(1.96)
    drawn_ends = -np.log(result.share_intervals[0, 0])
    assert np.log(drawn_ends) == pytest.approx(np.log(ends), abs=5 * quantile_error)
    assert result.remaining_life[0].median_interval == pytest.approx(10 * np.log(2) / drawn_ends, rel=1e-2)
    assert forecast(model, years=[10]).to_dict() == result.to_dict()
    assert forecast(model, years=[10], seed=1).to_dict() != result.to_dict()


def test_bands_use_the_correlation_of_a_covariate_on_a_large_scale():
    # The rate is known well at the mean traffic and badly at none.
    mean, slope_sd = 1e6, 1e-6
    covariance = np.array([[0.01**2 + (mean * slope_sd) ** 2, -mean * slope_sd**2], [-mean * slope_sd**2, slope_sd**2]])
    model = DeteriorationModel(
        ("A", "B"), np.array([0.1]), covariance, terms=(Term("traffic", mean=mean),), coefficients=np.zeros((1, 1))
    )
    low, high = forecast(SavedModel(model, "mle")).remaining_life[0].median_interval
    assert np.log(high / low) == pytest.approx(2 * 1.96 * 0.01, rel=0.1)


def test_a_covariate_far_from_zero_keeps_its_bands():
    more = {"terms": (Term("built", mean=2000.0),), "coefficients": np.array([[0.15]])}
    model = replace(saved([0.1 * np.exp(-300)], **more).model, covariance=np.diag([0.04, 0]))
    expected = forecast(saved([0.1], sd=0.2), years=[10]).share_intervals
    assert forecast(SavedModel(model, "mle"), years=[10]).share_intervals == pytest.approx(expected)


def test_remaining_life_of_equal_rates_is_erlang():
    lives = forecast(saved([0.1, 0.1, 0.1], sd=0.01)).remaining_life
    for stages, life in zip((3, 2, 1), lives, strict=True):
        law = stats.gamma(stages, scale=10)
        assert (life.median, *life.spread, life.mean) == pytest.approx([*law.ppf([0.5, 0.1, 0.9]), law.mean()], 1e-5)


@pytest.mark.parametrize(
    ("more", "law"),
    [
        ({"shape": 1.2}, stats.lomax(1.2, scale=12)),
        ({"shape": 0.7}, stats.lomax(0.7, scale=7)),
        ({"shape": np.inf}, stats.expon(scale=10)),
        ({"exponent": 1.7}, stats.weibull_min(1.7, scale=10 ** (1 / 1.7))),
        ({"shape": 0.8, "exponent": 2.0}, stats.burr12(2, 0.8, scale=8**0.5)),
    ],
)
def test_remaining_life_in_one_grade_has_a_closed_form(more, law):
    life = forecast(saved([0.1], **more)).remaining_life[0]
    assert (life.median, *life.spread, life.mean) == pytest.approx([*law.ppf([0.5, 0.1, 0.9]), law.mean()], 1e-5)


def test_an_older_asset_has_less_time_left():
    life = forecast(saved([0.001, 0.5], exponent=2.0), age=30, reach="B").remaining_life[0]
    assert life.median == pytest.approx(np.sqrt(900 + 1000 * np.log(2)) - 30, rel=1e-5)


def test_assets_seen_in_different_years_are_brought_to_one_date():
    rates = [0.1, 0.2]
    stock = Stock(("x", "y", "z"), np.array([0, 1, 2]), np.array([1, 2, 1]), year=np.array([2015.5, 2019.25, 2018]))
    result = forecast(saved(rates, stock=stock), from_stock=True, years=[2020, 2030])
    own = np.array([step(rates, 14.5)[0], step(rates, 10.75)[1], [0, 0, 1]])
    assert (result.start_year, result.n_assets) == (2020, 4)
    assert result.shares[1] == pytest.approx([1, 2, 1] @ own / 4)
    assert result.assets.chance[:, 1] == pytest.approx(own[:, 2])
    assert result.assets.median_life[1:] == pytest.approx([5 * np.log(2) - 0.75, 0], rel=1e-5)
    with pytest.raises(InputError, match="calendar years from 2020"):
        forecast(saved(rates, stock=stock), from_stock=True, years=[10])


def test_each_asset_uses_its_own_eps_age_and_covariates():
    stock = Stock(
        ("fitted", "single", "blank"),
        np.zeros(3, int),
        year=np.array([2018.0, 2020.0, 2020.0]),
        age=np.array([10.0, 30.0, np.nan]),
        covariates={"load": np.array([1.0, 3.0, np.nan]), "site": Labels(np.array([1, 0, 2]), ("in", "sea", "new"))},
    )
    model = saved(
        [0.01],
        stock=stock,
        shape=2.0,
        exponent=1.5,
        terms=(Term("load", mean=2.0), Term("site", "sea", 0.4, "in")),
        coefficients=np.array([[0.1], [0.5]]),
        effects=AssetEffects(("gone", "fitted"), np.array([0.5, 1.5]), np.array([0.1, 0.5]), np.ones((2, 2))),
    )

    def chance(eps, shape, shift, age, years):
        return 1 - (1 + 0.01 * eps * np.exp(shift) * ((age + years) ** 1.5 - age**1.5) / shape) ** -shape

    result = forecast(model, from_stock=True, years=[2025])
    expected = [chance(1.5, 9, 0.6, 10, 7), chance(1, 2, 0.3, 30, 5), chance(1, 2, 0.4, 20, 5)]
    assert result.assets.chance[:, 0] == pytest.approx(expected)
    assert result.assets.notes[:2] == ("", "")
    assert all(word in result.assets.notes[2] for word in ("no age", "load", "site"))
    assert len(result.warnings) == 3

    changed = forecast(model, from_stock=True, years=[2025], covariates={"site": "in"}, age=50)
    assert changed.assets.chance[[0, 2], 0] == pytest.approx([chance(1.5, 9, 0.1, 10, 7), chance(1, 2, 0.2, 50, 5)])


def test_bands_from_a_sample_of_the_stock_match_those_from_all_of_it(monkeypatch):
    random, size = np.random.default_rng(1), 900
    stock = Stock(
        tuple(map(str, range(size))),
        random.choice(4, size, p=[0.6, 0.3, 0.08, 0.02]),
        year=random.uniform(2012, 2020, size),
        age=random.uniform(0, 60, size),
        covariates={"load": random.normal(size=size)},
    )
    more = {"terms": (Term("load"),), "coefficients": np.array([[0.5, -0.3, 0.2]]), "exponent": 1.2, "shape": 3.0}
    model = saved([0.02, 0.05, 0.03], sd=0.04, stock=stock, **more)
    sampled = forecast(model, from_stock=True, years=[2025, 2050]).share_intervals
    monkeypatch.setattr(shares, "_SAMPLED_ROWS", size)
    whole = forecast(model, from_stock=True, years=[2025, 2050]).share_intervals
    assert 0 < (np.abs(sampled - whole) / np.diff(whole)).max() < 0.08


def test_an_unbounded_lifetime_is_said():
    result = forecast(saved([0.1, 0, 0.2]))
    assert [life.status for life in result.remaining_life] == ["unbounded", "unbounded", "estimated"]
    assert result.remaining_life[0].median is None
    assert np.isfinite(result.share_intervals).all()
    assert "grade B is unbounded" in result.warnings[0]


def test_grades_beyond_an_unknown_lifetime_are_merged():
    result = forecast(saved([0.1, np.nan, 0.2]), years=[10])
    assert result.share_grades == ("A", "B or worse")
    assert result.shares[0] == pytest.approx([np.exp(-1), 1 - np.exp(-1)])
    assert np.isfinite(result.share_intervals).all()
    assert [life.status for life in result.remaining_life] == ["unknown", "unknown", "estimated"]


def test_assets_in_a_grade_of_unknown_lifetime_are_counted_out():
    model = saved([np.nan, 0.1], stock=Stock(("x", "y"), np.array([0, 1])))
    result = forecast(model, from_stock=True, years=[10])
    assert result.shares[0] == pytest.approx([0, np.exp(-1), 1 - np.exp(-1)])
    assert result.n_assets == 1
    assert "left out" in result.assets.notes[0]
    assert "starts in grade B" in forecast(model).warnings[-1]
    with pytest.raises(InputError, match="grade A is unknown"):
        forecast(model, start_grade="A")


def test_a_missing_covariance_is_said():
    result = forecast(saved([0.1, 0.2], sd=np.nan))
    assert result.share_intervals is None
    assert "no bands" in result.warnings[0]
    partly = replace(saved([0.1, 0.2]).model, covariance=np.array([[0.01, np.nan], [np.nan, np.nan]]))
    assert "too narrow" in forecast(SavedModel(partly, "mle")).warnings[0]


@pytest.mark.filterwarnings("error")
def test_parameters_that_are_hardly_known_give_wide_bands_without_overflow():
    result = forecast(saved([0.1, 0.2, 0.05], sd=300, shape=2.0, exponent=1.2), years=[5, 50], age=20)
    assert np.isfinite(result.share_intervals).all()
    assert result.share_intervals[1, 0] == pytest.approx([0, 1], abs=1e-3)
    assert not np.isnan(result.remaining_life[0].median_interval).any()


def test_bands_of_fitted_models_cover_the_truth():
    random, rates, size = np.random.default_rng(0), np.array([0.1, 0.05]), 400
    new, years, bands = typical_cohort([0], 0.0, np.empty(0)), np.array([25.0]), []
    for _ in range(200):
        interval = random.integers(5, 30, size)
        exits = (random.exponential(size=(size, 2)) / rates).cumsum(axis=1)
        records = {"from": np.ones(size, int), "to": 1 + (exits < interval[:, None]).sum(axis=1), "dt": interval}
        model = fit(records, method="mle").model
        bands.append(share_bands(model, draw_models(model, 0), new, years, mean_survival(model, new, years))[0])
    low, high = np.moveaxis(bands, -1, 0)
    truth = step(rates, 25)[0]
    assert np.mean((low < truth) & (truth < high)) > 0.95 - 5 * np.sqrt(0.95 * 0.05 / 200)
    scatter = ((low + high) / 2).std(axis=0)
    assert (high - low).mean(axis=0) / (2 * 1.96) == pytest.approx(scatter, rel=5 / np.sqrt(2 * 200))
