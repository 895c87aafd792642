"""DeepSets with attention pooling, from inspection pairs to log rates and their intervals.

Every block is shared by all grades, so no weight is tied to their number. Each round sees the pairs relative to the
current rates and corrects those rates:

    a      = weight * t * softmax(tau(phi(x)))       over the grades that a pair spans
    pooled = sum(a * phi(x)) / sum(a)
    ln q  += rho(pooled, sum(a), exits, and the same of the neighbouring grades)

`sum(a)` plays the part of the time spent in the grade, and it carries the set's size, which pooling would hide.
`surrogates/lifetimes.py` holds the same computation in NumPy.
"""

from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from infralife.deterioration.plain.prior import LifetimePrior
from infralife.surrogates.lifetimes.features import NODE_FEATURES, REACH, SCALES, TOKEN_FEATURES, Tokens

_WINDOW = 2 * REACH + 1


class Prediction(NamedTuple):
    log_rates: Tensor
    """(rounds, nodes); the last row is the answer"""
    half_widths: Tensor
    """(nodes, 2), from the log rate down and up to the ends of its 95 % interval"""


class LifetimeNetwork(nn.Module):
    def __init__(
        self, prior: LifetimePrior, rounds: int, token_width: int, pooled_width: int, grade_width: int
    ) -> None:
        super().__init__()
        self.prior = prior
        window = _WINDOW * (NODE_FEATURES + pooled_width)
        self.phi = nn.ModuleList(Perceptron(TOKEN_FEATURES, token_width, 1 + pooled_width) for _ in range(rounds))
        self.rho = nn.ModuleList(Perceptron(window, grade_width, grade_width, _WINDOW + 1) for _ in range(rounds))
        self.spread = Perceptron(window, grade_width, grade_width, 2)

    def forward(self, tokens: Tokens) -> Prediction:
        precision = self.prior.log_rate_sd**-2
        log_rates, step, history = tokens.guess, torch.zeros_like(tokens.guess), []
        for phi, rho in zip(self.phi, self.rho, strict=True):
            rates = log_rates.exp()
            exposure, pooled = _pool(phi, tokens, rates)
            expected = rates * exposure
            pull = log_rates - self.prior.log_rate_mean
            information = 0.5 * (tokens.exits + expected) + precision
            residual = (tokens.exits - expected - precision * pull) / information
            summary = [
                residual,
                step,
                0.3 * pull,
                0.2 * information.log(),
                precision / information,
                torch.ones_like(step),
            ]
            window = _around(torch.cat([torch.stack(summary), pooled]), tokens)
            # rho gives gains on residuals, so the step vanishes where they do, however large the set.
            gains = rho(window)
            own = residual * gains[REACH].clamp(max=5).exp()
            coupling = gains[:_WINDOW].index_fill(0, torch.tensor(REACH, device=own.device), 1.0)
            step = (coupling * _around(own[None], tokens)).sum(0) + gains[_WINDOW] * step
            step = 2 * torch.tanh(0.5 * step)
            log_rates = log_rates + step
            history.append(log_rates)
        half_widths = (2 * self.spread(window).exp() * information.rsqrt()).T
        return Prediction(torch.stack(history), half_widths)


def _pool(phi: nn.Module, tokens: Tokens, rates: Tensor) -> tuple[Tensor, Tensor]:
    """Each grade's total attention (nodes,) and its pooled features (pooled_width, nodes)."""
    n_cells = len(tokens.first_token)
    x = _padded(rates).index_select(0, tokens.node) * tokens.interval
    smallest = x.new_zeros(n_cells).scatter_reduce(0, tokens.cell, x, "amin", include_self=False)
    scales = x.new_tensor(SCALES)[:, None]
    slowness = scales / (scales + x - smallest.index_select(0, tokens.cell))
    per_cell = (1 / x.new_zeros(len(SCALES), n_cells).index_add(1, tokens.cell, slowness)).index_select(1, tokens.cell)
    share = slowness * per_cell
    features = torch.cat([slowness, per_cell, share, tokens.position, torch.stack([1 / (1 + x), 0.5 * x.log1p()])])
    encoded = phi(features)
    score = share[0] * encoded[0].exp()
    attention = tokens.time * score / x.new_zeros(n_cells).index_add(0, tokens.cell, score).index_select(0, tokens.cell)
    weighted = torch.cat([attention[None], attention * encoded[1:]])
    sums = x.new_zeros(len(weighted), len(rates) + 1).index_add(1, tokens.node, weighted)[:, :-1]
    exposure = sums[0] + tokens.stayed
    return exposure, sums[1:] / (exposure + 1e-6)


def _around(values: Tensor, tokens: Tokens) -> Tensor:
    """(features, nodes) -> (features * window, nodes): each grade's values beside those of its neighbours."""
    return _padded(values).index_select(1, tokens.neighbours.flatten()).reshape(-1, values.shape[1])


def _padded(values: Tensor) -> Tensor:
    """Add the absorbing node, which is all zeros."""
    return nn.functional.pad(values, (0, 1))


class Perceptron(nn.ModuleList):
    """A tanh network on columns: (inputs, items) -> (outputs, items). Narrow layers run much faster this way round."""

    def __init__(self, *widths: int) -> None:
        super().__init__(nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths))
        with torch.no_grad():
            # Start near the closed-form guess.
            self[-1].weight.mul_(0.1)
            self[-1].bias.zero_()

    def forward(self, values: Tensor) -> Tensor:
        *hidden, last = self
        for layer in hidden:
            # tanh, by way of the sigmoid, whose CPU kernel is several times quicker.
            values = 2 * torch.addmm(2 * layer.bias[:, None], 2 * layer.weight, values).sigmoid() - 1
        return torch.addmm(last.bias[:, None], last.weight, values)
