import numpy as np
import pytest

import infralife
from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.frailty.mode import find_mode
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError


def one_look(seed=0, n_grades=4, size=1200):
    rng = np.random.default_rng(seed)
    start = rng.integers(1, n_grades, size)
    end = np.minimum(start + rng.poisson(0.6, size), n_grades)
    return {"from": start, "to": end, "dt": np.full(size, 5.0), "age": np.zeros(size), "asset": np.arange(size)}


@pytest.mark.parametrize("method", ["auto", "surrogate", "mle"])
@pytest.mark.parametrize(
    ("columns", "part", "cause"),
    [
        (one_look(), "ageing", "same age and interval"),
        (one_look(n_grades=2), "mixture", "one pair for each asset"),
        (one_look() | {"to": np.full(1200, 4)}, "mixture", "ended in the last grade"),
    ],
)
def test_no_method_answers_what_the_layout_cannot_tell(columns, part, cause, method):
    with pytest.raises(InputError, match=cause):
        infralife.fit(columns, method=method, **{part: True})


def test_a_remedy_answers_and_says_what_it_rests_on():
    fit = infralife.fit(one_look(), ageing=True, fixed={1: 7})
    assert any("rests on what was assumed" in text for text in fit.warnings)


@pytest.mark.parametrize("seed", range(12))
def test_a_ridge_does_not_pass_for_a_peak(seed):
    spec = ModelSpec(ageing=True)
    histories = PairHistories.from_pairs(infralife.read_records(one_look(seed)).pairs, spec)
    with pytest.raises(InputError, match="exponent cannot be identified"):
        find_mode(FrailtyPosterior.of(histories, spec))


def test_the_surrogate_owns_up_to_a_grade_that_no_pair_ended_in():
    columns = one_look()
    columns |= {"to": np.where(columns["to"] == 2, 3, columns["to"]), "age": columns["asset"] % 20}
    fit = infralife.fit(columns, ageing=True, method="surrogate")
    assert sum("No pair ended in grade 2" in text for text in fit.warnings) == 1


def test_a_covariate_fits_on_any_scale_that_numbers_can_hold():
    columns, load = one_look(), np.random.default_rng(1).uniform(1, 2, 1200)

    def interval(scale):
        fit = infralife.fit(columns | {"load": load * scale}, covariates=["load"])
        return fit.coefficient_intervals * scale

    for scale in (1e-110, 1e110):
        assert interval(scale) == pytest.approx(interval(1.0), rel=1e-6)
        with pytest.raises(InputError, match="give it in a unit"):
            interval(scale**2)
