"""The density head: a normalizing flow whose every coefficient is read off the encoder's rows.

From a point to standard normal noise, x = (point - centre) / scale, and then each layer does

    x <- x + tilt * (sqrt(1 + (x + bend)^2) - sqrt(1 + bend^2))       skews each parameter, as a smooth leaky ReLU
    x <- stretch * (I + N) x                                          mixes them; N is strictly triangular

Both steps invert in closed form, and the encoder runs once for a fleet however many draws are wanted.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from infralife.surrogates.hidden.inputs import SLOTS_PER_ROW, Inputs

_REACH = 8
"""Parameters this many grades apart, or more, share one mixing coefficient."""
_LINKS = SLOTS_PER_ROW * (_REACH + 1)
_LARGEST_TILT = 0.9
_DOUBLINGS = 5  # Inverts a triangular matrix of up to 2^6 rows.


class Layer(NamedTuple):
    tilt: Tensor
    bend: Tensor
    log_stretch: Tensor
    links: Tensor
    """N, as (fleets, parameters, parameters). The others are (fleets, parameters, 1)."""


class Flow(NamedTuple):
    """Each fleet's posterior. Points are (fleets, parameters, draws), and log densities (fleets, draws)."""

    centre: Tensor
    log_scale: Tensor
    layers: list[Layer]

    def log_density(self, points: Tensor) -> Tensor:
        x = (points - self.centre) * (-self.log_scale).exp()
        slopes = []
        for layer in self.layers:
            shifted = x + layer.bend
            root = (shifted * shifted + 1).sqrt()
            slopes.append(1 + layer.tilt * shifted / root)
            x = x + layer.tilt * (root - (layer.bend.square() + 1).sqrt())
            x = (layer.log_stretch.exp() * (_identity(layer.links) + layer.links)) @ x
        return self._log_density(x, slopes)

    def draw(self, noise: Tensor) -> tuple[Tensor, Tensor]:
        """The points that this noise maps to, and their log densities."""
        x = noise
        slopes = []
        for layer in reversed(self.layers):
            x = (_inverse(layer.links) * (-layer.log_stretch).exp().transpose(1, 2)) @ x
            # Solves y + tilt * sqrt(1 + y^2) = target, for y = x + bend.
            target = x + (layer.bend + layer.tilt * (layer.bend.square() + 1).sqrt())
            flatness = 1 - layer.tilt.square()
            root = (target * target + flatness).sqrt()
            slopes.append(flatness / (1 - layer.tilt * target / root))
            x = (target - layer.tilt * root) * (1 / flatness) - layer.bend
        return self.centre + self.log_scale.exp() * x, self._log_density(noise, slopes)

    def _log_density(self, noise: Tensor, slopes: list[Tensor]) -> Tensor:
        constant = sum(layer.log_stretch for layer in self.layers) - self.log_scale - math.log(2 * math.pi) / 2
        slope = math.prod(slopes[1:], start=slopes[0])
        return slope.log().sum(1) + constant.sum(1) - 0.5 * (noise * noise).sum(1)


class FlowHead(nn.Module):
    """(1 + grades, fleets, width) -> Flow. Untrained, it gives the prior."""

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.n_layers = layers
        self.marginals = nn.Linear(width, SLOTS_PER_ROW * (2 + 3 * layers))
        self.links = nn.Linear(width, SLOTS_PER_ROW * _LINKS * layers)
        for weights in self.parameters():
            nn.init.zeros_(weights)

    def forward(self, rows: Tensor, inputs: Inputs) -> Flow:
        n_fleets = rows.shape[1]
        rows = rows.transpose(0, 1) / 4
        marginals = self.marginals(rows).reshape(n_fleets, -1, 2 + 3 * self.n_layers).index_select(1, inputs.slots)
        centre, log_scale, *shapes = marginals.split(1, dim=2)
        links = self._links(self.links(rows).reshape(n_fleets, -1), inputs.slots)
        layers = []
        for index in range(self.n_layers):
            tilt, bend, log_stretch = shapes[3 * index : 3 * index + 3]
            # Lower and upper triangles take turns.
            triangle = links[:, index].transpose(1, 2) if index % 2 else links[:, index]
            layers.append(Layer(_LARGEST_TILT * tilt.tanh(), bend, 2 * (log_stretch / 4).tanh(), triangle))
        mean, sd = inputs.prior[0, :, None], inputs.prior[1, :, None]
        return Flow(mean + sd * centre, sd.log() + 7 * (log_scale * 2 / 7).tanh(), layers)

    def _links(self, coefficients: Tensor, slots: Tensor) -> Tensor:
        """(fleets, layers, parameters, parameters). A parameter gives its links to those in earlier slots."""
        row = torch.div(slots, SLOTS_PER_ROW, rounding_mode="floor")
        kind = slots - SLOTS_PER_ROW * row
        distance = torch.where(row == 0, _REACH, (row[:, None] - row).clamp(0, _REACH - 1))
        layer = torch.arange(self.n_layers, device=slots.device)[:, None, None]
        index = (slots[:, None] * self.n_layers + layer) * _LINKS + distance * SLOTS_PER_ROW + kind
        links = coefficients.index_select(1, index.flatten()).reshape(-1, self.n_layers, slots.shape[0], slots.shape[0])
        return links * (slots[:, None] > slots) / 2


def _identity(matrices: Tensor) -> Tensor:
    index = torch.arange(matrices.shape[-1], device=matrices.device)
    return (index[:, None] == index).to(matrices.dtype)


def _inverse(links: Tensor) -> Tensor:
    """Of I + N, as (I - N)(I + N^2)(I + N^4)..., since ONNX cannot solve a linear system."""
    inverse = _identity(links) - links
    power = links
    for _ in range(_DOUBLINGS):
        power = power @ power
        inverse = inverse + inverse @ power
    return inverse
