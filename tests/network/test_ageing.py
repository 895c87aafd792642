import numpy as np
import pytest
from scipy.linalg import expm

from infralife.deterioration.storage.files import load_model
from infralife.errors import InputError
from infralife.files.documents import read_document
from infralife.network import ResilienceGame, estimate_system_failure_probability, load_network
from infralife.resilience import rank_nodes


def direct_monte_carlo(file, rates, year, retrofitted, count):
    """Draw each node's grade, the field and the capacities, with none of the product's code."""
    rng, nodes, gmpe = np.random.default_rng(0), file["nodes"], file["gmpe"]
    sites = np.array([(node["x"], node["y"]) for node in nodes])
    transition = expm((np.diag([*-rates, 0]) + np.diag(rates, 1)) * year).clip(0)
    factors = [
        rng.choice(file["deterioration"]["capacity_factors"], count, p=transition[node["grade"] - 1]) for node in nodes
    ]
    alphas = (
        np.array([node["alpha"] * (1.5 if node["id"] in retrofitted else 1) for node in nodes]) * np.array(factors).T
    )
    r = np.hypot(np.linalg.norm(sites - file["hazard"]["epicenter"], axis=1), gmpe["h"])
    correlation = np.exp(-3 * np.linalg.norm(sites[:, None] - sites, axis=2) / 40.7)
    covariance = gmpe["sigma_inter"] ** 2 + gmpe["sigma_intra"] ** 2 * correlation
    shaking = rng.multivariate_normal(gmpe["a"] + gmpe["b"] * 7 + gmpe["c"] * np.log(r), covariance, count)
    works = shaking < rng.normal(np.log(alphas), [node["beta"] for node in nodes])
    works, reached = np.ascontiguousarray(works.T), np.zeros((14, count), dtype=bool)
    reached[1] = works[1]
    for _ in range(14):
        for u, v in np.array(file["edges"]) - 1:
            reached[u] |= reached[v] & works[u]
            reached[v] |= reached[u] & works[v]
    return 1 - reached[12].mean()


def test_every_method_averages_over_the_grades(root):
    path = root / "examples" / "lifeline14_ageing.yaml"
    rates = load_model(root / "examples" / "simulated_model.json").model.rates
    aged, count = load_network(path, year=30), 400_000
    none, some = (direct_monte_carlo(read_document(path), rates, 30, nodes, count) for nodes in ((), (4, 8, 10)))
    allowed = 4 * (0.25 / count) ** 0.5
    assert ResilienceGame(aged).p_sys([4, 8, 10]) == pytest.approx(some, abs=allowed)
    assert estimate_system_failure_probability(aged).p_sys == pytest.approx(none, abs=allowed)
    exact, learnt = (rank_nodes(aged, method=method) for method in ("exact", "surrogate"))
    assert exact.p_sys_none == pytest.approx(none, abs=allowed)
    assert learnt.p_sys_none == pytest.approx(none, abs=allowed) and not learnt.warnings
    assert np.linalg.norm(learnt.shapley - exact.shapley) < 0.02 * np.linalg.norm(exact.shapley)
    log_factors, weights = aged.grades
    plugged_in = ResilienceGame(
        root / "examples" / "lifeline14.yaml", capacity=(np.exp(log_factors) * weights).sum(axis=1)
    )
    assert abs(plugged_in.p_sys() - none) > 2 * allowed


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ({"grade": 9}, r"node 1: the grade '9' is not one of .*1, 2, 3, 4"),
        ({"grade": 1, "capacity_factors": [1, 0.5]}, "one factor for each grade"),
        ({"grade": 1, "model": "absent.json"}, "node 1: absent.json: cannot be read"),
        ({"model": "x.json"}, "grade is needed"),
    ],
)
def test_bad_grades_are_named(root, lifeline, node, message):
    lifeline["nodes"][0] |= node
    defaults = {"model": str(root / "examples" / "simulated_model.json"), "capacity_factors": [1, 0.9, 0.8, 0.7]}
    with pytest.raises(InputError, match=message):
        load_network(lifeline | {"deterioration": defaults})


def test_a_year_needs_grades(lifeline):
    with pytest.raises(InputError, match="no node has a grade"):
        load_network(lifeline, year=10)
