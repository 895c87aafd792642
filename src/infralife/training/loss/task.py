"""Training of a loss surrogate on a simulator's calls. Each member leaves out one fold of them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import lightning
import numpy as np
import torch
from torch import Tensor

from infralife import progress
from infralife.network.losses.base import Loss
from infralife.network.model import Network
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.loss.features import Inputs, Structure
from infralife.surrogates.loss.surrogate import KIND, fingerprint
from infralife.training.export import as_tensors
from infralife.training.loss.module import LossModule
from infralife.training.quiet import quietly
from infralife.training.task import SurrogateTask

_WIDTH = 64
_LEARNING_RATE = 0.01
_WEIGHT_DECAY = 0.1
_PAIRS_PER_BATCH = 128
_PASSES = 18
_FEWEST_STEPS = 100
_MOST_STEPS = 1500
_LEVEL_WEIGHT = 0.1
_SPARSITY = 5e-5
_BEND = 0.05
_RIDGE = 1e-9


class LossTask(SurrogateTask):
    """`states` are distinct, with the intact one first. `pairs` has, for each member, (2, pairs) rows of them: the
    states before and after one retrofit. Shapley values are made of such steps, so the steps are what is fitted.
    """

    module: LossModule

    def __init__(
        self,
        network: Network,
        loss: Loss,
        states: np.ndarray,
        labels: np.ndarray,
        pairs: Sequence[np.ndarray],
        seed: int,
    ) -> None:
        super().__init__(seed, _LEARNING_RATE, _WEIGHT_DECAY)
        self.lifeline = network
        self.learnt = loss
        self.states = states
        self.pairs = pairs
        self.structure = Structure(network, loss.components)
        self.inputs = self.structure(states)
        self.sizes = {"members": len(pairs), "width": _WIDTH}
        self.module = LossModule(self.structure.n_local, self.structure.n_overall, **self.sizes)
        self.targets = self._fit_cheap_losses(labels)

    def _fit_cheap_losses(self, labels: np.ndarray) -> np.ndarray:
        """Set the module's linear part by least squares, and return what it leaves: (members, states)."""
        overall = self.inputs.overall[0]
        excess = labels - labels[0]
        self.module.intact[0] = labels[0]
        targets = []
        for member, pairs in enumerate(self.pairs):
            rows = np.unique(pairs)
            slopes = np.linalg.lstsq(overall[rows], excess[rows], rcond=_RIDGE)[0]
            left = excess - overall @ slopes
            scale = np.sqrt(np.mean(left[rows] ** 2))
            self.module.slopes[member, :, 0] = torch.from_numpy(slopes)
            self.module.scale[member] = scale
            targets.append(left / (scale or 1.0))
        return np.array(targets, dtype=np.float32)

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        """The calls have been made, and are in memory."""
        return {}

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> tuple[Inputs, Tensor]:
        rows = np.array([one[:, rng.integers(one.shape[1], size=_PAIRS_PER_BATCH)].ravel() for one in self.pairs])
        inputs = Inputs(self.inputs.local[0, rows], self.inputs.overall[0, rows])
        return as_tensors(inputs), torch.from_numpy(np.take_along_axis(self.targets, rows, axis=1))

    def losses(self, batch: tuple[Inputs, Tensor]) -> dict[str, Tensor]:
        inputs, targets = batch
        errors = self.module.correction(inputs) - targets
        before, after = errors.chunk(2, dim=1)
        steps = _absolute(before - after)
        levels = _absolute(errors)
        # Few items matter to any one bottleneck.
        size = self.module.embed.weight[..., 1:].abs().sum() / len(self.pairs)
        return {"total": steps + _LEVEL_WEIGHT * levels + _SPARSITY * size, "steps": steps, "levels": levels}

    def fresh_inputs(self, rng: np.random.Generator) -> list[Inputs]:
        return [self.structure(rng.random((size, self.states.shape[1])) < 0.2) for size in (7, 1, 40)]

    def export(self) -> Checkpoint:
        settings = {
            "network": Path(self.lifeline.name).name,
            "fingerprint": fingerprint(self.lifeline),
            "components": [self.lifeline.ids[place] for place in self.learnt.components],
            "loss": self.learnt.name,
            "is_share": self.learnt.is_share,
            "module_arguments": [self.structure.n_local, self.structure.n_overall],
        }
        most_failed = np.quantile(self.states.sum(axis=1), 0.99, method="higher")
        valid_range = {"failed": [0, most_failed], "sightings": self.states.sum(axis=0)}
        module = {"_target_": f"{LossModule.__module__}.{LossModule.__name__}"} | self.sizes
        config = {"seed": self.seed, "task": {"module": module}, "trainer": {"max_steps": self.n_steps}}
        return replace(self.exported(KIND, settings, valid_range), config=config)

    @property
    def n_steps(self) -> int:
        return int(np.clip(_PASSES * len(self.states) // _PAIRS_PER_BATCH, _FEWEST_STEPS, _MOST_STEPS))


def learn_loss(
    network: Network, loss: Loss, states: np.ndarray, labels: np.ndarray, pairs: Sequence[np.ndarray], seed: int
) -> Checkpoint:
    """Train and export in this process. The caller's random state and folders are left as they were."""
    with torch.random.fork_rng([]), torch.enable_grad(), TemporaryDirectory() as folder, quietly():
        torch.default_generator.manual_seed(seed)
        task = LossTask(network, loss, states, labels, pairs, seed)
        trainer = lightning.Trainer(
            accelerator="cpu",
            devices=1,
            max_steps=task.n_steps,
            default_root_dir=folder,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        with progress.doing("Training the surrogate"):
            trainer.fit(task)
            return task.export()


def _absolute(errors: Tensor) -> Tensor:
    """The mean absolute error, rounded off near 0."""
    return (errors.square() + _BEND**2).sqrt().mean()
