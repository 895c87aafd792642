"""Checkpoints of released formats keep giving the answers that they gave when they were written."""

import pytest

import infralife
from infralife.resilience import rank_nodes
from infralife.surrogates import checkpoint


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
