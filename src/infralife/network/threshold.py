"""Shapley values with the common part of the shaking integrated out.

Call ln PGA - ln capacity a node's overload: it fails when that is above 0. The system's overload is that of the worst
node on the best path. Part of the field raises every overload alike and is independent of the rest, so given the rest,
P_sys is a normal probability of the system's overload. Retrofitting the nodes in a random order then gives smooth
marginal contributions. This takes a search per node, but has far less noise than counting failures, most of all where
they are rare, and one sample serves every magnitude. It makes the surrogate's labels.
"""

from functools import lru_cache

import numpy as np
from numba import njit

from infralife.network.field import Field
from infralife.network.normal import normal_cdf
from infralife.network.sampler import Sampler
from infralife.network.topology import Graph

_CERTAIN = np.float32(100.0)
_LANES = 256


@lru_cache(maxsize=4)
def split_field(field: Field) -> tuple[float, np.ndarray]:
    """The standard deviation of the common part, and the factor of the rest."""
    factor = field.factor.astype(float)
    direction = np.linalg.lstsq(factor, np.ones(len(factor)))[0]
    variance = 1 / (direction @ direction)
    return float(np.sqrt(variance)), (factor - variance * direction).astype(np.float32)


def sample_thresholds(sampler: Sampler, rng: np.random.Generator, size: int) -> np.ndarray:
    """P_sys with no retrofit and with all, then the Shapley value of each of the sampler's nodes."""
    sigma, factor = split_field(sampler.field)
    total = np.zeros(len(sampler.nodes) + 2)
    for count in sampler.blocks(size):
        fields = factor @ rng.standard_normal((factor.shape[1], count), np.float32)
        margins = sampler.margins.astype(np.float32)
        if margins.shape[2] > 1:
            edges = sampler.grade_weights.cumsum(axis=1).T[:-1, :, None]
            margins = np.take_along_axis(margins, (rng.random(fields.shape) > edges).sum(axis=0)[None], axis=2)
        scatter = sampler.betas[..., None].astype(np.float32) * rng.standard_normal(fields.shape, np.float32)
        overloads = all_overloads(sampler, fields + margins + scatter, rng)
        total += (
            walk(sampler.graph, overloads, random_orders(sampler.players, rng, count), np.zeros(1), sigma)[0] * count
        )
    return total / size


def all_overloads(sampler: Sampler, shaken: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(2, nodes, samples), from those of the shaken nodes. The others fail or stand whatever the shaking."""
    if len(sampler.shaken) == len(sampler.nodes):
        return shaken
    fails = rng.random((len(sampler.nodes), shaken.shape[2])) < sampler.fixed_probability[..., None]
    overloads = np.where(fails, _CERTAIN, -_CERTAIN)
    overloads[:, sampler.shaken] = shaken
    return overloads


def random_orders(players: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
    """(players, samples)"""
    return rng.permuted(np.repeat(players[:, None].astype(np.uint32), count, axis=1), axis=0)


def walk(graph: Graph, overloads: np.ndarray, orders: np.ndarray, shifts: np.ndarray, sigma: float) -> np.ndarray:
    """(shifts, 2 + nodes), laid out as in `sample_thresholds`, with each shift added to every overload."""
    n, count = overloads.shape[1:]
    total = np.zeros((len(shifts), n + 2))
    for start in range(0, count, _LANES):
        lanes = slice(start, start + _LANES)
        state = np.full((n + 2, min(_LANES, count - start)), -_CERTAIN)
        state[:n] = overloads[0, :, lanes]
        after, order = np.ascontiguousarray(overloads[-1, :, lanes]), np.ascontiguousarray(orders[:, lanes])
        system = np.empty((len(order) + 1, state.shape[1]), dtype=np.float32)
        _retrofit_in_turn(graph.out_starts, graph.out_nodes, state, after, order, np.empty_like(state), system)
        _credit_steps(system, order, shifts, sigma, total)
    return total / count


@njit(cache=True, nogil=True, fastmath=True)
def _retrofit_in_turn(
    starts: np.ndarray,
    successors: np.ndarray,
    state: np.ndarray,
    after: np.ndarray,
    order: np.ndarray,
    best: np.ndarray,
    system: np.ndarray,
) -> None:
    """Fill `system` with its overload after each step. `best` is the overload of the best path up to each node."""
    n, lanes = after.shape
    changed = np.empty(n + 2, dtype=np.bool_)
    for step in range(len(system)):
        # While overloads only fall, the last step's paths are a valid start.
        restart = step == 0
        if step:
            for lane in range(lanes):
                node = order[step - 1, lane]
                restart |= after[node, lane] > state[node, lane]
                state[node, lane] = after[node, lane]
        if restart:
            best[:] = _CERTAIN
            best[n] = -_CERTAIN
        changed[:] = True
        again = True
        while again:
            again = False
            for turn in range(n + 1):
                node = turn - 1 if turn else n
                if not changed[node]:
                    continue
                changed[node] = False
                for arc in range(starts[node], starts[node + 1]):
                    target = successors[arc]
                    gain = np.float32(0)
                    for lane in range(lanes):
                        old = best[target, lane]
                        new = min(old, max(best[node, lane], state[target, lane]))
                        best[target, lane] = new
                        gain += old - new
                    if gain > 0:
                        changed[target] = True
                        again = again or target < node < n
        for lane in range(lanes):
            system[step, lane] = best[n + 1, lane]


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _credit_steps(system: np.ndarray, order: np.ndarray, shifts: np.ndarray, sigma: float, total: np.ndarray) -> None:
    chances, slope = np.empty(len(shifts)), 1 / sigma
    for lane in range(system.shape[1]):
        for k in range(len(shifts)):
            chances[k] = normal_cdf((system[0, lane] + shifts[k]) * slope)
            total[k, 0] += chances[k]
        for step in range(len(order)):
            if system[step + 1, lane] != system[step, lane]:
                for k in range(len(shifts)):
                    chance = normal_cdf((system[step + 1, lane] + shifts[k]) * slope)
                    total[k, 2 + order[step, lane]] += chances[k] - chance
                    chances[k] = chance
        for k in range(len(shifts)):
            total[k, 1] += chances[k]
