"""Fisher scoring for the mixture and ageing model in closed form, with small learnt corrections.

If the time that each record spent in each grade were known, gamma-Poisson closed forms would give the fit. Three small
perceptrons correct them for what is missing, and no transition probability is ever evaluated. In each of a few rounds:

1. A record block, shared by all grades, says how an interval divides among the grades that it spans, and how surely.
2. These stays are summed within each asset. An asset block corrects what they imply about its frailty and the shape.
3. The assets' evidence is summed into a score and an information matrix.
4. A parameter block, shared by all parameters, scales the resulting step and its standard error.

The parameters run down the rows: ln theta of each grade, the exponent, and the frailty's variance. The last grade has
no rate, so the exponent takes its row. Records and assets run along the columns.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from infralife.surrogates.mixture.features import Inputs
from infralife.surrogates.mixture.stage import Stage

_FIRST_VARIANCE = 0.4
_NO_VARIANCE = 1e-9
_RIDGE = 0.05


class Answer(NamedTuple):
    values: Tensor
    """(grades + 1,): ln theta, ln exponent, and the frailty's variance"""
    covariance: Tensor
    effects: Tensor
    """(2, histories): the mean and the gamma shape of each one's frailty"""


class State(NamedTuple):
    log_rates: Tensor
    exponent: Tensor
    variance: Tensor
    shares: Tensor
    """(grades, records), of a record's time"""


