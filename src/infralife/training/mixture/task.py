"""Training of the mixture network, on simulated sets labelled with their exact fit."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from infralife import parallel
from infralife.deterioration.frailty.simulator import EXPONENTS, SHAPES, Population
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.mixture.assessment import assess, labelled_sets, values_and_errors
from infralife.surrogates.mixture.pooling import Inputs
from infralife.surrogates.mixture.surrogate import KIND, MixtureSurrogate, network_inputs
from infralife.training.mixture.data import Batch
from infralife.training.mixture.module import MixtureNetwork
from infralife.training.task import SurrogateTask

_SETS_PER_TASK = 100
_STORED = (*Inputs._fields, "exact", "errors")


class MixtureTask(SurrogateTask):
    def __init__(
        self,
        *,
        seed: int,
        learning_rate: float,
        batch_size: int,
        sets: int,
        population: dict[str, Any],
        network: dict[str, int],
        assessment_sets: int,
    ) -> None:
        super().__init__(seed, learning_rate)
        self.batch_size = batch_size
        self.sets = sets
        self.assessment_sets = assessment_sets
        self.population = Population(**population)
        self.network = MixtureNetwork(**network)

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        """Each field's values for all sets end to end, and under `FIELD.bounds` where each set's begin."""
        sizes = [min(_SETS_PER_TASK, self.sets - done) for done in range(0, self.sets, _SETS_PER_TASK)]
        tasks = [(self.population, *task) for task in zip(sizes, seed.spawn(len(sizes)), strict=True)]
        sets = [one for chunk in parallel.map_tasks(_label, tasks, "Labelling") for one in chunk]
        data = {}
        for name, arrays in zip(_STORED, zip(*sets, strict=True), strict=True):
            data[name] = np.hstack(arrays)
            data[f"{name}.bounds"] = np.cumsum([0, *map(np.size, arrays)])
        return data

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> tuple[Batch, Tensor, Tensor]:
        n_rates = np.diff(data["guess.bounds"])
        chosen = rng.choice(np.flatnonzero(n_rates == rng.choice(n_rates)), self.batch_size)
        *fields, exact, errors = (
            [data[name][slice(*data[f"{name}.bounds"][index : index + 2])] for index in chosen] for name in _STORED
        )
        sets = [Inputs._make([*one[:-3], *(scalar.item() for scalar in one[-3:])]) for one in zip(*fields, strict=True)]
        return Batch.of(sets), torch.from_numpy(np.array(exact)), torch.from_numpy(np.array(errors))

    def training_step(self, batch: tuple[Batch, Tensor, Tensor], _: int) -> Tensor:
        sets, exact, errors = batch
        answer, fitted = self.network(sets), errors > 0
        distance = (answer.values - exact)[fitted] / errors[fitted]
        # The error of a variance at 0 comes from a profile, which curvature does not aim at.
        curved = fitted & (exact != 0)
        log_ratio = 0.5 * (answer.covariance.diagonal(dim1=1, dim2=2)[curved] / errors[curved] ** 2 + 1e-12).log()
        estimate_loss, interval_loss = _robust(distance).mean(), _robust(2 * log_ratio).mean()
        median = distance.abs().median()
        self.log_dict({"loss/estimate": estimate_loss, "loss/interval": interval_loss, "median_distance": median})
        return estimate_loss + 0.5 * interval_loss

    def export(self) -> Checkpoint:
        valid_range = {
            "grades": [2, self.population.max_grades],
            "records": [self.population.min_records, self.population.max_records],
            "shape": SHAPES,
            "exponent": EXPONENTS,
        }
        weights, settings = self.numpy_weights(), {"rounds": self.network.rounds}
        surrogate = MixtureSurrogate(Checkpoint(KIND, weights, settings, valid_range, {}))
        fresh = labelled_sets(self.population, self.assessment_sets, np.random.default_rng([self.seed, 2**31]))
        return Checkpoint(KIND, weights, settings, valid_range, assess(surrogate, fresh))


def _label(task: tuple[Population, int, np.random.SeedSequence]) -> list[tuple]:
    population, n_sets, seed = task
    return [
        (*network_inputs(histories, spec), *values_and_errors(exact))
        for histories, spec, exact in labelled_sets(population, n_sets, np.random.default_rng(seed))
    ]


def _robust(error: Tensor) -> Tensor:
    """Like the absolute error up to 1, and then logarithmic, so that a hopeless set does not steer the batch."""
    return torch.log1p((error**2 + 1e-4).sqrt())
