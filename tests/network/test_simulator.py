import json
import re
import shutil

import numpy as np
import pytest

from infralife import InputError, cluster
from infralife.network import load_network
from infralife.resilience import best_retrofit, rank_nodes, sweep_scenarios, system_failure_probability
from infralife.resilience.hazard_tree import average_over_hazard

N = 24
NETWORK = {
    "nodes": [{"id": f"p{i}", "failure_probability": 0.2, "retrofitted_failure_probability": 0.05} for i in range(N)],
    "edges": [],
}
WORTH = np.arange(N) ** 2 * 0.15


class Model:
    """Additive, so each Shapley value is the component's own drop. It can be made to go wrong at one call."""

    def __init__(self, fault=None, at=None):
        self.asked, self.fault, self.at = [], fault, at

    def __call__(self, failed):
        self.asked.append(failed)
        if len(self.asked) == self.at:
            if isinstance(self.fault, BaseException):
                raise self.fault
            return self.fault
        return 100 + sum(int(component[1:]) ** 2 for component in failed)


def test_a_function_is_ranked_within_its_calls_and_never_asked_twice():
    model = Model()
    found = rank_nodes(NETWORK, loss=model, max_calls=3000)
    assert found.estimator == "direct" and "allow more calls" in found.warnings[0]
    assert 2980 < found.calls == len(model.asked) == len(set(model.asked)) <= 3000
    assert all(isinstance(failed, frozenset) for failed in model.asked)
    assert (np.abs(found.shapley - WORTH) <= 6 * found.standard_errors).all()
    assert abs(found.loss_none - 100 - WORTH.sum() * 0.2 / 0.15) < 6 * found.p_sys_standard_errors[0]


@pytest.mark.parametrize(
    "answer",
    [
        lambda **options: rank_nodes(NETWORK, interactions=True, **options),
        lambda **options: system_failure_probability(NETWORK, ["p3"], **options),
        lambda **options: best_retrofit(NETWORK, 3, curve=True, **options),
    ],
)
@pytest.mark.parametrize("limit", [150, 1500])
def test_every_question_keeps_to_the_limit(answer, limit):
    model = Model()
    assert answer(loss=model, max_calls=limit).calls == len(model.asked) <= limit


def test_scenarios_share_the_limit(root):
    network = load_network(root / "examples" / "lifeline14.yaml", loss=len)
    assert 250 < sweep_scenarios(network, magnitudes=[6.5, 7, 7.5], max_calls=300).calls <= 300
    events = {"magnitude": {"distribution": "uniform", "low": 6, "high": 7}}
    assert average_over_hazard(network, events, max_scenarios=8, max_calls=400).calls <= 400


def test_the_best_retrofit_of_a_function():
    assert set(
        best_retrofit(
            NETWORK, 2, loss=lambda failed: 9 * len(failed & {"p3", "p8"}) + len(failed), max_calls=4000
        ).nodes
    ) == {"p3", "p8"}


def test_a_built_in_loss_can_be_counted_too(cli, root):
    asked = ("sweep", root / "examples/lifeline14.yaml", "--magnitudes", "7,7.5", "--max-calls", 200, "--json")
    found = cli(*asked, "--loss", "flow").json
    assert 150 < found["calls"] <= 200 and found["loss"] == "flow" and "cannot deliver" in found["failure"]


def test_few_components_are_solved_exactly_and_too_few_calls_are_refused():
    few = NETWORK | {"nodes": NETWORK["nodes"][:5]}
    found = rank_nodes(few, loss=Model())
    assert (found.method, found.calls) == ("exact", 32) and found.shapley == pytest.approx(WORTH[:5])
    model = Model()
    with pytest.raises(InputError, match="31 calls of Model are too few"):
        rank_nodes(few, loss=model, method="exact", max_calls=31)
    assert not model.asked


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("fault", [ZeroDivisionError("no pressure"), KeyboardInterrupt(), float("nan"), None, "high"])
def test_a_failure_names_the_set_and_loses_no_call(tmp_path, monkeypatch, fault, named):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    broken = Model(fault, at=130)
    with pytest.raises(KeyboardInterrupt if isinstance(fault, KeyboardInterrupt) else InputError) as stopped:
        rank_nodes(NETWORK, loss=broken, max_calls=400, call_file=tmp_path / "calls" if named else None)
    message = " ".join([str(stopped.value), *getattr(stopped.value, "__notes__", [])])
    assert set(re.findall(r"p\d+", re.search(r"\{.*\}", message)[0])) == broken.asked[-1] and len(broken.asked) == 130
    (path,) = tmp_path.iterdir()
    assert "129 calls" in message and str(path) in message
    mended, unbroken = Model(), Model()
    resumed = rank_nodes(NETWORK, loss=mended, max_calls=400, call_file=path)
    np.testing.assert_array_equal(resumed.shapley, rank_nodes(NETWORK, loss=unbroken, max_calls=400).shapley)
    assert broken.asked[:129] + mended.asked == unbroken.asked


def test_an_interrupt_between_calls_loses_none_either(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("infralife.resilience.retrofit.best_coalitions", interrupt)
    model = Model()
    with pytest.raises(KeyboardInterrupt):
        best_retrofit(NETWORK, 2, loss=model, max_calls=200)
    (path,) = tmp_path.iterdir()
    assert len(path.read_text().splitlines()) - 1 == len(model.asked) > 50


def test_a_stored_call_file_is_read_even_with_a_torn_line(root, tmp_path):
    path = shutil.copy(root / "tests/fixtures/formats/calls_v1.jsonl", tmp_path / "calls")
    with path.open("a") as file:
        file.write('{"failed": ["p0"], "lo')
    few = NETWORK | {"nodes": NETWORK["nodes"][:3]}
    for expected in (4, 0):
        model = Model()
        assert rank_nodes(few, loss=model, call_file=path).shapley == pytest.approx(WORTH[:3])
        assert len(model.asked) == expected
    for network, loss, cause in [(NETWORK, Model(), "another network"), (few, len, "another simulator")]:
        with pytest.raises(InputError, match=cause):
            rank_nodes(network, loss=loss, call_file=path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not a file of simulator calls"):
        rank_nodes(few, loss=len, call_file=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_the_command_runs_a_file_here_or_on_a_cluster(cli, tmp_path, dask_cluster):
    (tmp_path / "net.json").write_text(json.dumps(NETWORK))
    (tmp_path / "model.py").write_text("POWER = 2\n\ndef loss(failed):\n    return len(failed) ** POWER\n")
    asked = ("shapley", tmp_path / "net.json", "--max-calls", 60, "--json", "--simulator")
    here = cli(*asked, f"{tmp_path}/model.py:loss").json
    assert here["loss"] == "loss" and 40 < here["calls"] <= 60 and "your function" in here["failure"]
    assert cli(*asked, f"{tmp_path}/model.py:loss", "--scheduler", dask_cluster.scheduler_address).json == here
    assert "did you mean 'loss'" in cli(*asked, f"{tmp_path}/model.py:los").err


def test_a_cluster_keeps_the_calls_made_beside_a_failed_one(tmp_path, dask_cluster):
    few = NETWORK | {"nodes": NETWORK["nodes"][:4]}
    with cluster(dask_cluster.scheduler_address), pytest.raises(InputError, match=r"ZeroDivisionError.*\{p0, p1, p2\}"):
        rank_nodes(few, loss=lambda failed: 1 / (failed != {"p0", "p1", "p2"}), call_file=tmp_path / "calls")
    assert len((tmp_path / "calls").read_text().splitlines()) > 7
