"""Training of the mixture surrogate, on simulated sets labelled with their exact fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor, nn

from infralife.deterioration.frailty.simulator import EXPONENTS, SHAPES, Population
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.mixture.assessment import Labelled, gaps, labelled_sets
from infralife.surrogates.mixture.features import Inputs
from infralife.surrogates.mixture.surrogate import KIND, MixtureSurrogate
from infralife.training.export import as_tensors
from infralife.training.figures import error_shares
from infralife.training.mixture.data import fresh_sets, stored_set, stored_sets
from infralife.training.task import SurrogateTask

Batch = tuple[list[Inputs], Tensor, Tensor]

_ASSESSMENT_STREAM = 2**31


class MixtureTask(SurrogateTask):
    def __init__(
        self,
        *,
        seed: int,
        learning_rate: float,
        batch_size: int,
        sets: int,
        population: dict[str, Any],
        module: Callable[[], nn.Module],
        loss: nn.Module,
        assessment_sets: int,
    ) -> None:
        super().__init__(seed, learning_rate)
        self.batch_size = batch_size
        self.sets = sets
        self.assessment_sets = assessment_sets
        self.population = Population(**population)
        self.module = module()
        self.loss = loss
        self._assessed: list[Labelled] = []

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        return stored_sets(self.population, self.sets, seed)

    def simulate_held_out(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        return stored_sets(self.population, self.assessment_sets, seed)

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> Batch:
        n_rates = np.diff(data["guess.bounds"])
        chosen = rng.choice(np.flatnonzero(n_rates == rng.choice(n_rates)), self.batch_size)
        sets, exact, errors = zip(*(stored_set(data, index) for index in chosen), strict=True)
        return list(map(as_tensors, sets)), torch.from_numpy(np.array(exact)), torch.from_numpy(np.array(errors))

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        sets, exact, errors = batch
        answer = self.module(sets)
        fitted = errors > 0
        values, labels, scales = (part[fitted][:, None] for part in (answer.values, exact, errors))
        estimate = self.loss(values, labels, scales).mean()
        # The error of a variance at 0 comes from a profile, which curvature does not aim at.
        curved = fitted & (exact != 0)
        variances = answer.covariance.diagonal(dim1=1, dim2=2)[curved]
        log_ratio = (variances / errors[curved] ** 2 + 1e-12).log()[:, None]
        interval = self.loss(log_ratio, torch.zeros_like(log_ratio), torch.ones_like(log_ratio)).mean()
        distance = ((values - labels) / scales).abs().median()
        return {"total": estimate + 0.5 * interval, "estimate": estimate, "interval": interval, "distance": distance}

    def fresh_inputs(self, rng: np.random.Generator) -> list[Inputs]:
        return fresh_sets(rng)

    def export(self) -> Checkpoint:
        valid_range = {
            "grades": [2, self.population.max_grades],
            "records": [self.population.min_records, self.population.max_records],
            "shape": SHAPES,
            "exponent": EXPONENTS,
        }
        checkpoint = self.exported(KIND, {}, valid_range)
        rng = np.random.default_rng([self.seed, _ASSESSMENT_STREAM])
        self._assessed = list(labelled_sets(self.population, self.assessment_sets, rng))
        return replace(checkpoint, accuracy=MixtureSurrogate(checkpoint).assess(self._assessed))

    def figures(self, checkpoint: Checkpoint) -> dict[str, Figure]:
        surrogate = MixtureSurrogate(checkpoint)
        distances = np.array([gaps(surrogate, labelled)[0] for labelled in self._assessed])
        names = np.array([labelled.spec.name for labelled in self._assessed])
        by_model = {name: distances[names == name] for name in np.unique(names)}
        return {"distance": error_shares(by_model, "distance from the exact fit (standard errors)")}
