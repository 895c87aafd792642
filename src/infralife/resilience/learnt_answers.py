"""Answers from a learnt loss: one trained on the spot, or one saved before, which is then spot-checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from infralife.games.replicates import T_95, Effort, Replicates, relative_gap, standard_error
from infralife.network.attribution import Attribution, SpotCheck
from infralife.network.estimators import direct
from infralife.network.estimators.monte_carlo import Reliability
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.choice import loss_name, spending, with_counted_calls
from infralife.network.losses.simulator import Simulator
from infralife.network.model import Network
from infralife.resilience.methods import Request, relative_noise

if TYPE_CHECKING:
    from infralife.surrogates.loss.surrogate import LossSurrogate

_SPOT_CHECK_QUAKES = 64
_ALLOWED_GAP = 0.1
_RANGE_QUAKES = 512
_RANGE_SEED = 13


@dataclass(frozen=True, eq=False)
class Learnt:
    method: str
    loss: "LossSurrogate"
    learnt_from: str
    """The name of the loss that it stands in for."""
    ranking: Attribution | None = None
    """From the training run, corrected by its held-out calls."""

    def on(self, network: Network) -> Network:
        return network.with_scenario(loss=self.loss)

    def outside_range(self, network: Network) -> list[str]:
        """Why this scenario's states are unlike those that it was trained on, if they are."""
        sampler = Sampler(self.on(network), sobol=False)
        return self.loss.outside_range(sampler.draw_states(np.random.default_rng(_RANGE_SEED), _RANGE_QUAKES)[0])


def learnt_loss(network: Network, request: Request, share: float = 1.0) -> Learnt | None:
    """Train one on this share of the calls, or load the one that the checkpoint holds. None if neither is asked for."""
    if request.method != "learn":
        return None if request.checkpoint is None else _saved_loss(network, request, request.checkpoint)
    from infralife.resilience.learn import learn_attribution

    calls = cast(Simulator, network.loss)
    with spending(network, share):
        ranking, loss = learn_attribution(
            network,
            calls,
            max_calls=int(calls.remaining),
            seed=request.seed,
            checkpoint=request.checkpoint,
            save=request.save,
        )
    return Learnt("learn", loss, calls.name, ranking)


def _saved_loss(network: Network, request: Request, path: str | Path) -> Learnt | None:
    """None for a checkpoint of another kind."""
    from infralife.surrogates.checkpoint import load_checkpoint
    from infralife.surrogates.loss.surrogate import KIND, LossSurrogate

    if load_checkpoint(path).kind != KIND:
        return None
    loss = LossSurrogate.load(path, network=network)
    learnt = Learnt("surrogate", loss, loss.learnt_from)
    if reasons := learnt.outside_range(network):
        request.warnings.append(
            f"the scenario is outside the surrogate's trained range ({'; '.join(reasons)}): its answer may be far off"
        )
    if loss.learnt_from != loss_name(network):
        request.warnings.append(
            f"the surrogate has learnt the loss {loss.learnt_from}, and is not spot-checked, as that was not given"
        )
    return learnt


def check_learnt(network: Network, learnt: Learnt, answer: Attribution, seed: int) -> SpotCheck | None:
    """The true loss less the learnt one in a few earthquakes, beside the answer's size. None without the true loss."""
    if (found := _residuals(network, learnt, direct.steps, _SPOT_CHECK_QUAKES, seed)) is None:
        return None
    gaps = found.rows.mean(axis=0)
    errors = standard_error(found.rows)
    values = answer.shapley[learnt.loss.components]
    return SpotCheck(
        p_sys_gap=relative_gap(answer.p_sys_none + gaps[0], answer.p_sys_none),
        p_sys_noise=relative_noise(errors[0], answer.p_sys_none),
        samples=found.samples,
        shapley_gap=relative_gap(values + gaps[2:], values),
        shapley_noise=relative_noise(errors[2:], answer.shapley),
    )


def check_mean(network: Network, learnt: Learnt, coalition: np.ndarray, mean: float, seed: int) -> SpotCheck | None:
    """The same for the mean loss of one coalition, given as a row."""
    design = partial(direct.outcomes, coalition[:, learnt.loss.components])
    if (found := _residuals(network, learnt, design, 4 * _SPOT_CHECK_QUAKES, seed)) is None:
        return None
    noise = relative_noise(standard_error(found.rows), mean)
    return SpotCheck(relative_gap(mean + found.rows.mean(), mean), noise, found.samples)


def corrected_mean(
    network: Network, learnt: Learnt, coalition: np.ndarray, free: Reliability, seed: int
) -> Reliability:
    """The learnt loss's mean, plus its mean error on all the calls that training left. That is unbiased."""
    found = _residuals(network, learnt, partial(direct.outcomes, coalition[:, learnt.loss.components]), None, seed)
    assert found is not None
    mean = free.p_sys + found.rows.mean()
    error = np.hypot(free.standard_error or 0, standard_error(found.rows).item())
    interval = float(mean - T_95 * error), float(mean + T_95 * error)
    return Reliability(learnt.method, float(mean), float(error), interval, found.samples, estimator="learnt")


def _residuals(
    network: Network, learnt: Learnt, design: direct.Design, quakes: int | None, seed: int
) -> Replicates | None:
    if learnt.learnt_from != loss_name(network):
        return None
    counted = network if isinstance(network.loss, Simulator) else with_counted_calls(network, max_calls=2**62)
    effort = Effort(0, quakes, seed)
    return direct.spend(design, Sampler(counted), effort, lambda _: np.inf, stream=3, minus=learnt.loss)


def accepts_learnt(request: Request, checks: Sequence[SpotCheck | None]) -> bool:
    return request.accepts(max(request.effort.tolerance, _ALLOWED_GAP), [check for check in checks if check])


def rank_by_learnt(network: Network, request: Request, learnt: Learnt, *, spot_check: bool) -> Attribution | None:
    """None if a failed spot check leaves the answer to a direct method."""
    if learnt.ranking is not None:
        return learnt.ranking
    found = request.game(learnt.on(network), "sampling").attribute()
    check = check_learnt(network, learnt, found, request.seed) if spot_check else None
    return as_learnt(found, learnt, check) if accepts_learnt(request, [check]) else None


def as_learnt(found: Attribution, learnt: Learnt, check: SpotCheck | None = None) -> Attribution:
    """The errors of sampling would leave out the surrogate's own, so none are given."""
    return replace(
        found,
        method=learnt.method,
        estimator="learnt",
        p_sys_standard_errors=np.full(2, np.nan),
        standard_errors=np.full(len(found.ids), np.nan),
        spot_check=check,
    )
