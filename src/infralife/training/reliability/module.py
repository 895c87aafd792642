"""DeepSets over a network's nodes, with one head for P_sys and one for the Shapley values."""

import torch
from torch import Tensor, nn

from infralife.surrogates.reliability.features import N_FEATURES


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.inner = nn.Linear(width, width)
        self.outer = nn.Linear(width, width)

    def forward(self, values: Tensor) -> Tensor:
        return values + self.outer(nn.functional.silu(self.inner(values)))


class NetworkModule(nn.Module):
    """context = rho(sum_i W_i phi(x_i)), and logit P_sys is linear in the context.

    phi is shared, and W_i is node i's learnt embedding, which stands for its place in the graph. The Shapley head reads
    the contexts with no retrofit and with all. Each value is proportional to the change in the node's features, so a
    node that retrofit leaves alone gets exactly 0, and the values are then made to sum to P_sys(none) - P_sys(all).
    """

    def __init__(self, n_nodes: int, *, node_width: int, width: int, blocks: int, head_blocks: int) -> None:
        super().__init__()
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

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """From (batch, states, nodes, features), whose first two states are no retrofit and all.

        Returns P_sys (batch, states), and the Shapley values (batch, nodes) before and after their sum is set.
        """
        codes = nn.functional.silu(self.phi(features))
        contexts = self.rho(self.pool(codes.flatten(2)))
        p_sys = torch.sigmoid(self.risk(contexts)[..., 0])
        level, bend = self.readout(self.head(self.join(contexts[:, :2].flatten(1)))).chunk(2, dim=1)
        level = level + (codes[:, :2] * self.local).sum(dim=3).sum(dim=1)
        change, ends = features[:, 0] - features[:, 1], p_sys[:, :2]
        scale = (ends * (1 - ends)).sum(dim=1, keepdim=True) / features.shape[2]
        raw = scale * level.clamp(max=20).exp() * (change[..., 0] + bend * change[..., 1])
        gap = ends[:, :1] - ends[:, 1:] - raw.sum(dim=1, keepdim=True)
        return p_sys, raw, raw + gap * raw.abs() / (raw.abs().sum(dim=1, keepdim=True) + 1e-30)


def relative_loss(guess: Tensor, label: Tensor, size_of_guess: Tensor, size_of_label: Tensor) -> Tensor:
    """The squared relative L2 error over the last axis, turning linear past 20 %.

    The size comes mostly from the guess: dividing by a noisy label would bias the fit low.
    """
    size = 0.9 * size_of_guess.detach() + 0.1 * size_of_label + 1e-12
    squared = (((guess - label) / size) ** 2).sum(dim=-1)
    return (0.4 * ((0.04 + squared).sqrt() - 0.2)).mean()
