"""Checkpoints of released formats keep giving the answers that they gave when they were written."""

import os
from dataclasses import replace

import onnx
import pytest

import infralife
from infralife.resilience import rank_nodes
from infralife.surrogates import checkpoint
from infralife.surrogates.lifetimes.surrogate import LifetimeSurrogate
from infralife.surrogates.runtime import import_runtime


@pytest.fixture
def formats(root):
    return root / "tests/fixtures/formats"


def test_lifetimes_version_1(root, formats):
    records = root / "examples/simulated_inspections.csv"
    fit = infralife.fit(records, method="surrogate", checkpoint=formats / "lifetimes_v1.safetensors")
    assert fit.lifetimes == pytest.approx([12.18308, 19.22243, 29.62336], rel=1e-5)
    assert fit.lifetime_intervals[0] == pytest.approx([10.54888, 14.21434], rel=1e-5)


def test_network_version_1(root, formats):
    network = root / "examples/lifeline14.yaml"
    ranking = rank_nodes(network, method="surrogate", checkpoint=formats / "network_v1.safetensors")
    assert (ranking.p_sys_none, ranking.shapley[1]) == pytest.approx((0.0714768, 0.00843257), rel=1e-4)


def test_another_kind_is_refused(formats):
    with pytest.raises(infralife.InputError, match="a 'lifetimes' one is needed"):
        checkpoint.load_checkpoint(formats / "network_v1.safetensors", "lifetimes")


def test_a_later_format_is_refused(formats, tmp_path, monkeypatch):
    loaded = checkpoint.load_checkpoint(formats / "lifetimes_v1.safetensors")
    with monkeypatch.context() as later_release:
        later_release.setattr(checkpoint, "FORMAT_VERSION", checkpoint.FORMAT_VERSION + 1)
        checkpoint.save_checkpoint(tmp_path / "later.safetensors", loaded)
    with pytest.raises(infralife.InputError, match="needs a newer infralife"):
        checkpoint.load_checkpoint(tmp_path / "later.safetensors")


def test_lifetimes_version_2(root, formats):
    """Its module pools by the mean, which no checkpoint of format 1 could."""
    records = root / "examples/simulated_inspections.csv"
    fit = infralife.fit(records, method="surrogate", checkpoint=formats / "lifetimes_v2.safetensors")
    assert fit.lifetimes == pytest.approx([12.14675, 19.21669, 29.64715], rel=1e-5)


def read_from_a_file(graph):
    graph.initializer[0].ClearField("raw_data")
    graph.initializer[0].data_location = onnx.TensorProto.EXTERNAL
    graph.initializer[0].external_data.add(key="location", value="weights.bin")


def call_a_custom_operator(graph):
    graph.node[0].domain = "org.example"


def call_one_in_a_branch(graph):
    branch = onnx.helper.make_graph([onnx.helper.make_node("Custom", [], ["x"])], "branch", [], [])
    graph.node.append(onnx.helper.make_node("If", ["guess"], ["y"], then_branch=branch, else_branch=branch))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (read_from_a_file, "from another file"),
        (call_a_custom_operator, "not a standard operator"),
        (call_one_in_a_branch, "'Custom', which is not a standard operator"),
        (lambda graph: graph.node.pop(), "cannot be loaded"),
    ],
)
def test_a_program_must_be_whole_and_only_arithmetic(formats, tmp_path, edit, message):
    loaded = checkpoint.load_checkpoint(formats / "lifetimes_v2.safetensors")
    model = onnx.load_model_from_string(loaded.program)
    edit(model.graph)
    checkpoint.save_checkpoint(tmp_path / "odd.safetensors", replace(loaded, program=model.SerializeToString()))
    with pytest.raises(infralife.InputError, match=f"odd.safetensors: .*{message}"):
        LifetimeSurrogate.load(tmp_path / "odd.safetensors")


def test_the_runtime_is_told_not_to_report_its_use(monkeypatch):
    import_runtime()
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY")
    import_runtime()
    assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
