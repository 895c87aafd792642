"""Losses that any surrogate can use. Each takes a guess, its label, and the scale on which an error counts as 1."""

import torch
from torch import Tensor, nn


class SquaredLoss(nn.Module):
    def forward(self, guess: Tensor, label: Tensor, scale: Tensor) -> Tensor:
        return ((guess - label) / scale).square()


class RobustLoss(nn.Module):
    """Like the absolute error up to 1, and then logarithmic, so that a hopeless set does not steer the batch."""

    def forward(self, guess: Tensor, label: Tensor, scale: Tensor) -> Tensor:
        return torch.log1p((((guess - label) / scale).square() + 1e-4).sqrt())


class PseudoHuberLoss(nn.Module):
    """The squared L2 error over the last axis, turning linear past `bend`."""

    def __init__(self, bend: float = 0.2) -> None:
        super().__init__()
        self.bend = bend

    def forward(self, guess: Tensor, label: Tensor, scale: Tensor) -> Tensor:
        squared = ((guess - label) / scale).square().sum(dim=-1, keepdim=True)
        return 2 * self.bend * ((self.bend**2 + squared).sqrt() - self.bend)
