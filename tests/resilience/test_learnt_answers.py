"""Every question from a learnt loss. The loss is additive, so the truth is each node's own chance of failing."""

import numpy as np
import pytest

from infralife.network import load_network
from infralife.network.estimators.sampler import Sampler
from infralife.resilience import best_retrofit, rank_nodes, sweep_scenarios, system_failure_probability
from infralife.resilience.hazard_tree import average_over_hazard

QUICK = {"tolerance": 0.05}


def damage(failed):
    return len(failed) + 9 * len(failed & {"6", "9"})


def mean_damage(network, retrofit=()):
    chances = Sampler(network.with_scenario(loss=damage)).shake(np.random.default_rng(), 2**14).chances.mean(axis=2)
    return np.where(network.members(retrofit), chances[1], chances[0]) @ [damage({node}) for node in network.ids]


@pytest.fixture(scope="module")
def network(root):
    return load_network(root / "examples" / "lifeline14.yaml")


@pytest.fixture(scope="module")
def trained(network, tmp_path_factory):
    path = tmp_path_factory.mktemp("learnt") / "damage.safetensors"
    return best_retrofit(network, 2, loss=damage, method="learn", max_calls=500, save=path, **QUICK), path


def test_a_retrofit_is_confirmed_by_the_calls_that_training_leaves(network, trained):
    plan = trained[0]
    assert plan.method == "learn" and plan.nodes == ("6", "9") and 350 < plan.calls <= 500
    assert abs(plan.p_sys - mean_damage(network, plan.nodes)) < 6 * plan.best.confirmed.standard_error


def test_a_mean_is_corrected_by_calls(network, trained):
    options = {"loss": damage, "method": "learn", "checkpoint": trained[1], "max_calls": 200, "customers": False}
    found = system_failure_probability(network, ["6"], **options, **QUICK)
    assert found.calls <= 200 and abs(found.p_sys - mean_damage(network, ["6"])) < 6 * found.standard_error


def test_a_saved_surrogate_answers_every_question_without_calls(network, trained):
    options = {"checkpoint": trained[1], "method": "surrogate"}
    plan = best_retrofit(network, 2, **options, **QUICK)
    assert (plan.method, plan.nodes, plan.calls) == ("surrogate", ("6", "9"), None)
    truth = mean_damage(network.with_scenario(magnitude=6.8))
    assert system_failure_probability(network, magnitude=6.8, **options, **QUICK).p_sys == pytest.approx(
        truth, rel=0.15
    )
    events = {"magnitude": {"branches": [{"value": 6.8, "probability": 1}]}}
    assert average_over_hazard(network, events, checkpoint=trained[1]).p_sys_none.value == pytest.approx(
        truth, rel=0.15
    )
    pairs = rank_nodes(network, interactions=True, max_samples=1024, **options).interactions
    assert len(pairs) == 91 and max(map(abs, pairs.values())) < 0.1
    swept = sweep_scenarios(network, magnitudes=[6.8, 10], loss=damage, **options, **QUICK)
    assert swept.p_sys_none[0] == pytest.approx(truth, rel=0.15) and len(swept.spot_checks) == 2
    assert any("scenario 2, the worst, is outside" in warning for warning in swept.warnings)
