"""What every trainable surrogate has in common."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import safetensors.numpy
import torch
from torch.utils.data import DataLoader, IterableDataset

from infralife import parallel
from infralife.files.output import replacing
from infralife.surrogates.checkpoint import Checkpoint


class SurrogateTask(lightning.LightningModule):
    """A network, its simulated data and its loss. An experiment's `task._target_` names a subclass.

    A subclass sets `self.network`, and implements `simulate`, `draw_batch`, `training_step` and `export`.
    """

    network: torch.nn.Module
    scheduler: str | None = None

    def __init__(self, seed: int, learning_rate: float, weight_decay: float = 0.0) -> None:
        super().__init__()
        self.seed = seed
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        """Make this process's labelled data. It is kept in the run's folder, so a resumed run does not label again."""
        raise NotImplementedError

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> Any:
        """One training batch of tensors from what `simulate` returned."""
        raise NotImplementedError

    def export(self) -> Checkpoint:
        """The trained network with its valid range and its accuracy on fresh simulations."""
        raise NotImplementedError

    def numpy_weights(self) -> dict[str, np.ndarray]:
        return {name: tensor.detach().cpu().numpy() for name, tensor in self.network.state_dict().items()}

    def train_dataloader(self) -> DataLoader:
        return DataLoader(_Batches(self, self._labelled_data()), batch_size=None, collate_fn=lambda batch: batch)

    def _labelled_data(self) -> dict[str, np.ndarray]:
        """Each DDP process simulates its own data."""
        path = Path(self.trainer.default_root_dir) / f"labels-{self.global_rank}.safetensors"
        if path.exists():
            return safetensors.numpy.load_file(path)
        with parallel.cluster(self.scheduler):
            data = self.simulate(np.random.SeedSequence([self.seed, self.global_rank]))
        with replacing(path) as temporary:
            safetensors.numpy.save_file({name: np.asarray(array, order="C") for name, array in data.items()}, temporary)
        return data

    def configure_optimizers(self) -> Any:
        optimizer = torch.optim.AdamW(
            self.parameters(), self.learning_rate, betas=(0.9, 0.99), weight_decay=self.weight_decay, fused=True
        )
        steps = self.trainer.max_steps

        def warm_up_then_cosine(step: int) -> float:
            return min(1.0, (step + 1) / (0.02 * steps)) * (0.501 + 0.499 * math.cos(math.pi * min(1.0, step / steps)))

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, warm_up_then_cosine)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


class _Batches(IterableDataset):
    """Endless batches. Each is seeded by its step, so a resumed run sees what an unbroken one would."""

    def __init__(self, task: SurrogateTask, data: dict[str, np.ndarray]) -> None:
        self.task = task
        self.data = data

    def __iter__(self) -> Iterator[Any]:
        step = self.task.global_step
        while True:
            yield self.task.draw_batch(self.data, np.random.default_rng([self.task.seed, self.task.global_rank, step]))
            step += 1
