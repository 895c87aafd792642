"""DeepSets (Zaheer et al. 2017) from the failed components to a loss:

    loss = intact + b . cheap losses + scale * (w . x + rho(sum_i W_i x_i) - rho(0))

x holds the changes from the intact network, so the sum runs over what the failures touched, and the intact loss is
exact. W_i is item i's learnt embedding. Several members are held side by side, along the first axis of every tensor.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from infralife.surrogates.loss.features import Inputs

_OVERALL_SCALE = 5.0


class Prediction(NamedTuple):
    losses: Tensor
    """(members, states)"""


class Layers(nn.Module):
    """One linear layer for each member: (members or 1, states, inputs) -> (members, states, outputs)."""

    def __init__(self, members: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(members, inputs, outputs).uniform_(-1, 1) / inputs**0.5)
        self.bias = nn.Parameter(torch.empty(members, 1, outputs).uniform_(-1, 1) / inputs**0.5)

    def forward(self, values: Tensor) -> Tensor:
        return values @ self.weight + self.bias


class LossModule(nn.Module):
    intact: Tensor
    slopes: Tensor
    scale: Tensor

    def __init__(self, n_local: int, n_overall: int, *, members: int, width: int) -> None:
        super().__init__()
        # The first output is the linear term.
        self.embed = Layers(members, n_local + n_overall, 1 + width)
        self.hidden = Layers(members, width, width)
        self.last = Layers(members, width, 1)
        with torch.no_grad():
            self.embed.weight[..., 0] = 0
            self.last.weight.zero_()
        self.register_buffer("intact", torch.zeros(1, dtype=torch.float64))
        self.register_buffer("slopes", torch.zeros(members, n_overall, 1, dtype=torch.float64))
        self.register_buffer("scale", torch.ones(members, 1, dtype=torch.float64))

    def forward(self, inputs: Inputs) -> Prediction:
        cheap = (inputs.overall @ self.slopes)[..., 0]
        return Prediction(self.intact + cheap + self.scale * self.correction(inputs).double())

    def correction(self, inputs: Inputs) -> Tensor:
        """What the cheap losses leave, in units of `scale`."""
        pooled = self.embed(torch.cat([inputs.local, _OVERALL_SCALE * inputs.overall.float()], 2))
        return self._rho(pooled) - self._rho(self.embed.bias)

    def _rho(self, pooled: Tensor) -> Tensor:
        return pooled[..., 0] + self.last(self.hidden(pooled[..., 1:].relu()).relu())[..., 0]
