"""One resumable training run, in a folder of its own."""

import hashlib
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import lightning
import torch
from hydra.utils import instantiate
from lightning.pytorch.callbacks import LearningRateMonitor, ModelCheckpoint
from omegaconf import DictConfig, OmegaConf

from infralife import bundled
from infralife.errors import InputError, located
from infralife.files.text import read_bytes
from infralife.surrogates.checkpoint import MAX_CHECKPOINT_MB, load_checkpoint, save_checkpoint
from infralife.training import released
from infralife.training.config import require_known_keys
from infralife.training.folder import STATE, AtomicState, SameForwardPass, claim
from infralife.training.logs import log_assessment
from infralife.training.quiet import quietly
from infralife.training.restore import checkpoint_path, load_weights
from infralife.training.task import SurrogateTask

_ABOUT_THE_MACHINE = ("run_dir", "output", "resume", "scheduler", "logger")
_VALIDATIONS = 20


@quietly()
def train(config: DictConfig, folder: Path) -> Path:
    """Train, or carry on training, and return the path of the exported checkpoint."""
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    settings["task"] = released.task_arguments(settings["task"])
    require_known_keys(config, settings)
    output = Path(config.output or folder / f"{config.name}.safetensors")
    if not output.parent.is_dir():
        raise InputError(f"{output}: cannot be written (no such folder)")
    if config.threads:
        torch.set_num_threads(config.threads)
    lightning.seed_everything(config.seed, verbose=False)
    task: SurrogateTask = instantiate(settings["task"], _convert_="all")
    task.scheduler = config.scheduler
    dependencies = task.dependencies() | _start_from(settings.get("init_from"), task)
    if task.implements("fresh_inputs"):
        # A module that cannot be exported is refused before the training, not after it.
        task.program()
    trainer = _trainer(settings, folder, task)
    if trainer.is_global_zero:
        claim(folder, settings["task"], dependencies, resume=config.resume)

    state = folder / STATE
    trainer.fit(task, ckpt_path=state if config.resume and state.exists() else None)
    trainer.save_checkpoint(state)
    if trainer.is_global_zero:
        recipe = {key: value for key, value in settings.items() if key not in _ABOUT_THE_MACHINE}
        with torch.no_grad():
            checkpoint = released.with_program(task.cpu().eval().export(), task)
        checkpoint = replace(checkpoint, config=recipe | checkpoint.config)
        save_checkpoint(output, checkpoint)
        for logger in trainer.loggers:
            log_assessment(logger, task, checkpoint, trainer.global_step)
    return output


def _start_from(name: str | None, task: SurrogateTask) -> dict[str, str]:
    """Give the module a checkpoint's weights, and return the run's dependency on that file."""
    if name is None:
        return {}
    path = checkpoint_path(name)
    checkpoint = load_checkpoint(path)
    with located(f"init_from={name}"):
        load_weights(task.module, checkpoint)
    return {"init_from": hashlib.sha256(read_bytes(path, MAX_CHECKPOINT_MB)).hexdigest()}


def _logger(settings: dict[str, Any], folder: Path) -> Any:
    """A config of the first release has no `logger`, and logs to TensorBoard."""
    chosen = settings.get("logger", OmegaConf.load(bundled.folder("conf") / "logger" / "tensorboard.yaml"))
    return instantiate(chosen, save_dir=folder) if chosen else False


def _trainer(settings: dict[str, Any], folder: Path, task: SurrogateTask) -> lightning.Trainer:
    given = instantiate(settings["trainer"], _convert_="all")
    if not isinstance(given["max_steps"], int) or given["max_steps"] < 1:
        raise InputError(f"trainer.max_steps must be a whole number above 0, not {given['max_steps']!r}")
    logger = given.pop("logger") if "logger" in given else _logger(settings, folder)
    callbacks = [
        ModelCheckpoint(folder, "last", every_n_train_steps=settings["save_every"], enable_version_counter=False),
        *given.pop("callbacks", []),
    ]
    if logger:
        callbacks.append(LearningRateMonitor("step"))
    if task.implements("fresh_inputs"):
        callbacks.append(SameForwardPass())
    defaults = {
        "default_root_dir": folder,
        "logger": logger,
        "callbacks": callbacks,
        "plugins": [AtomicState()],
        "enable_progress_bar": sys.stdout.isatty(),
        "enable_model_summary": False,
        "use_distributed_sampler": False,
        "num_sanity_val_steps": 0,
        "check_val_every_n_epoch": None,
        "val_check_interval": max(given.get("log_every_n_steps", 1), given["max_steps"] // _VALIDATIONS),
    }
    try:
        return lightning.Trainer(**defaults | given)
    except (TypeError, ValueError, lightning.fabric.utilities.exceptions.MisconfigurationException) as error:
        raise InputError(f"trainer: {error}") from None
