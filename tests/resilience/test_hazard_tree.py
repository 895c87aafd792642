import json
import runpy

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
    assert found["failure_rate"] == pytest.approx(0.02 * means[0], abs=found["failure_rate_error"] + 0.04 * errors[0])
    assert found["failure_rate_error"] < 0.05 * found["failure_rate"]
    for node, (mean, error) in enumerate(zip(means[2:], errors[2:], strict=True), 1):
        assert found["shapley"][str(node)] == pytest.approx(mean, abs=found["shapley_errors"][str(node)] + 2 * error)
        assert found["shapley_errors"][str(node)] < 0.15 * mean
    assert sum(found["shapley"].values()) == pytest.approx(found["p_sys_none"] - found["p_sys_all"])


def test_fixed_branches_keep_the_networks_epicentre_and_rate_and_state_the_sampling_error(network):
    average = average_over_hazard(network, MAGNITUDES, samples=8_192)
    low, high = (estimate_system_failure_probability(network, magnitude=size).p_sys for size in (6.5, 7.5))
    value, error = average.failure_rate
    assert abs(value - 0.01 * (0.7 * low + 0.3 * high)) <= error < 0.1 * value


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
    assert aged["p_sys_none"] == pytest.approx(direct["p_sys"], rel=0.03)
    assert average_over_hazard(network, events, year=30).p_sys_none.value == aged["p_sys_none"]
    assert average_over_hazard(network, events).p_sys_none.value < 0.7 * aged["p_sys_none"]
    path.write_text(json.dumps({"network": str(network), "events": events, "year": -1}))
    assert "tree.json: year" in cli("tree", path).err
