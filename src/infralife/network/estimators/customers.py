"""Each customer's chance of being cut off from every source."""

from dataclasses import replace
from functools import partial

import numpy as np

from infralife.games.replicates import T_95, Effort, error_unless_zero, standard_error
from infralife.games.table import all_coalitions
from infralife.network import bits
from infralife.network.attribution import unseen_bound
from infralife.network.estimators.importance import Proposal, fit_proposal, pilot_rng
from infralife.network.estimators.monte_carlo import Reliability
from infralife.network.estimators.sampler import Sampler
from infralife.network.losses.connectivity import Unserved
from infralife.network.model import Network

_LEAST_TOLERANCE = 0.01
_STREAM = 2
_MOST_CELLS_SUMMED = 2**24
"""States times components."""


def with_customers(result: Reliability, network: Network, coalition: np.ndarray, effort: Effort) -> Reliability:
    """With each sink's chance of being cut off. Where these are sampled, the samples are their own."""
    sinks = list(dict.fromkeys(network.topology.sinks))
    if not sinks:
        return result
    chances = np.ones(len(network.ids))
    errors = np.zeros(len(network.ids))
    if len(sinks) == 1 and network.loss in ("connection", "unserved") and result.standard_error is not None:
        chances[sinks], errors[sinks] = result.p_sys, result.standard_error
    else:
        alike = np.isin(np.arange(len(network.ids)), sinks).astype(float)
        sampler = Sampler(replace(network, demand=alike).with_scenario(loss="unserved"))
        assert isinstance(sampler.loss, Unserved)
        reached = sampler.loss.sinks
        members = coalition[sampler.nodes]
        is_quick = 2 ** len(sampler.fallible) * max(len(sampler.nodes), bits.WORD) <= _MOST_CELLS_SUMMED
        if len(reached) and result.method == "exact" and not sampler.field.dimensions and is_quick:
            chances[reached] = _summed_chances(sampler, sampler.loss, members)
        elif len(reached):
            chances[reached], errors[reached] = _sampled_chances(sampler, sampler.loss, members, effort)
    names = [network.ids[sink] for sink in sinks]
    return replace(
        result,
        cut_off=dict(zip(names, chances[sinks].tolist(), strict=True)),
        cut_off_standard_errors=dict(zip(names, errors[sinks].tolist(), strict=True)),
    )


def _summed_chances(sampler: Sampler, loss: Unserved, coalition: np.ndarray) -> np.ndarray:
    """Over every state, where there is no field to draw."""
    before, after = sampler.failure.chances(sampler.field.at(np.zeros((0, 1), dtype=np.float32)))[..., 0]
    chances = np.where(coalition, after, before)[sampler.fallible]
    states = all_coalitions(len(chances))
    weights = np.where(states, chances, 1 - chances).prod(axis=1)
    return np.einsum("s,sc->c", weights, loss.cut_off(sampler.widen(states.T))).clip(0, 1)


def _sampled_chances(
    sampler: Sampler, loss: Unserved, coalition: np.ndarray, effort: Effort
) -> tuple[np.ndarray, np.ndarray]:
    """Means and standard errors. A chance that no sample showed has the error that its upper bound implies."""
    best, worst = (loss.cut_off(state)[0] for state in sampler.extremes(coalition[None]))
    if (best == worst).all():
        return best.astype(float), np.zeros(len(best))
    proposal = fit_proposal(sampler, coalition, pilot_rng(effort.seed, _STREAM)) if sampler.is_rare(coalition) else None
    run = (
        partial(_weigh_cut_off, loss, proposal)
        if proposal
        else partial(_count_cut_off, sampler, loss, coalition, sampler.tilt())
    )
    effort = replace(effort, tolerance=effort.tolerance and max(effort.tolerance, _LEAST_TOLERANCE))
    found = sampler.replicate(run, effort, error=error_unless_zero, stream=_STREAM)
    means = found.rows.mean(axis=0).clip(0, 1)
    errors = np.where(means > 0, standard_error(found.rows), unseen_bound(found.samples) / T_95)
    return np.where(best == worst, best, means), np.where(best == worst, 0.0, errors)


def _count_cut_off(
    sampler: Sampler, loss: Unserved, coalition: np.ndarray, tilt: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    total = np.zeros(len(loss.sinks))
    for shaking in sampler.shake_in_blocks(rng, size, tilt, states=2 if coalition.any() else 1):
        unreached = loss.unreached(sampler.words(rng, shaking.chances), coalition[None])[0]
        total += np.bitwise_count(unreached) @ shaking.weights
    return total / (size * bits.WORD)


def _weigh_cut_off(loss: Unserved, proposal: Proposal, rng: np.random.Generator, size: int) -> np.ndarray:
    total = np.zeros(len(loss.sinks))
    for count in proposal.sampler.blocks(size):
        hits = proposal.draw(rng, count)
        cut_off = loss.cut_off(proposal.sampler.widen(hits.down))
        total += hits.weights / (cut_off @ loss.weights) @ cut_off
    return total / size
