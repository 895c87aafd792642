"""Training of the lifetime network."""

from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.lifetimes.assessment import assess, summarize
from infralife.surrogates.lifetimes.features import Tokens, tokenize
from infralife.surrogates.lifetimes.surrogate import KIND, LifetimeSurrogate
from infralife.training.lifetimes.data import LABELS, SimulationPlan, labelled_sets
from infralife.training.lifetimes.losses import IntervalLoss
from infralife.training.lifetimes.module import LifetimeNetwork
from infralife.training.task import SurrogateTask


class LifetimeTask(SurrogateTask):
    def __init__(
        self,
        *,
        seed: int,
        learning_rate: float,
        batch_size: int,
        prior: dict[str, float],
        simulation: dict[str, Any],
        network: dict[str, int],
        loss: nn.Module,
        assessment_sets: int,
    ) -> None:
        super().__init__(seed, learning_rate)
        self.batch_size = batch_size
        self.assessment_sets = assessment_sets
        self.prior = LifetimePrior(**prior)
        self.plan = SimulationPlan(**simulation)
        self.network = LifetimeNetwork(self.prior, **network)
        self.lifetime_loss = loss
        self.interval_loss = IntervalLoss()

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        return labelled_sets(self.plan, self.prior, seed)

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> tuple[Tokens, list[Tensor]]:
        sets = rng.integers(len(data["n_rates"]), size=self.batch_size)
        cells = Cells(**{name: data[name] for name in Cells.__annotations__}).select(sets)
        n_rates = data["n_rates"][sets]
        present = np.arange(cells.n_grades - 1) < n_rates[:, None]
        tokens = Tokens(*map(torch.from_numpy, tokenize(cells, n_rates)))
        return tokens, [torch.from_numpy(data[name][sets][present]) for name in LABELS]

    def training_step(self, batch: tuple[Tokens, list[Tensor]], _: int) -> Tensor:
        tokens, (mode, standard_error, truth) = batch
        log_rates, half_widths = self.network(tokens)
        by_round = self.lifetime_loss(log_rates, mode, standard_error).mean(1)
        interval = self.interval_loss(log_rates[-1], half_widths, mode, standard_error, truth).mean()
        distance = ((log_rates[-1] - mode).abs() / standard_error).median()
        self.log_dict({"loss/lifetime": by_round[-1], "loss/interval": interval, "median_distance": distance})
        # Earlier rounds get a little of the loss, which keeps their steps sensible.
        return by_round[-1] + 0.03 * by_round[:-1].sum() + 0.3 * interval

    def export(self) -> Checkpoint:
        valid_range = {
            "grades": [2, self.plan.max_grades],
            "records": [self.plan.min_records, self.plan.max_records],
            "lifetimes_in_typical_intervals": [self.prior.low, self.prior.high],
        }
        settings = {"prior": asdict(self.prior), "rounds": len(self.network.phi)}
        surrogate = LifetimeSurrogate(Checkpoint(KIND, self.numpy_weights(), settings, valid_range, {}))
        sizes = [size for size in (50, 500, 5000) if size <= max(50, self.plan.max_records)]
        grades = range(2, self.plan.max_grades + 1)
        accuracy = {
            f"{size} records": summarize([assess(surrogate, n, size, self.assessment_sets, self.seed) for n in grades])
            for size in sizes
        }
        return Checkpoint(KIND, self.numpy_weights(), settings, valid_range, accuracy)
