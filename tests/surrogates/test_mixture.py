from dataclasses import replace

import numpy as np
import pytest

import infralife
from infralife.deterioration.frailty.histories import PairHistories
from infralife.deterioration.frailty.mode import find_mode
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.frailty.simulator import Population
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.surrogates.checkpoint import load_checkpoint, save_checkpoint
from infralife.surrogates.mixture.assessment import assess, labelled_sets
from infralife.surrogates.mixture.surrogate import KIND, MixtureSurrogate

AGEING = ModelSpec(ageing=True)


@pytest.fixture(scope="module")
def shipped(root):
    return load_checkpoint(root / "checkpoints" / "mixture.safetensors", KIND)


@pytest.fixture(scope="module")
def records(root):
    return infralife.read_records(root / "examples" / "simulated_assets.csv")


def with_weight(checkpoint, name, value):
    return replace(checkpoint, weights=checkpoint.weights | {name: np.float32(value)})


def test_the_surrogate_is_close_to_the_exact_fit_because_it_was_trained(shipped):
    sets = list(labelled_sets(Population(max_records=3000), 45, np.random.default_rng(123)))
    blank = replace(shipped, weights={name: 0 * array for name, array in shipped.weights.items()})
    trained, untrained = (assess(MixtureSurrogate(checkpoint), iter(sets)) for checkpoint in (shipped, blank))
    assert all(found["median_distance"] < 0.2 for found in trained.values())
    assert trained["all"]["median_gap_in_standard_error"] < 0.1
    assert trained["all"]["median_distance"] < untrained["all"]["median_distance"] / 3


def test_the_surrogate_alone_never_touches_the_likelihood(records, monkeypatch):
    exact = infralife.fit(records, mixture=True, ageing=True, method="mle")
    monkeypatch.setattr("infralife.deterioration.frailty.likelihood.hazards", None)
    fit = infralife.fit(records, mixture=True, ageing=True, method="surrogate")
    assert (fit.method, fit.minus2loglik) == ("surrogate", None)
    assert fit.lifetime_intervals == pytest.approx(exact.lifetime_intervals, rel=0.03)
    assert fit.extension.shape_interval == pytest.approx(exact.extension.shape_interval, rel=0.08)
    ours, theirs = (one.model.effects for one in (fit, exact))
    assert ours.mean[np.argsort(ours.assets)] == pytest.approx(theirs.mean[np.argsort(theirs.assets)], rel=0.15)
    ratios = ours.interval[np.argsort(ours.assets)] / theirs.interval[np.argsort(theirs.assets)]
    assert np.quantile(np.abs(ratios - 1), 0.9) < 0.1


def test_auto_keeps_a_good_answer_and_refines_a_bad_one(records, shipped, tmp_path, monkeypatch):
    exact = infralife.fit(records, ageing=True, method="mle")
    peak = find_mode(FrailtyPosterior.of(PairHistories.from_pairs(records.pairs, AGEING), AGEING))
    for error, method in ((0.002, "surrogate"), (0.008, "refined")):
        answer = replace(peak, point=peak.point + np.array([error, 0, 0, 0, 0]))
        with monkeypatch.context() as patch:
            patch.setattr(MixtureSurrogate, "predict", lambda *_, answer=answer: (answer, None))
            fit = infralife.fit(records, ageing=True)
        assert fit.method == method
        assert 0 < fit.check.distance < 0.25
        assert fit.rates[0] / exact.rates[0] == pytest.approx(1 + error * (method == "surrogate"), abs=1e-4)

    # A gain of 0 leaves the module at its first guess.
    idle = with_weight(with_weight(shipped, "parameter.2.weight", np.zeros((2, 16))), "parameter.2.bias", [-2, 0])
    save_checkpoint(tmp_path / "bad.safetensors", idle)
    refined = infralife.fit(records, ageing=True, checkpoint=tmp_path / "bad.safetensors")
    assert refined.method == "refined"
    assert refined.check.distance > 1
    assert refined.lifetimes == pytest.approx(exact.lifetimes)


def test_a_set_outside_the_trained_range_is_refined_or_flagged(records):
    few = replace(records, pairs=records.pairs.take(np.arange(60)))
    assert "outside its trained range (records 60" in infralife.fit(few, ageing=True).check.explanation
    assert "trained range" in infralife.fit(few, ageing=True, method="surrogate").warnings[-1]


@pytest.mark.parametrize("name", ["deck_jp", "pavement_vn"])
def test_real_sets(shared, name):
    path = shared / "inspections" / f"{name}.csv"
    exact, fit = (infralife.fit(path, mixture=True, method=method).model for method in ("mle", "surrogate"))
    assert np.abs((fit.parameters - exact.parameters) / np.sqrt(np.diag(exact.covariance))).max() < 0.5


def test_malformed_checkpoints_are_refused(shipped, tmp_path):
    path = tmp_path / "odd.safetensors"
    for odd in (
        with_weight(shipped, "asset.2.weight", [0]),
        with_weight(shipped, "record.2.bias", [np.nan, 0]),
        replace(shipped, settings={"rounds": 0}, program=None),
        replace(shipped, valid_range={}),
    ):
        save_checkpoint(path, odd)
        with pytest.raises(InputError, match=r"do not fit a mixture surrogate|not finite|cannot be loaded"):
            MixtureSurrogate.load(path)
    save_checkpoint(path, replace(shipped, kind="lifetimes"))
    with pytest.raises(InputError, match="a 'mixture' one is needed"):
        MixtureSurrogate.load(path)


def test_a_checkpoint_of_the_first_format_still_answers(root):
    groups = {
        "from": [1, 1, 1, 2, 2] * 2,
        "to": [1, 2, 3, 2, 3] * 2,
        "dt": [5] * 10,
        "count": [80, 15, 1, 40, 5, 40, 45, 12, 25, 20],
        "asset": list("aaaaabbbbb"),
    }
    frozen = root / "tests" / "fixtures" / "formats" / "mixture_v1.safetensors"
    fit = infralife.fit(groups, mixture=True, method="surrogate", checkpoint=frozen)
    assert [*fit.lifetimes, fit.shape] == pytest.approx([9.47094, 15.72826, 2.05618], rel=1e-4)
