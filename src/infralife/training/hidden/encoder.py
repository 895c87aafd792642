"""A DeepSets encoder (Zaheer et al. 2017) over a fleet's histories, with one vector for the fleet and one per grade.

    row_k = rho_k( pool over histories, and over their windows in grade k, of phi(window) )

phi is positive and its pooled values enter rho by their logarithms, as counts do in a log rate. rho's weights are
shared by the grades, and each of its blocks lets a row see its neighbours and the mean of all rows.
"""

from contextlib import nullcontext

import torch
from torch import Tensor, nn
from torch.nn import functional

from infralife.surrogates.hidden.inputs import MAX_GRADES, N_PLACES, Inputs
from infralife.surrogates.hidden.windows import N_FEATURES
from infralife.training.pooling import Pooling

_PSEUDO_COUNT = 0.25


class HistoryEncoder(nn.Module):
    """Inputs -> (1 + grades, fleets, width). With `bfloat16`, rho's blocks are trained in that precision."""

    def __init__(self, pooling: Pooling, channels: int, width: int, hidden: int, blocks: int, bfloat16: bool) -> None:
        super().__init__()
        self.width = width
        self.bfloat16 = bfloat16
        self.pooling = pooling
        self.phi = nn.Sequential(nn.Linear(N_FEATURES, 64), nn.SiLU(), nn.Linear(64, channels + 1))
        n_pooled = 2 * (N_FEATURES + channels + 1)
        self.grade_row = nn.Linear(n_pooled, width)
        self.fleet_row = nn.Linear(n_pooled, width)
        self.place = nn.Linear(N_PLACES, width, bias=False)
        self.blocks = nn.Sequential(*(_Block(width, hidden) for _ in range(blocks)))
        # Channels that start selective tell more than ones that all count every window.
        nn.init.normal_(self.phi[0].weight, std=0.5)
        nn.init.normal_(self.phi[2].weight, std=0.2)
        nn.init.constant_(self.phi[2].bias, -0.5)

    def forward(self, inputs: Inputs) -> Tensor:
        learnt = self.phi(inputs.windows)
        ones = torch.ones_like(learnt[:, :1])
        parts = self.pooling.weigh(learnt[:, :1], ones)
        values = torch.cat([inputs.windows, functional.softplus(3 * learnt[:, 1:])], dim=1)
        sums = inputs.counts @ torch.cat([parts * values, parts, ones], dim=1)
        sums = sums.reshape(-1, inputs.places.shape[0], sums.shape[1]).transpose(0, 1)

        grades = self.grade_row(self._pooled(sums)) + self.place(inputs.places)[:, None]
        fleet = self.fleet_row(self._pooled(sums.sum(0, keepdim=True)))
        parts_only = inputs.places[:1] * (torch.arange(N_PLACES, device=ones.device) >= MAX_GRADES)
        rows = torch.cat([fleet + self.place(parts_only), grades])
        with torch.autocast(rows.device.type, torch.bfloat16) if self.bfloat16 and self.training else nullcontext():
            return self.blocks(rows)

    def _pooled(self, sums: Tensor) -> Tensor:
        size = sums[..., -1:] + 1
        pooled = self.pooling.normalize(sums[..., :-2], sums[..., -2:-1])
        features = torch.cat([pooled + _PSEUDO_COUNT / size, size / 3000], dim=-1)
        return torch.cat([0.5 * features.log() + 1.25, 2 * features.sqrt() - 1], dim=-1)


class _Block(nn.Module):
    """A gated perceptron on each row, with a residual connection."""

    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        self.half_width = width // 2
        self.own = nn.Linear(width, 2 * hidden, bias=False)
        self.neighbours = nn.Linear(width, 2 * hidden, bias=False)
        self.everyone = nn.Linear(width, 2 * hidden)
        self.out = nn.Linear(hidden, width, bias=False)
        nn.init.zeros_(self.out.weight)

    def forward(self, rows: Tensor) -> Tensor:
        scaled = rows * (rows.square().mean(-1, keepdim=True) + 1).rsqrt()
        edge = torch.zeros_like(scaled[:1, :, : self.half_width])
        before = torch.cat([edge, scaled[:-1, :, : self.half_width]])
        after = torch.cat([scaled[1:, :, self.half_width :], edge])
        mixed = self.own(scaled) + self.neighbours(torch.cat([before, after], dim=-1)) + self.everyone(scaled.mean(0))
        gate, value = mixed.chunk(2, dim=-1)
        return rows + self.out(functional.silu(gate) * value)
