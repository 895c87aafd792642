"""What every trainable surrogate has in common."""

import math
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import lightning
import numpy as np
import safetensors.numpy
import torch
from torch import Tensor
from torch.utils.data import DataLoader, IterableDataset

from infralife import parallel
from infralife.files.output import replacing
from infralife.surrogates.checkpoint import Checkpoint
from infralife.training.export import export_program

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HELD_OUT_BATCHES = 8
# These keep the random streams apart from those of the processes, which count up from 0.
_HELD_OUT_STREAM = 2**31 + 1
_EXPORT_STREAM = 2**31 + 2


class SurrogateTask(lightning.LightningModule):
    """A module, its simulated data and its loss. An experiment's `task._target_` names a subclass.

    A subclass sets `self.module`, and implements `simulate`, `draw_batch`, `losses`, `fresh_inputs` and `export`.
    """

    module: torch.nn.Module
    scheduler: str | None = None

    def __init__(self, seed: int, learning_rate: float, weight_decay: float = 0.0) -> None:
        super().__init__()
        self.seed = seed
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        """Make this process's labelled data. It is kept in the run's folder, so a resumed run does not label again."""
        raise NotImplementedError

    def simulate_held_out(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        """A little more data of the same kind, for the validation curves. Without it there are none."""
        raise NotImplementedError

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> Any:
        """One training batch of tensors from what `simulate` returned."""
        raise NotImplementedError

    def losses(self, batch: Any) -> dict[str, Tensor]:
        """The loss to minimize under "total", and anything else worth a curve."""
        raise NotImplementedError

    def fresh_inputs(self, rng: np.random.Generator) -> list[Any]:
        """A few inputs of the module, as named tuples of arrays, of different sizes on every axis that may vary."""
        raise NotImplementedError

    def export(self) -> Checkpoint:
        """What `exported` gives, with its accuracy on fresh simulations."""
        raise NotImplementedError

    def figures(self, checkpoint: Checkpoint) -> dict[str, "Figure"]:
        """Plots of the assessment, for the logger."""
        return {}

    def dependencies(self) -> dict[str, Any]:
        """Whatever the task read from files, as JSON values or digests. A run is resumed only while it is the same."""
        return {}

    def implements(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(SurrogateTask, method)

    def exported(self, kind: str, settings: dict[str, Any], valid_range: dict[str, Any]) -> Checkpoint:
        """The module as it stands, with no accuracy yet."""
        classes = {f"{type(part).__module__}.{type(part).__qualname__}" for part in self.module.modules()}
        if custom := sorted(name for name in classes if not name.startswith(("torch.", "infralife."))):
            settings = settings | {"custom_classes": custom}
        return Checkpoint(kind, self.numpy_weights(), settings, valid_range, {}, program=self.program())

    def program(self) -> bytes:
        """The module in ONNX. It is refused unless the two agree on fresh inputs."""
        return export_program(self.inference_module(), self.export_inputs, self.module)

    def inference_module(self) -> torch.nn.Module:
        """What is exported: a module from one named tuple of tensors to another."""
        return self.module

    @cached_property
    def export_inputs(self) -> list[Any]:
        return self.fresh_inputs(np.random.default_rng([self.seed, _EXPORT_STREAM]))

    def numpy_weights(self) -> dict[str, np.ndarray]:
        return {name: tensor.detach().cpu().numpy() for name, tensor in self.module.state_dict().items()}

    @property
    def network(self) -> torch.nn.Module:
        """The first release's name for `module`."""
        return self.module

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__("module" if name == "network" else name, value)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        state = checkpoint["state_dict"]
        checkpoint["state_dict"] = {re.sub(r"^network\.", "module.", name): tensor for name, tensor in state.items()}

    def training_step(self, batch: Any, _: int) -> Tensor:
        losses = self.losses(batch)
        if (self.global_step + 1) % self.trainer.log_every_n_steps == 0:
            self.log_dict({f"loss/{name}": value for name, value in losses.items()})
        return losses["total"]

    def validation_step(self, batch: Any, _: int) -> None:
        losses = {f"validation/{name}": value for name, value in self.losses(batch).items()}
        self.log_dict(losses, batch_size=1, sync_dist=True)

    def val_dataloader(self) -> DataLoader | list[DataLoader]:
        if not self.implements("simulate_held_out"):
            return []
        with parallel.cluster(self.scheduler):
            data = self.simulate_held_out(np.random.SeedSequence([self.seed, _HELD_OUT_STREAM]))
        rng = np.random.default_rng([self.seed, _HELD_OUT_STREAM])
        batches: Any = [self.draw_batch(data, rng) for _ in range(_HELD_OUT_BATCHES)]
        return DataLoader(batches, batch_size=None, collate_fn=lambda batch: batch)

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
