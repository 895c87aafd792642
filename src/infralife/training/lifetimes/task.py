"""Training of the lifetime surrogate."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor, nn

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.lifetimes.assessment import Assessment, combine, summarize
from infralife.surrogates.lifetimes.features import Tokens, tokenize
from infralife.surrogates.lifetimes.surrogate import KIND, LifetimeSurrogate
from infralife.training.export import Named, as_tensors
from infralife.training.figures import against
from infralife.training.lifetimes.data import LABELS, Simulation, fresh_tokens, labelled_sets
from infralife.training.lifetimes.losses import IntervalLoss
from infralife.training.lifetimes.module import Prediction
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
        module: Callable[[LifetimePrior], nn.Module],
        loss: nn.Module,
        assessment_sets: int,
    ) -> None:
        super().__init__(seed, learning_rate)
        self.batch_size = batch_size
        self.assessment_sets = assessment_sets
        self.prior = LifetimePrior(**prior)
        self.plan = Simulation(**simulation)
        self.module = module(self.prior)
        self.lifetime_loss = loss
        self.interval_loss = IntervalLoss()

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        return labelled_sets(self.plan, self.prior, seed)

    def simulate_held_out(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        return labelled_sets(
            replace(self.plan, sets=self.assessment_sets * (self.plan.max_grades - 1)), self.prior, seed
        )

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> tuple[Tokens, list[Tensor]]:
        sets = rng.integers(len(data["n_rates"]), size=self.batch_size)
        cells = Cells(**{name: data[name] for name in Cells.__annotations__}).select(sets)
        n_rates = data["n_rates"][sets]
        present = np.arange(cells.n_grades - 1) < n_rates[:, None]
        tokens = as_tensors(tokenize(cells, n_rates))
        return tokens, [torch.from_numpy(data[name][sets][present]) for name in LABELS]

    def losses(self, batch: tuple[Tokens, list[Tensor]]) -> dict[str, Tensor]:
        tokens, (mode, standard_error, truth) = batch
        log_rates, half_widths = self.module(tokens)
        by_round = self.lifetime_loss(log_rates, mode, standard_error).mean(1)
        interval = self.interval_loss(log_rates[-1], half_widths, mode, standard_error, truth).mean()
        distance = ((log_rates[-1] - mode).abs() / standard_error).median()
        # Earlier rounds get a little of the loss, which keeps their steps sensible.
        total = by_round[-1] + 0.03 * by_round[:-1].sum() + 0.3 * interval
        return {"total": total, "lifetime": by_round[-1], "interval": interval, "distance": distance}

    def inference_module(self) -> nn.Module:
        return Named(self.module, Prediction)

    def fresh_inputs(self, rng: np.random.Generator) -> list[Tokens]:
        return fresh_tokens(self.prior, max(self.plan.max_grades, 4), rng)

    def export(self) -> Checkpoint:
        valid_range = {
            "grades": [2, self.plan.max_grades],
            "records": [self.plan.min_records, self.plan.max_records],
            "lifetimes_in_typical_intervals": [self.prior.low, self.prior.high],
        }
        settings = {"prior": asdict(self.prior), "bin_width": self.plan.bin_width}
        checkpoint = self.exported(KIND, settings, valid_range)
        surrogate = LifetimeSurrogate(checkpoint)
        sizes = [size for size in (50, 500, 5000) if size <= max(50, self.plan.max_records)]
        accuracy = {f"{size} records": summarize(self._assessments(surrogate, size)) for size in sizes}
        return replace(checkpoint, accuracy=accuracy)

    def figures(self, checkpoint: Checkpoint) -> dict[str, Figure]:
        found = combine(self._assessments(LifetimeSurrogate(checkpoint), 500))
        answered = ~np.isnan(found.distance)
        return {
            "truth": against(found.truth, found.surrogate, "true lifetime (typical intervals)"),
            "exact": against(found.exact[answered], found.surrogate[answered], "exact lifetime (typical intervals)"),
        }

    def _assessments(self, surrogate: LifetimeSurrogate, n_records: int) -> list[Assessment]:
        grades = range(2, self.plan.max_grades + 1)
        return [surrogate.assess(n_grades, n_records, self.assessment_sets, self.seed) for n_grades in grades]
