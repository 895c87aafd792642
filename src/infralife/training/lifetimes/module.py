"""DeepSets (Zaheer et al. 2017) from inspection pairs to log rates and their intervals.

Every block is shared by all grades, so no weight is tied to their number. Each round sees the pairs relative to the
current rates and corrects those rates. With attention pooling:

    a      = weight * t * softmax(tau(phi(x)))       over the grades that a pair spans
    pooled = sum(a * phi(x)) / sum(a)
    ln q  += rho(pooled, sum(a), exits, and the same of the neighbouring grades)

`sum(a)` plays the part of the time spent in the grade, and it carries the set's size, which pooling would hide.
Features run down the rows and items along the columns, as narrow layers are much quicker that way round.
"""

from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from infralife.deterioration.plain.prior import LifetimePrior
from infralife.surrogates.lifetimes.features import NODE_FEATURES, REACH, SCALES, TOKEN_FEATURES, Tokens
from infralife.training.pooling import Pooling

_WINDOW = 2 * REACH + 1


class Prediction(NamedTuple):
    log_rates: Tensor
    """(rounds, nodes); the last row is the answer"""
    half_widths: Tensor
    """(nodes, 2), from the log rate down and up to the ends of its 95 % interval"""


class Round(NamedTuple):
    log_rates: Tensor
    """(1, nodes), like `step` and `information`"""
    step: Tensor
    information: Tensor
    window: Tensor
    """(features, nodes), what rho saw"""


class LifetimeModule(nn.Module):
    def __init__(
        self, prior: LifetimePrior, rounds: int, token_width: int, pooled_width: int, grade_width: int, pooling: Pooling
    ) -> None:
        super().__init__()
        self.prior = prior
        self.pooling = pooling
        window = _WINDOW * (NODE_FEATURES + pooled_width)
        self.phi = nn.ModuleList(Perceptron(TOKEN_FEATURES, token_width, 1 + pooled_width) for _ in range(rounds))
        self.rho = nn.ModuleList(Perceptron(window, grade_width, grade_width, _WINDOW + 1) for _ in range(rounds))
        self.spread = Perceptron(window, grade_width, grade_width, 2)

    def forward(self, tokens: Tokens) -> Prediction:
        at = Indices(tokens, self.phi[0][-1].bias.shape[0])
        log_rates = tokens.guess[None]
        step = torch.zeros_like(log_rates)
        history = []
        for phi, rho in zip(self.phi, self.rho, strict=True):
            log_rates, step, information, window = self.refine(phi, rho, tokens, at, log_rates, step)
            history.append(log_rates)
        return Prediction(torch.cat(history), self.half_widths(window, information))

    def refine(
        self, phi: nn.Module, rho: nn.Module, tokens: Tokens, at: "Indices", log_rates: Tensor, step: Tensor
    ) -> Round:
        rates = log_rates.exp()
        exposure, pooled = self.pool(phi, tokens, at, rates)
        precision = self.prior.log_rate_sd**-2
        deviation = log_rates - self.prior.log_rate_mean
        unexplained = tokens.exits - rates * exposure
        information = (tokens.exits + precision) - 0.5 * unexplained
        residual = (unexplained - precision * deviation) / information
        summary = [residual, step, 0.3 * deviation, 0.2 * information.log(), precision / information, at.present]
        window = at.around(torch.cat([*summary, pooled]), at.feature_window)
        # rho gives gains on residuals, so the step vanishes where they do, however large the set.
        below, gain, above = rho(window).split([REACH, 1, REACH + 1])
        own = residual * gain.clamp(max=5).exp()
        terms = torch.cat([at.around(own, at.window), step])
        step = 2 * torch.tanh(0.5 * (torch.cat([below, at.present, above]) * terms).sum(0, keepdim=True))
        return Round(log_rates + step, step, information, window)

    def pool(self, phi: nn.Module, tokens: Tokens, at: "Indices", rates: Tensor) -> tuple[Tensor, Tensor]:
        """Each grade's total attention (1, nodes) and its pooled features (pooled_width, nodes)."""
        x = _padded(rates).gather(1, at.node) * tokens.interval
        scales = x.new_tensor(SCALES)[:, None]
        slowness = scales / (scales + (x - at.least_in_cell(x)))
        total = at.sum_by_scale_in_cell(slowness)
        share = slowness / total
        lengthened = 1 + x
        features = [
            slowness,
            total.reciprocal(),
            share,
            tokens.position,
            lengthened.reciprocal(),
            0.5 * lengthened.log(),
        ]
        encoded = phi(torch.cat(features))
        part = self.pooling.weigh(encoded[:1], share[:1])
        attention = tokens.time * part / at.sum_in_cell(part)
        sums = at.sum_by_node(torch.cat([attention, attention * encoded[1:]]))
        exposure = sums[:1] + tokens.stayed
        return exposure, self.pooling.normalize(sums[1:], exposure)

    def half_widths(self, window: Tensor, information: Tensor) -> Tensor:
        return (2 * self.spread(window).exp() / information.sqrt()).T


class Indices:
    """Sums and look-ups among tokens, cells and nodes. Whatever the rounds share is made once."""

    def __init__(self, tokens: Tokens, n_encoded: int) -> None:
        self.node = tokens.node[None]
        self.cell = tokens.cell[None]
        self.cell_by_scale = self.cell.expand(len(SCALES), -1)
        self.window = tokens.neighbours.reshape(1, -1)
        self.feature_window = self.window.expand(NODE_FEATURES + n_encoded - 1, -1)
        self.present = torch.ones_like(tokens.guess)[None]
        n_nodes, n_cells = tokens.guess.shape[0], tokens.first_token.shape[0]
        self.n_nodes = n_nodes
        self._cells = tokens.guess.new_zeros(1, n_cells)
        self._far = self._cells + torch.finfo(torch.float32).max
        self._cells_by_scale = tokens.guess.new_zeros(len(SCALES), n_cells)
        self._nodes = tokens.guess.new_zeros(n_nodes + 1, n_encoded)
        self._node = tokens.node

    def least_in_cell(self, values: Tensor) -> Tensor:
        return self._far.scatter_reduce(1, self.cell, values, "amin").gather(1, self.cell)

    def sum_in_cell(self, values: Tensor) -> Tensor:
        return self._cells.scatter_add(1, self.cell, values).gather(1, self.cell)

    def sum_by_scale_in_cell(self, values: Tensor) -> Tensor:
        return self._cells_by_scale.scatter_add(1, self.cell_by_scale, values).gather(1, self.cell_by_scale)

    def sum_by_node(self, values: Tensor) -> Tensor:
        return self._nodes.index_add(0, self._node, values.T)[:-1].T

    def around(self, values: Tensor, window: Tensor) -> Tensor:
        """(features, nodes) -> (features * window, nodes): each grade's values beside those of its neighbours."""
        return _padded(values).gather(1, window).reshape(-1, self.n_nodes)


def _padded(values: Tensor) -> Tensor:
    """Add the absorbing node, which is all zeros."""
    return nn.functional.pad(values, (0, 1))


class Perceptron(nn.ModuleList):
    """Layers with tanh between them: (inputs, items) -> (outputs, items)."""

    def __init__(self, *widths: int) -> None:
        super().__init__(nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths))
        with torch.no_grad():
            # Start near the closed-form guess.
            self[-1].weight.mul_(0.1)
            self[-1].bias.zero_()

    def forward(self, values: Tensor) -> Tensor:
        *hidden, last = self
        for layer in hidden:
            values = torch.addmm(layer.bias[:, None], layer.weight, values).tanh()
        return torch.addmm(last.bias[:, None], last.weight, values)
