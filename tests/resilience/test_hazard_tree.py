import json
import runpy

import numpy as np
import pytest

from infralife import InputError, cluster
from infralife.network import estimate_system_failure_probability, load_network
from infralife.resilience.hazard_tree import average_over_hazard

MAGNITUDES = {"magnitude": {"branches": [{"value": 6.5, "probability": 0.7}, {"value": 7.5, "probability": 0.3}]}}


@pytest.fixture
def network(root):
    return root / "examples" / "lifeline14.yaml"


def test_rate_and_shapley_values_match_direct_monte_carlo(cli, root, network):
    found = cli("tree", root / "examples/hazard_tree.yaml", "--max-scenarios", 150, "--json").json
    direct_means = runpy.run_path(str(root / "scripts/benchmarks/hazard_reference.py"))["direct_means"]
    means, errors = direct_means(network, 400_000, 0)
    values = np.array([found["p_sys_none"], *found["shapley"].values()])
    stated = np.array([found["error"], *found["shapley_errors"].values()])
    # The tree's errors are about three standard errors.
    assert (np.abs(values - np.delete(means, 1)) < 5 * np.hypot(stated / 3, np.delete(errors, 1))).all()
    assert found["failure_rate"] == pytest.approx(0.02 * found["p_sys_none"])
    assert np.linalg.norm(stated) < 0.25 * np.linalg.norm(values)
    assert sum(found["shapley"].values()) == pytest.approx(found["p_sys_none"] - found["p_sys_all"])


def test_fixed_branches_keep_the_networks_epicentre_and_rate_and_state_the_sampling_error(network):
    average = average_over_hazard(network, MAGNITUDES, samples=8_192)
    low, high = (estimate_system_failure_probability(network, magnitude=size).p_sys for size in (6.5, 7.5))
    value, error = average.failure_rate
    assert abs(value - 0.01 * (0.7 * low + 0.3 * high)) <= 2 * error + 0.01 * value < 0.2 * value


def test_the_last_digits_of_a_scenario_do_not_change_its_random_numbers(network):
    """They differ between processors, as the tree's nodes come from an eigenvalue problem."""
    events = [{"magnitude": {"branches": [{"value": size, "probability": 1}]}} for size in (6.7, np.nextafter(6.7, 7))]
    one, other = (np.array(list(average_over_hazard(network, each).shapley.values())) for each in events)
    np.testing.assert_allclose(one, other, rtol=1e-5)


def test_a_resume_file_knows_its_network(network, tmp_path):
    average_over_hazard(network, MAGNITUDES, resume=tmp_path / "run")
    assert average_over_hazard(network, MAGNITUDES, resume=tmp_path / "run").tree.n_reused == 2
    with pytest.raises(InputError, match="different tree"):
        average_over_hazard(load_network(network, capacity={4: 2}), MAGNITUDES, resume=tmp_path / "run")


def test_a_cluster_gives_the_same_values(network, dask_cluster):
    with cluster(dask_cluster.scheduler_address):
        remote = average_over_hazard(network, MAGNITUDES)
    assert remote.shapley == average_over_hazard(network, MAGNITUDES).shapley


def test_an_unknown_event_is_named(network):
    with pytest.raises(InputError, match=r"events\.epicentre_x: .* did you mean 'epicenter_x'"):
        average_over_hazard(network, {"epicentre_x": {"sample": [1, 2]}})


def test_the_year_ages_the_network(cli, root, tmp_path):
    network, path = root / "examples" / "lifeline14_ageing.yaml", tmp_path / "tree.json"
    events = {"magnitude": {"branches": [{"value": 7.2, "probability": 1}]}}
    path.write_text(json.dumps({"network": str(network), "events": events, "year": 30}))
    aged = cli("tree", path, "--json").json
    direct = cli("reliability", network, "--magnitude", 7.2, "--year", 30, "--json").json
    assert aged["p_sys_none"] == pytest.approx(direct["p_sys"], abs=2 * aged["error"] + 5 * direct["standard_error"])
    assert average_over_hazard(network, events, year=30).p_sys_none.value == aged["p_sys_none"]
    assert average_over_hazard(network, events).p_sys_none.value < 0.7 * aged["p_sys_none"]
    path.write_text(json.dumps({"network": str(network), "events": events, "year": -1}))
    assert "tree.json: year" in cli("tree", path).err
