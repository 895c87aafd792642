"""A run's folder: its state and labels are reused only by the run that made them."""

import json
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.pytorch.plugins import TorchCheckpointIO

from infralife.errors import InputError
from infralife.files.output import plain, replacing, write_json
from infralife.training.export import agree, as_tensors, evaluating
from infralife.training.released import current_layout
from infralife.training.task import SurrogateTask

STATE = "last.ckpt"
_SETTINGS = "task.json"
_DEPENDENCIES = "dependencies.json"
_START_AGAIN = "Give this run its own name=..., or start again with resume=false"


def claim(folder: Path, task_settings: dict[str, Any], dependencies: dict[str, Any], *, resume: bool) -> None:
    """Make sure that the state and labels in the folder belong to this task, and to the files that it read."""
    leftovers = [*folder.glob(STATE), *folder.glob("labels-*.safetensors")]
    if not resume:
        for path in leftovers:
            path.unlink()
    elif leftovers:
        _require_same(folder, "task.", current_layout(_recorded(folder / _SETTINGS)), task_settings)
        if dependencies and not (folder / _DEPENDENCIES).exists():
            raise InputError(f"{folder} holds a run that does not record what it read from files. {_START_AGAIN}")
        _require_same(folder, "", _recorded(folder / _DEPENDENCIES), dependencies)
    folder.mkdir(parents=True, exist_ok=True)
    write_json(folder / _SETTINGS, task_settings)
    write_json(folder / _DEPENDENCIES, dependencies)


def _recorded(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8"))) if path.exists() else {}
    except (ValueError, TypeError):
        raise InputError(f"{path}: the file is damaged. {_START_AGAIN}") from None


def _require_same(folder: Path, prefix: str, before: dict[str, Any], now: dict[str, Any]) -> None:
    if changed := [prefix + key for key in before | now if before.get(key) != plain(now.get(key))]:
        raise InputError(f"{folder} holds a run with another {', '.join(changed)}. {_START_AGAIN}")


class SameForwardPass(Callback):
    """Saves one of the module's answers with its state, so that edited code does not inherit the weights."""

    def __init__(self) -> None:
        self.saved: dict[str, list[torch.Tensor]] | None = None

    def on_save_checkpoint(self, trainer: Trainer, task: SurrogateTask, checkpoint: dict[str, Any]) -> None:
        inputs = list(as_tensors(task.export_inputs[0]))
        checkpoint["forward_pass"] = {"inputs": inputs, "outputs": self._answer(task, inputs)}

    def on_load_checkpoint(self, trainer: Trainer, task: SurrogateTask, checkpoint: dict[str, Any]) -> None:
        self.saved = checkpoint.get("forward_pass")

    def on_fit_start(self, trainer: Trainer, task: SurrogateTask) -> None:
        if self.saved is None:
            return
        try:
            pairs = zip(self._answer(task, self.saved["inputs"]), self.saved["outputs"], strict=True)
            same = all(agree(now.numpy(), before.numpy()) for now, before in pairs)
        except (TypeError, ValueError, IndexError, RuntimeError):
            same = False
        if not same:
            raise InputError(
                f"{trainer.default_root_dir} holds a run of a module whose code has changed. {_START_AGAIN}"
            )

    @staticmethod
    def _answer(task: SurrogateTask, inputs: list[torch.Tensor]) -> list[torch.Tensor]:
        module = task.inference_module()
        with evaluating(module):
            answer = module(task.export_inputs[0]._make(tensor.to(task.device) for tensor in inputs))
        return [tensor.cpu().nan_to_num() for tensor in answer]


class AtomicState(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with replacing(path) as temporary:
            torch.save(checkpoint, temporary)

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        try:
            return torch.load(path, map_location="cpu", weights_only=True)
        except Exception:  # torch raises many types for a bad file.
            raise InputError(f"{path}: the saved state is damaged; start again with resume=false") from None