class Layout:
    """What the rounds share."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.n_movers = inputs.spanned.shape[1]
        self.count = inputs.weight * inputs.copies.gather(1, inputs.history)
        self.mover_count = self.count[:, : self.n_movers]
        self.span = inputs.spanned.sum(0, keepdim=True)
        self.moves = pad(self.span - 1, (0, inputs.stayed.shape[1]))
        self._histories = torch.zeros_like(inputs.copies)
        self.exits = self.by_history(self.moves)
        left = pad(inputs.spanned[:-1] * inputs.spanned[1:], (0, 0, 0, 1))
        self.exits_by_grade = left @ self.mover_count.T

        size = inputs.spanned.shape[0] + 1
        order = torch.arange(size, device=inputs.guess.device)[:, None]
        self.identity = (order == order.T).double()
        self.is_exponent = self.identity[:, -2:-1]
        self.is_variance = self.identity[:, -1:]
        self.is_last = self.is_exponent[:-1]
        self.evidence = inputs.guess.new_zeros(inputs.copies.shape[1], size)

    def by_history(self, values: Tensor) -> Tensor:
        return self._histories.scatter_add(1, self.inputs.history, self.inputs.weight * values)


class Block(nn.Sequential):
    """It starts at 0, which leaves the closed forms that it corrects as they are."""

    def __init__(self, n_features: int, width: int, n_outputs: int) -> None:
        super().__init__(nn.Linear(n_features, width), nn.ReLU(), nn.Linear(width, n_outputs))
        nn.init.zeros_(self[-1].weight)
        nn.init.zeros_(self[-1].bias)

    def forward(self, *features: Tensor) -> Tensor:
        """Features of one shape -> (outputs, items), in single precision. The sums around it need double."""
        first, activation, last = self
        values = torch.cat(features).float().reshape(len(features), -1)
        values = activation(torch.addmm(first.bias[:, None], first.weight, values))
        return torch.addmm(last.bias[:, None], last.weight, values).double()


class MixtureModule(nn.Module):
    def __init__(self, rounds: int, width: int) -> None:
        super().__init__()
        self.rounds = rounds
        self.record = Block(6, width, 2)
        self.asset = Block(6, width, 4)
        self.parameter = Block(8, width, 2)

    def forward(self, inputs: Inputs | list[Inputs]) -> Answer:
        """One set, or a list of sets with one number of grades, whose answers are stacked."""
        if isinstance(inputs, list):
            values, covariances, effects = zip(*map(self.forward, inputs), strict=True)
            return Answer(torch.stack(values), torch.stack(covariances), torch.cat(effects, 1))
        at = Layout(inputs)
        state = self.first_state(at)
        for index in range(self.rounds):
            state, answer = self.refine(at, state, Stage.of(index, self.rounds))
        return answer

    def first_state(self, at: Layout) -> State:
        inputs = at.inputs
        variance = inputs.mixture * _FIRST_VARIANCE + (1 - inputs.mixture) * _NO_VARIANCE
        shares = torch.cat([inputs.spanned / at.span, inputs.stayed], 1)
        return State(inputs.guess, torch.ones_like(variance), variance, shares)

    def refine(self, at: Layout, state: State, stage: Stage) -> tuple[State, Answer]:
        shape = state.variance.reciprocal()
        information, score, shares, frailty, evidence = self._pool_records(at, state, shape)
        precision = at.inputs.prior_precision / state.exponent.square()
        prior_score = precision * (state.exponent * at.inputs.prior_mean - state.log_rates)
        more_information, more_score, reliability, effects = self._pool_assets(at, shape, frailty, evidence)
        information = pad(information, (0, 1, 0, 1)) + at.identity * pad(precision, (0, 0, 0, 2)) + more_information
        score = pad(score, (0, 0, 0, 1)) + pad(prior_score, (0, 0, 0, 2)) + more_score
        step, covariance = self._correct(at, information, score, reliability, stage)

        # The exponent's step and the variance's are relative to their values.
        log_rates = state.log_rates + step[:-2]
        exponent = state.exponent * (1 + step[-2:-1])
        variance = state.variance * (1 + step[-1:])
        scale = torch.cat([torch.ones_like(at.is_last), state.variance])
        values = torch.cat([log_rates, exponent.log(), variance])[:, 0]
        return State(log_rates, exponent, variance, shares), Answer(values, covariance * scale * scale.T, effects)

    def _pool_records(self, at: Layout, state: State, shape: Tensor) -> tuple[Tensor, ...]:
        """Information and score given the frailties, the new shares, the frailties, and each history's evidence."""
        inputs = at.inputs
        log_powers = state.exponent * inputs.log_ages
        powers = log_powers.exp()
        difference = powers.new_tensor([[1.0, -1.0]])
        time = (difference @ powers).clamp(min=1e-30)
        slope = (difference * inputs.ageing) @ (powers * log_powers) / time
        rates = pad(state.log_rates.exp(), (0, 0, 0, 1))
        posterior_shape = shape + at.exits
        frailty = posterior_shape / (shape + at.by_history(rates.T @ state.shares * time))
        hazard = rates * (frailty.gather(1, inputs.history) * time)

        moving = hazard[:, : at.n_movers]
        doubt = (2 / (2 + posterior_shape)).gather(1, inputs.history[:, : at.n_movers])
        shares, looseness = self._divide_intervals(at, moving, doubt)
        shares = torch.cat([shares, inputs.stayed], 1)
        tied = moving * looseness
        total_looseness = looseness.sum(0, keepdim=True)
        lost = tied * (moving - tied.sum(0, keepdim=True) / total_looseness)
        stay = hazard * shares
        total_stay = stay.sum(0, keepdim=True)
        known = stay - pad(lost, (0, inputs.stayed.shape[1]))
        known = torch.cat([known[:-1], known.sum(0, keepdim=True) * slope])

        stays = stay @ at.count.T
        timed_count = (at.count * slope).T
        clock = known @ timed_count
        information = (
            at.identity[:-1, :-1] * (stays - (moving * tied) @ at.mover_count.T)
            + (tied * (at.mover_count / total_looseness)) @ tied.T
            + clock * at.is_last.T
            + at.is_last * (clock * (1 - at.is_last)).T
        )
        score = at.exits_by_grade - stays + at.is_last * ((at.moves - total_stay) @ timed_count)
        evidence = at.evidence.index_add(0, inputs.history[0], (inputs.weight * torch.cat([known, total_stay])).T).T
        return information, score, shares, frailty, evidence

    def _divide_intervals(self, at: Layout, hazard: Tensor, doubt: Tensor) -> tuple[Tensor, Tensor]:
        """Each grade's share of a moving record's time, and how loosely that is known: (grades, movers) each."""
        spanned = at.inputs.spanned
        least = (hazard + (1 - spanned) * 1e300).amin(0, keepdim=True)
        excess = (hazard - least) * spanned
        mean_excess = excess.sum(0, keepdim=True) / at.span
        factors = self.record(
            excess / (3 + excess),
            spanned * (mean_excess / (2 + mean_excess)),
            spanned * (2 / at.span),
            spanned * doubt,
            spanned * at.is_last,
            spanned * spanned[-1:],
        )
        delay, looseness = _positive(factors).reshape(2, -1, at.n_movers).unbind()
        lengths = spanned / (excess + (1 + at.span / (1 + 0.3 * mean_excess)) * delay)
        shares = lengths / lengths.sum(0, keepdim=True)
        return shares, shares.square() * (at.span / (at.span + 1)) * looseness

    def _pool_assets(self, at: Layout, shape: Tensor, frailty: Tensor, evidence: Tensor) -> tuple[Tensor, ...]:
        """What the unknown frailties add to the information and the score; sums of reliability; and the effects."""
        known, stay = evidence[:-1], evidence[-1:]
        informed = known[:-1].sum(0, keepdim=True).clamp(min=0)
        lost = (stay - informed).clamp(min=0)
        precision = shape * frailty + informed
        missing = lost / (lost + precision)
        vague = (1 + precision).reciprocal()
        reliability = informed / precision
        spread_of_prior = (1 + shape).reciprocal().expand_as(vague)
        features = missing, vague, reliability, (frailty - 1) / (frailty + 1), 1 / (1 + at.exits), spread_of_prior
        level, width, spread, bend = self.asset(*features).split([1, 1, 1, 1])
        uncertain = missing * vague

        residual = shape + at.exits - shape * frailty - stay
        shift = residual / (precision - residual.clamp(max=0)) + uncertain * level
        frailty = frailty * (1 + shift).clamp(min=0.05)
        posterior = torch.maximum(shape + at.exits - lost * (1 + vague * width), 0.5 * shape)
        mean_log = (frailty * (1 + 0.5 / posterior) / (1 + 0.5 / shape)).log() + _digamma_rest(posterior)
        excess = frailty - 1
        score = shape * (excess - mean_log + _digamma_rest(shape)) + uncertain * reliability * spread
        curvature = shape.square() * (_trigamma_rest(shape) - _trigamma_rest(posterior) - excess.square() / posterior)
        curvature = curvature + 2 * score + uncertain * reliability * bend

        copies = at.inputs.copies * at.inputs.mixture
        loading = torch.cat([known, -shape * excess])
        information = (loading * (-copies / precision)) @ loading.T
        sums = torch.cat([known * -shift, score, curvature, reliability, reliability.square()]) @ copies.T
        information = torch.where(at.is_variance * at.is_variance.T > 0, sums[-3:-2], information)
        return information, sums[:-3], sums[-2:] + 1e-15, torch.cat([frailty, posterior])

    def _correct(
        self, at: Layout, information: Tensor, score: Tensor, reliability: Tensor, stage: Stage
    ) -> tuple[Tensor, Tensor]:
        """The step and its covariance. The variance's step is taken along the profile of the other parameters."""
        mixture = at.inputs.mixture
        others = 1 - at.is_variance
        damping = (_RIDGE + stage.damping * score.clamp(min=0)) * others
        swept = _sweep(torch.cat([information + at.identity * damping, score], 1), _RIDGE)
        profile, step = swept[:, -2:-1], swept[:, -1:]
        total, total_square = reliability.split([1, 1])
        usual = 0.5 * total_square
        precision = torch.maximum(profile[-1:] - 2 * step[-1:] * total_square / total, 0.02 * usual)
        precision = precision * mixture + (1 - mixture)
        wanted = step[-1:] / precision
        along = at.is_variance * mixture - profile * others
        covariance = swept[:, :-1] * (others * others.T) + along * (along / precision).T
        step = step * others + along * wanted.clamp(min=stage.lowest_step).clamp(max=3)

        error = ((covariance * at.identity).sum(1, keepdim=True) + 1e-12).sqrt()
        everywhere = torch.ones_like(others)
        factors = self.parameter(
            _squash(2 * step),
            _squash(3 * error),
            at.is_exponent,
            at.is_variance,
            everywhere * stage.progress,
            everywhere * _squash(wanted),
            everywhere * (_squash(precision / usual) * mixture),
            everywhere * _squash(3 * step[-2:-1]),
        )
        gain, widening = _positive(factors).split([1, 1])
        is_rate = others - at.is_exponent
        lowest = -1.5 * is_rate - 0.5 * at.is_exponent + stage.lowest_step * at.is_variance
        highest = 1.5 * is_rate + at.is_exponent + 3 * at.is_variance
        return torch.minimum(torch.maximum(step * gain.T, lowest), highest), covariance * widening * widening.T


