"""Training the hidden-grade posterior. Every batch is simulated afresh, so no fleet is seen twice."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from infralife.deterioration.hidden.parameters import BasicModel
from infralife.deterioration.hidden.population import Population, Simulated
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.hidden.assessment import Assessment
from infralife.surrogates.hidden.inputs import Inputs, dense_inputs, sparse_inputs
from infralife.surrogates.hidden.surrogate import HiddenSurrogate
from infralife.training.export import as_tensors
from infralife.training.hidden.figures import rank_histograms
from infralife.training.hidden.module import PosteriorModule
from infralife.training.hidden.muon import Muon
from infralife.training.task import SurrogateTask

_WARM_UP = 0.02
_COOL_DOWN = 0.75


class Batch(NamedTuple):
    inputs: Inputs
    simulated: Callable[[], Simulated]
    """Behind a call, which keeps Lightning from taking its arrays apart."""


class HiddenTask(SurrogateTask):
    module: PosteriorModule
    assessment: Assessment
    """Of the latest export."""

    def __init__(
        self,
        *,
        seed: int,
        learning_rate: float,
        weight_decay: float,
        batch_size: int,
        points: int,
        module: Callable[[], PosteriorModule],
        loss: Callable[..., dict[str, Tensor]],
        population: Population,
        prior: HiddenPrior,
        assessment_fleets: int,
        bfloat16: bool = False,
    ) -> None:
        super().__init__(seed, learning_rate, weight_decay)
        self.module = module()
        self.loss = loss
        self.batch_size = batch_size
        self.points = points
        self.population = population
        self.prior = prior
        self.assessment_fleets = assessment_fleets
        self.bfloat16 = bfloat16

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        """Nothing is stored: `draw_batch` simulates."""
        return {}

    def simulate_held_out(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        return {}

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> Batch:
        model = self.population.draw_model(rng)
        simulated = self.population.simulate(model, self.prior, self.batch_size, rng)
        noise = rng.standard_normal((self.batch_size, model.size, self.points), np.float32)
        inputs = sparse_inputs(simulated.fleets, model, self.prior, noise)
        shape = (self.batch_size * model.n_grades, len(inputs.windows))
        with warnings.catch_warnings(action="ignore"):  # That sparse tensors are in beta.
            counts = torch.sparse_csr_tensor(*map(torch.from_numpy, inputs.counts), shape, check_invariants=False)
        return Batch(as_tensors(inputs._replace(counts=counts)), lambda: simulated)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        model, fleets, truth, flawed = batch.simulated()
        posterior = self.module.posterior(batch.inputs)
        with torch.no_grad():
            drawn = posterior.draw(batch.inputs.noise)[0].cpu().numpy()
        # A flawed fleet's truth is no draw from this model's posterior.
        drawn[~flawed, :, 0] = truth[~flawed]
        log_posterior = fleets.log_likelihood(model, drawn) + self.prior.log_density(model, drawn)
        log_posterior -= log_posterior.max(axis=1, keepdims=True)
        points = torch.from_numpy(drawn).to(self.device)
        lifetimes = (-points[:, model.blocks["rates"]]).clamp(max=20).exp()
        losses = self.loss(posterior.log_density(points), torch.from_numpy(log_posterior).to(points), lifetimes)
        # A narrow posterior has steep gradients, which would drown the others.
        emphasis = torch.from_numpy((np.diff(fleets.offsets) / 1000 + 0.3) ** -0.3).to(points)
        return {name: (value * emphasis).sum() / emphasis.sum() for name, value in losses.items()}

    def configure_optimizers(self) -> Any:
        inner = [weights for weights in self.module.encoder.parameters() if weights.ndim == 2]
        outer = [weights for weights in self.parameters() if not any(weights is other for other in inner)]
        groups = [{"params": inner, "orthogonal": True}, {"params": outer, "lr": self.learning_rate / 3}]
        precision = torch.bfloat16 if self.bfloat16 else torch.float32
        optimizer = Muon(groups, self.learning_rate, self.weight_decay, precision)
        steps = self.trainer.max_steps

        def trapezoid(step: int) -> float:
            return min(1.0, (step + 1) / (_WARM_UP * steps), max(steps - step, 1) / (_COOL_DOWN * steps))

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, trapezoid)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def fresh_inputs(self, rng: np.random.Generator) -> list[Inputs]:
        small = replace(self.population, assets=(30, 100))
        examples = []
        for model, n_fleets in ((BasicModel(4), 3), (BasicModel(3, False), 1), (BasicModel(8, True, False), 2)):
            fleets = small.simulate(model, self.prior, n_fleets, rng).fleets
            examples.append(dense_inputs(fleets, model, self.prior, rng.standard_normal((1, model.size, 4 + n_fleets))))
        return examples

    def export(self) -> Checkpoint:
        population = self.population
        valid_range = {"grades": population.grades, "assets": population.assets, "inspections": population.inspections}
        checkpoint = self.exported(HiddenSurrogate.kind, {"prior": asdict(self.prior)}, valid_range)
        self.assessment = HiddenSurrogate(checkpoint).assess(self.assessment_fleets, self.seed)
        return replace(checkpoint, accuracy=self.assessment.summary())

    def figures(self, checkpoint: Checkpoint) -> dict[str, Figure]:
        return {"ranks": rank_histograms(self.assessment)}
