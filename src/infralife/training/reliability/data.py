"""Monte Carlo labels for the network surrogate."""

from functools import partial

import numpy as np
from pydantic import Field

from infralife import parallel
from infralife.files.documents import Schema
from infralife.network.estimators.pivotal import owen_estimator
from infralife.network.estimators.sampler import Sampler
from infralife.network.model import Network
from infralife.surrogates.reliability.features import node_features
from infralife.surrogates.reliability.scenario_range import ScenarioRange

_SCENARIOS_PER_TASK = 500
_PILOT_SAMPLES = 256


class Labelling(Schema):
    """Many noisy labels teach more than a few precise ones, as long as they are unbiased."""

    scenarios: int = Field(ge=1)
    samples: int = Field(ge=64)
    """For each scenario; rounded down to a power of two."""
    coalitions: int = Field(ge=1)
    """For each scenario, besides none and all; their sizes are drawn evenly."""


def labelled_scenarios(
    network: Network, valid_range: ScenarioRange, labelling: Labelling, seed: np.random.SeedSequence
) -> dict[str, np.ndarray]:
    counts = [
        min(_SCENARIOS_PER_TASK, labelling.scenarios - done)
        for done in range(0, labelling.scenarios, _SCENARIOS_PER_TASK)
    ]
    tasks = list(zip(seed.spawn(len(counts)), counts, strict=True))
    parts = list(parallel.map_tasks(partial(_label, network, valid_range, labelling), tasks, "Labelling"))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _label(
    network: Network, valid_range: ScenarioRange, labelling: Labelling, task: tuple[np.random.SeedSequence, int]
) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(task[0])
    count = task[1]
    scenarios = valid_range.draw(rng, count, len(network.ids))
    base = Sampler(network)
    estimate = owen_estimator(base)
    # Joining with a uniform probability makes every size of coalition equally likely.
    chosen = rng.random((count, labelling.coalitions, len(base.nodes))) < rng.random((count, labelling.coalitions, 1))
    samples = 1 << (labelling.samples.bit_length() - 1)
    rows = []
    for coalitions, *fragility in zip(chosen, *scenarios.fragilities(network, base.nodes[base.shaken]), strict=True):
        sampler = base.under(*fragility)
        asked = np.concatenate([base.none_and_all, coalitions])
        rows.append(estimate(sampler, asked, sampler.tilt(rng, _PILOT_SAMPLES), rng, samples))
    p_sys, shapley = np.split(np.array(rows, dtype=np.float32), [2 + labelling.coalitions], axis=1)
    return {
        "features": node_features(network, scenarios),
        "coalitions": chosen[..., base.fallible],
        "p_sys": p_sys,
        "shapley": shapley[:, base.fallible],
    }
