"""What was trained is what runs."""

from typing import NamedTuple

import numpy as np
import pytest
import torch
from torch import nn

from infralife.errors import InputError
from infralife.surrogates.runtime import Program
from infralife.training import export
from infralife.training.export import as_tensors, export_program
from infralife.training.pooling import AttentionPooling, MeanPooling, SumPooling


class Items(NamedTuple):
    values: object
    owner: object


class Pooled(NamedTuple):
    pooled: object


class Ragged(nn.Module):
    def __init__(self, pool):
        super().__init__()
        self.layer = nn.Linear(2, 3)
        self.pool = pool

    def forward(self, items):
        return Pooled(self.pool(self.layer(items.values), items.owner))


def items(size, seed=0):
    rng = np.random.default_rng([seed, size])
    return Items(rng.normal(size=(size, 2)).astype(np.float32), rng.integers(4, size=size))


EXAMPLES = [items(9), items(1), items(30)]
POOLS = {
    "rows": lambda x, owner: x.new_ones(4, 3).index_add(0, owner, x),
    "columns": lambda x, owner: x.new_ones(3, 4).index_add(1, owner, x.T),
    "largest": lambda x, owner: x.new_zeros(4).scatter_reduce(0, owner, x[:, 0], "amax", include_self=False),
    "len, which tracing would freeze": lambda x, owner: x.sum(0) / len(x),
}


@pytest.mark.parametrize("name", POOLS)
def test_a_module_runs_as_in_torch_at_a_size_that_the_export_never_saw(name):
    module = Ragged(POOLS[name])
    weights = {key: tensor.numpy() for key, tensor in module.state_dict().items()}
    program, unseen = Program(export_program(module, EXAMPLES), weights), items(17)
    expected = module(as_tensors(unseen)).pooled.detach()
    np.testing.assert_allclose(program(unseen._asdict())["pooled"], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("pool", "cause"),
    [
        (lambda x, _: x.sum(0) if x.abs().max() < 1e6 else x.mean(0), "Python boolean"),
        (lambda x, _: x.sum(0) + torch.rand(3), "differ from the module's"),
        (lambda x, _: x.sum(0) / 0, "not finite"),
    ],
)
def test_a_module_that_would_run_differently_is_refused(pool, cause, monkeypatch):
    # The second exporter refuses these too, after some seconds.
    monkeypatch.setattr(export, "_EXPORTERS", export._EXPORTERS[:1] * 2)
    with pytest.raises(InputError, match=cause):
        export_program(Ragged(pool), EXAMPLES)


def test_poolings_against_their_definitions():
    values, scores = torch.randn(5, 3), torch.randn(5)
    weights = torch.tensor([[1.0, 2, 0, 1, 0], [0, 0, 3, 0, 1]])
    softmax = (scores + weights.log()).softmax(1)
    expected = {SumPooling: weights, MeanPooling: weights / 4, AttentionPooling: softmax}
    for pooling, parts in expected.items():
        weighed = pooling().weigh(scores, weights)
        found = pooling().normalize(weighed @ values, weighed.sum(1, keepdim=True))
        np.testing.assert_allclose(found, parts @ values, atol=1e-3)
