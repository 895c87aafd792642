"""One resumable training run, in a folder of its own."""

import json
import logging
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import lightning
import torch
from hydra.utils import instantiate
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.plugins import TorchCheckpointIO
from omegaconf import DictConfig, OmegaConf

from infralife.errors import InputError
from infralife.files.output import replacing, write_json
from infralife.surrogates.checkpoint import save_checkpoint
from infralife.training.task import SurrogateTask

_ABOUT_THE_MACHINE = ("run_dir", "output", "resume", "scheduler")


def train(config: DictConfig, folder: Path) -> Path:
    """Train, or carry on training, and return the path of the exported checkpoint."""
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    output = Path(config.output or folder / f"{config.name}.safetensors")
    if not output.parent.is_dir():
        raise InputError(f"{output}: cannot be written (no such folder)")
    if config.threads:
        torch.set_num_threads(config.threads)
    logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
    lightning.seed_everything(config.seed, verbose=False)
    task: SurrogateTask = instantiate(config.task, _convert_="all")
    task.scheduler = config.scheduler
    trainer = _trainer(settings, folder)
    if trainer.is_global_zero:
        _claim(folder, settings["task"], resume=config.resume)

    state = folder / "last.ckpt"
    with warnings.catch_warnings():
        # Batches come from memory and are seeded by their step, so Lightning's advice on loaders does not apply.
        warnings.filterwarnings(
            "ignore", ".*(many workers|resuming from a checkpoint|exists and is not empty|LeafSpec)"
        )
        trainer.fit(task, ckpt_path=state if config.resume and state.exists() else None)
    trainer.save_checkpoint(state)
    if trainer.is_global_zero:
        recipe = {key: value for key, value in settings.items() if key not in _ABOUT_THE_MACHINE}
        with torch.no_grad():
            checkpoint = task.cpu().eval().export()
        save_checkpoint(output, replace(checkpoint, config=recipe | checkpoint.config))
    return output


def _trainer(settings: dict[str, Any], folder: Path) -> lightning.Trainer:
    saver = ModelCheckpoint(folder, "last", every_n_train_steps=settings["save_every"], enable_version_counter=False)
    defaults = {
        "default_root_dir": folder,
        "logger": TensorBoardLogger(folder, name="tensorboard", version="", default_hp_metric=False),
        "callbacks": [saver],
        "plugins": [_AtomicState()],
        "enable_progress_bar": sys.stdout.isatty(),
        "enable_model_summary": False,
        "use_distributed_sampler": False,
    }
    try:
        return lightning.Trainer(**defaults | settings["trainer"])
    except (TypeError, ValueError, lightning.fabric.utilities.exceptions.MisconfigurationException) as error:
        raise InputError(f"trainer: {error}") from None


def _claim(folder: Path, task_settings: dict[str, Any], *, resume: bool) -> None:
    """Make sure that the state and labels in the folder belong to this task."""
    record = folder / "task.json"
    leftovers = [*folder.glob("last.ckpt"), *folder.glob("labels-*.safetensors")]
    if not resume:
        for path in leftovers:
            path.unlink()
    elif leftovers and record.exists():
        before = json.loads(record.read_text(encoding="utf-8"))
        if changed := [f"task.{key}" for key in before | task_settings if before.get(key) != task_settings.get(key)]:
            raise InputError(
                f"{folder} holds a run with another {', '.join(changed)}. "
                "Give this run its own name=..., or start again with resume=false"
            )
    write_json(record, task_settings)


class _AtomicState(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with replacing(path) as temporary:
            torch.save(checkpoint, temporary)

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        try:
            return torch.load(path, map_location="cpu", weights_only=True)
        except Exception:  # torch raises many types for a bad file.
            raise InputError(f"{path}: the saved state is damaged; start again with resume=false") from None
