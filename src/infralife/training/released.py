"""Overrides, configs and task classes that were written for the first release.

It had no `task.module`: a module's sizes stood under `task.network`, or `task.model` where the network is a graph.
"""

import inspect
import re
from dataclasses import replace
from typing import Any, NamedTuple

from infralife.errors import InputError
from infralife.surrogates import version1
from infralife.surrogates.checkpoint import Checkpoint
from infralife.training.config import import_target
from infralife.training.export import require_agreement
from infralife.training.task import SurrogateTask

_OLD_SIZES = re.compile(r"^\+{0,2}(task\.(?:network\.|network=\{|model[.=]))")
_TRAINING = "infralife.training"


class _Released(NamedTuple):
    sizes_key: str
    module: str
    pooling: str | None
    fixed_loss: dict[str, Any] | None
    """Where the task took no `loss`."""

    def module_config(self, sizes: dict[str, Any]) -> dict[str, Any]:
        pooling = {"pooling": {"_target_": f"{_TRAINING}.pooling.{self.pooling}"}} if self.pooling else {}
        return {"_target_": f"{_TRAINING}.{self.module}", "_partial_": True, **sizes, **pooling}


_BY_KIND = {
    "lifetimes": _Released("network", "lifetimes.module.LifetimeModule", "AttentionPooling", None),
    "mixture": _Released(
        "network", "mixture.module.MixtureModule", None, {"_target_": f"{_TRAINING}.losses.RobustLoss"}
    ),
    "network": _Released(
        "model",
        "reliability.module.ReliabilityModule",
        "SumPooling",
        {"_target_": f"{_TRAINING}.losses.PseudoHuberLoss", "bend": 0.2},
    ),
}


def accepted_override(argument: str) -> str:
    """Hydra refuses to override a key that the config lacks, unless it is told to add it."""
    return _OLD_SIZES.sub(r"++\1", argument)


def task_arguments(task: dict[str, Any]) -> dict[str, Any]:
    """A task's config in the layout that its class takes, whichever layout the sizes were given in."""
    if not isinstance(task.get("module"), dict):
        return task
    task = dict(task)
    for key in ("network", "model"):
        if isinstance(task.get(key), dict):
            task["module"] = task["module"] | task.pop(key)
    if _takes_module(task["_target_"]):
        return task
    module = task.pop("module")
    sizes = {key: value for key, value in module.items() if key not in ("_target_", "_partial_", "pooling")}
    for released in _BY_KIND.values():
        if module == released.module_config(sizes) and released.fixed_loss in (None, task.get("loss")):
            if released.fixed_loss:
                del task["loss"]
            return task | {released.sizes_key: sizes}
    raise InputError(f"{task['_target_']} takes no `module`, so nothing reads the choice of module, pooling or loss")


def _takes_module(target: str) -> bool:
    """A subclass that only passes its arguments on takes what its nearest explicit base does."""
    for kind in inspect.getmro(import_target(target)):
        parameters = inspect.signature(kind).parameters
        if "module" in parameters or "network" in parameters or "model" in parameters:
            return "module" in parameters
    return False


def module_config(checkpoint: Checkpoint) -> dict[str, Any] | None:
    """How the checkpoint's module was configured, if it says."""
    task = checkpoint.config.get("task", {})
    if "module" in task:
        return task["module"]
    released = _BY_KIND.get(checkpoint.kind)
    return released.module_config(task[released.sizes_key]) if released and released.sizes_key in task else None


def with_program(checkpoint: Checkpoint, task: SurrogateTask) -> Checkpoint:
    """An `export` of that release gives only weights, which would be run, and were assessed, as the stock module."""
    if checkpoint.program is not None or checkpoint.kind not in version1.CHAINS:
        return checkpoint
    advice = f"{type(task).__name__}.export must build its checkpoint with `self.exported`"
    if not task.implements("fresh_inputs"):
        raise InputError(f"nothing shows that the weights alone give the module's answers: {advice}")
    try:
        require_agreement(version1.forward_of(checkpoint), task.inference_module(), task.export_inputs)
    except (KeyError, ValueError):
        raise InputError(f"the module is not the stock one, so its weights alone would run wrongly: {advice}") from None
    return replace(checkpoint, program=task.program())
