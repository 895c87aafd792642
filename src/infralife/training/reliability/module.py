"""DeepSets over a network's components, with one head for P_sys and one for the Shapley values."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from infralife.surrogates.reliability.features import N_FEATURES
from infralife.training.pooling import Pooling


class Prediction(NamedTuple):
    p_sys: Tensor
    """(batch, states)"""
    raw: Tensor
    """(batch, nodes), the Shapley values before their sum is set"""
    shapley: Tensor


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.inner = nn.Linear(width, width)
        self.outer = nn.Linear(width, width)

    def forward(self, values: Tensor) -> Tensor:
        return values + self.outer(nn.functional.silu(self.inner(values)))


class ReliabilityModule(nn.Module):
    """context = rho(pool_i W_i phi(x_i)), and logit P_sys is linear in the context.

    phi is shared, and W_i is node i's learnt embedding, which stands for its place in the graph. The Shapley head reads
    the contexts with no retrofit and with all. Each value is proportional to the change in the node's features, so a
    node that retrofit leaves alone gets exactly 0, and the values are then made to sum to P_sys(none) - P_sys(all).
    """

    def __init__(
        self, n_nodes: int, *, node_width: int, width: int, blocks: int, head_blocks: int, pooling: Pooling
    ) -> None:
        super().__init__()
        self.pooling = pooling
        self.phi = nn.Linear(N_FEATURES, node_width)
        self.pool = nn.Linear(n_nodes * node_width, width)
        self.rho = nn.Sequential(*(Residual(width) for _ in range(blocks)))
        self.risk = nn.Linear(width, 1)
        self.join = nn.Linear(2 * width, width)
        self.head = nn.Sequential(*(Residual(width) for _ in range(head_blocks)))
        self.readout = nn.Linear(width, 2 * n_nodes)
        self.local = nn.Parameter(torch.zeros(2, n_nodes, node_width))
        with torch.no_grad():
            self.phi.weight.normal_()
            self.phi.bias.uniform_(-1.5, 1.5)
            self.readout.weight.zero_()

    def forward(self, features: Tensor) -> Prediction:
        """From (batch, states, nodes, features), whose first two states are no retrofit and all."""
        codes, pooled = self.encode(features)
        p_sys, joined = self.read(self.rho(pooled))
        return Prediction(p_sys, *self.share(features, codes, p_sys, self.head(joined)))

    def encode(self, features: Tensor) -> tuple[Tensor, Tensor]:
        codes = nn.functional.silu(self.phi(features))
        # A code's first entry doubles as its score.
        scores = codes[..., :1]
        parts = self.pooling.weigh(scores, torch.ones_like(scores))
        return codes, self.pool((codes * self.pooling.normalize(parts, parts.sum(2, keepdim=True))).flatten(2))

    def read(self, contexts: Tensor) -> tuple[Tensor, Tensor]:
        logits = self.risk(contexts)[..., 0]
        # Small chances, and differences of chances, need double precision where the device has it.
        logits = logits.clamp(-80, 80).to(torch.float32 if logits.is_mps else torch.float64)
        return (1 + torch.exp(-logits)).reciprocal(), self.join(contexts[:, :2].flatten(1))

    def share(self, features: Tensor, codes: Tensor, p_sys: Tensor, hidden: Tensor) -> tuple[Tensor, Tensor]:
        n_nodes = features.shape[2]
        level, bend = self.readout(hidden).reshape(-1, 2, n_nodes).unbind(1)
        level = level + (codes[:, :2] * self.local).sum(dim=(1, 3))
        change = features[:, 0] - features[:, 1]
        ends = p_sys[:, :2]
        scale = (ends * (1 - ends)).sum(dim=1, keepdim=True) / n_nodes
        raw = scale * (level.clamp(max=20).exp() * (change[..., 0] + bend * change[..., 1])).to(scale.dtype)
        gap = ends[:, :1] - ends[:, 1:] - raw.sum(dim=1, keepdim=True)
        return raw, raw + gap * raw.abs() / (raw.abs().sum(dim=1, keepdim=True) + 1e-30)