@torch.jit.script_if_tracing
def _sweep(system: Tensor, least_pivot: float) -> Tensor:
    """Gauss-Jordan elimination of every parameter but the last. Pivots are taken by size, so steps point uphill."""
    across = torch.arange(system.shape[1], device=system.device)
    down = across[:-1].unsqueeze(1)
    zero = system.new_zeros([1])
    one = system.new_ones([1])
    for k in range(system.shape[0] - 1):
        in_row = down == k
        in_column = across == k
        row = system[k]
        pivot = row[k].abs().clamp(min=least_pivot)
        column = torch.where(in_row, -one, system[:, k].unsqueeze(1))
        system = torch.where(in_row | in_column, zero, system) - column * (torch.where(in_column, one, row) / pivot)
    return system


def _squash(value: Tensor) -> Tensor:
    return value / (1 + value.abs())


def _positive(value: Tensor) -> Tensor:
    """Turns a block's output into a factor that is about 1 at 0."""
    return (1 + 0.5 * value).square() + 1e-3


def _digamma_rest(shape: Tensor) -> Tensor:
    """About digamma(shape) - ln(shape + 1/2)."""
    return (24 * (shape + 0.5).square() + 3.6).reciprocal() - shape.reciprocal()


def _trigamma_rest(shape: Tensor) -> Tensor:
    """About trigamma(shape) - 1 / shape."""
    return (0.5 + (5.2 * shape + 2).reciprocal()) / shape.square()
