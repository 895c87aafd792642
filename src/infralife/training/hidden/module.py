"""The neural posterior: a set encoder and a density head. Either can be replaced in conf/module/hidden.yaml."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from torch import Tensor, nn

from infralife.surrogates.hidden.inputs import Inputs
from infralife.training.pooling import Pooling


class Draws(NamedTuple):
    points: Tensor
    """(fleets, parameters, draws)"""
    log_density: Tensor
    """(fleets, draws)"""


class Density(Protocol):
    """What a head returns: a law of the parameters for each fleet."""

    def draw(self, noise: Tensor) -> tuple[Tensor, Tensor]: ...

    def log_density(self, points: Tensor) -> Tensor: ...


class PosteriorModule(nn.Module):
    def __init__(self, encoder: Callable[..., nn.Module], head: Callable[..., nn.Module], pooling: Pooling) -> None:
        super().__init__()
        self.encoder = encoder(pooling=pooling)
        self.head = head(width=self.encoder.width)

    def posterior(self, inputs: Inputs) -> Density:
        return self.head(self.encoder(inputs), inputs)

    def forward(self, inputs: Inputs) -> Draws:
        return Draws(*self.posterior(inputs).draw(inputs.noise))
