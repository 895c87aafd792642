"""The mixture network in torch, over a batch of sets. Its twin `surrogates/mixture_forward.py` describes it."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from infralife.surrogates.mixture.blocks import ASSET_BLOCK, PARAMETER_BLOCK, RECORD_BLOCK
from infralife.surrogates.mixture.forward import (
    FIRST_VARIANCE,
    NO_VARIANCE,
    RIDGE,
)
from infralife.training.mixture.data import Batch, Places, pool, pool_outer


class Answer(NamedTuple):
    values: Tensor
    """(sets, grades + 1): ln theta, ln exponent, and the variance of eps"""
    covariance: Tensor


def _block(size: tuple[int, int], width: int) -> nn.Sequential:
    """It starts at 0, which leaves the closed forms that it corrects as they are."""
    last = nn.Linear(width, size[1])
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(size[0], width), nn.ReLU(), last)


def _apply(block: nn.Module, *features: Tensor) -> tuple[Tensor, ...]:
    """Blocks run in single precision. The sums around them cancel too much for that."""
    return block(torch.stack(torch.broadcast_tensors(*(one.float() for one in features)), -1)).double().unbind(-1)


def _squash(value: Tensor) -> Tensor:
    return value / (1 + value.abs())


def _positive(value: Tensor) -> Tensor:
    return (1 + 0.5 * value) ** 2 + 1e-3


def _digamma_rest(shape: Tensor) -> Tensor:
    return 1 / (24 * (shape + 0.5) ** 2 + 3.6) - 1 / shape


def _trigamma_rest(shape: Tensor) -> Tensor:
    return (0.5 + 1 / (5.2 * shape + 2)) / shape**2


class MixtureNetwork(nn.Module):
    def __init__(self, rounds: int, width: int) -> None:
        super().__init__()
        self.rounds = rounds
        self.record = _block(RECORD_BLOCK, width)
        self.asset = _block(ASSET_BLOCK, width)
        self.parameter = _block(PARAMETER_BLOCK, width)

    def forward(self, batch: Batch) -> Answer:
        at = Places(batch)
        log_rates, exponent = batch.guess, torch.ones_like(batch.prior_mean)
        variance = torch.where(batch.mixture, FIRST_VARIANCE * exponent, NO_VARIANCE)
        shares = 1 / at.span
        for index in range(self.rounds):
            shape = 1 / variance[batch.history_set]
            stiffness, pull, shares, *by_asset = self._pool_records(batch, at, log_rates, exponent, shape, shares)
            precision = batch.prior_precision / exponent[:, None] ** 2
            stiffness = stiffness + torch.diag_embed(nn.functional.pad(precision, (0, 2)))
            pull = pull + nn.functional.pad(precision * ((exponent * batch.prior_mean)[:, None] - log_rates), (0, 2))
            more_stiffness, more_pull, reliability = self._pool_assets(batch, at, shape, *by_asset)
            step, covariance = self._correct(
                stiffness + more_stiffness, pull + more_pull, reliability, batch.mixture, self.rounds - 1 - index
            )
            scale = torch.cat([torch.ones_like(step[:, 1:]), variance[:, None]], 1)
            log_rates, exponent = log_rates + step[:, :-2], exponent * (1 + step[:, -2])
            variance = variance * (1 + step[:, -1])
        values = torch.cat([log_rates, exponent.log()[:, None], variance[:, None]], 1)
        return Answer(values, covariance * scale[:, None] * scale[:, :, None])

    def _pool_records(
        self, batch: Batch, at: Places, log_rates: Tensor, exponent: Tensor, shape: Tensor, shares: Tensor
    ) -> tuple[Tensor, ...]:
        power, slots = exponent[at.record_set], slice(at.n_slots)
        later, earlier = power * (batch.age + batch.interval).log(), power * batch.age.clamp(min=1e-300).log()
        time = (later.exp() - earlier.exp()).clamp(min=1e-30)
        slope = ((later.exp() * later - earlier.exp() * earlier) / time * batch.ageing[at.record_set])[at.record]
        hazard = nn.functional.pad(log_rates.exp(), (0, 1))[at.set, at.grade] * time[at.record]
        expected = pool(at.weight * hazard * at.padded(shares, 1), at.history, at.n_histories)
        eps = (shape + at.exits) / (shape + expected)
        hazard = eps[at.history] * hazard

        y = hazard[slots]
        least = y.new_zeros(at.n_movers).scatter_reduce(0, at.mover, y, "amin", include_self=False)
        excess = y - least[at.mover]
        mean_excess = at.over_record(excess) / at.span
        doubt = (2 / (2 + shape + at.exits))[at.history[slots]]
        last_grade = at.grade[slots] == at.n_rates
        ends_last = batch.end[at.record[slots]] == at.n_rates
        features = _squash(excess / 3), _squash(mean_excess / 2), 2 / at.span, doubt, last_grade, ends_last
        delay, looseness = _apply(self.record, *features)
        lengths = 1 / (excess + (1 + at.span / (1 + 0.3 * mean_excess)) * _positive(delay))
        shares = lengths / at.over_record(lengths)
        loose = shares**2 * at.span / (at.span + 1) * _positive(looseness)
        total_loose = at.over_record(loose)
        stay = hazard * at.padded(shares, 1)
        lost = at.padded(y * loose * (y - at.over_record(y * loose) / total_loose))

        known = stay - lost
        tie = at.by_grade(y * loose * (at.count[slots] / total_loose).sqrt(), at.mover, at.n_movers)
        diagonal = at.by_grade(at.count * (stay - at.padded(y * y * loose)), at.set, at.n_sets)
        rates = torch.diag_embed(diagonal) + pool_outer(tie, tie, at.movers_per_set)
        clock = at.by_parameter(at.count * known * slope, slope, at.set, at.n_sets)
        stiffness = torch.cat([torch.cat([rates, clock[:, None, :-1]], 1), clock[:, :, None]], 2)
        pull = at.by_parameter(at.count * (at.left - stay), slope, at.set, at.n_sets)
        return (
            nn.functional.pad(stiffness, (0, 1, 0, 1)),
            nn.functional.pad(pull, (0, 1)),
            shares,
            eps,
            pool(at.weight * stay, at.history, at.n_histories),
            at.by_parameter(at.weight * known, slope, at.history, at.n_histories),
        )

    def _pool_assets(
        self, batch: Batch, at: Places, shape: Tensor, eps: Tensor, stay: Tensor, known: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        information = known[:, :-1].sum(1).clamp(min=0)
        lost, firmness = (stay - information).clamp(min=0), shape * eps + information
        missing, vague, reliability = lost / (lost + firmness), 1 / (1 + firmness), information / firmness
        features = missing, vague, reliability, (eps - 1) / (eps + 1), 1 / (1 + at.exits), 1 / (1 + shape)
        level, width, spread, bend = _apply(self.asset, *features)
        residual = shape + at.exits - shape * eps - stay
        shift = residual / (firmness + (-residual).clamp(min=0)) + missing * vague * level
        eps = eps * (1 + shift).clamp(min=0.05)
        posterior = torch.maximum(shape + at.exits - lost * (1 + vague * width), 0.5 * shape)
        mean_log = (eps * (1 + 0.5 / posterior) / (1 + 0.5 / shape)).log() + _digamma_rest(posterior)
        pull = shape * (eps - 1 - mean_log + _digamma_rest(shape)) + missing * vague * reliability * spread
        curvature = shape**2 * (_trigamma_rest(shape) - _trigamma_rest(posterior) - (eps - 1) ** 2 / posterior)
        curvature = curvature + 2 * pull + missing * vague * reliability * bend

        copies = batch.copies * batch.mixture[batch.history_set]
        loading = torch.cat([known, (shape * (1 - eps))[:, None]], 1)
        stiffness = -pool_outer(loading * (copies / firmness)[:, None], loading, at.histories_per_set)
        corner = torch.zeros_like(stiffness, dtype=torch.bool)
        corner[:, -1, -1] = True
        columns = torch.cat(
            [-known * shift[:, None], torch.stack([pull, curvature, reliability, reliability**2], 1)], 1
        )
        sums = pool(copies[:, None] * columns, batch.history_set, at.n_sets)
        return torch.where(corner, sums[:, -3, None, None], stiffness), sums[:, :-3], sums[:, -2:] + 1e-15

    def _correct(
        self, stiffness: Tensor, pull: Tensor, reliability: Tensor, mixture: Tensor, rounds_left: int
    ) -> tuple[Tensor, Tensor]:
        size = pull.shape[1]
        order = torch.arange(size, device=pull.device)
        is_exponent, is_variance = order == size - 2, order == size - 1
        damping = (RIDGE + 0.5 * pull.clamp(min=0) * (rounds_left == self.rounds - 1)) * ~is_variance
        swept = torch.cat([stiffness + torch.diag_embed(damping), pull[..., None]], 2)
        for k in range(size - 1):
            # Gauss-Jordan in place, with pivots taken by size so that every step points uphill.
            pivot = swept[:, k, k].abs().clamp(min=RIDGE)[:, None]
            row, column = swept[:, k].clone(), swept[:, :, k].clone()
            row[:, k], column[:, k] = 1, -1
            swept = swept.clone()
            swept[:, k] = swept[:, :, k] = 0
            swept = swept - column[:, :, None] * (row / pivot)[:, None]

        usual = 0.5 * reliability[:, 1]
        firmness = swept[:, -1, -2] - 2 * swept[:, -1, -1] * reliability[:, 1] / reliability[:, 0]
        firmness = torch.where(mixture, torch.maximum(firmness, 0.02 * usual), 1.0)
        wanted = swept[:, -1, -1] / firmness
        along = torch.cat([-swept[:, :-1, -2], mixture[:, None].double()], 1)
        covariance = nn.functional.pad(swept[:, :-1, :-2], (0, 1, 0, 1))
        covariance = covariance + along[:, :, None] * (along / firmness[:, None])[:, None]
        lowest = -0.8 if rounds_left else -1.0
        step = nn.functional.pad(swept[:, :-1, -1], (0, 1)) + along * wanted.clamp(lowest, 3)[:, None]

        error = (covariance.diagonal(dim1=1, dim2=2) + 1e-12).sqrt()
        context = _squash(wanted), _squash(firmness / usual) * mixture, _squash(3 * step[:, -2])
        progress = torch.full_like(step, 1 / (1 + rounds_left))
        features = _squash(2 * step), _squash(3 * error), is_exponent, is_variance, progress
        gain, widening = _apply(self.parameter, *features, *(value[:, None] for value in context))
        step, widening = step * _positive(gain), _positive(widening)
        limits = step[:, :-2].clamp(-1.5, 1.5), step[:, -2:-1].clamp(-0.5, 1), step[:, -1:].clamp(lowest, 3)
        return torch.cat(limits, 1), covariance * widening[:, None] * widening[:, :, None]
