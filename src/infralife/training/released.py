"""Overrides, configs and task classes that were written for the first release.

It had no `task.module`: a module's sizes stood under `task.network`, or `task.model` where the network is a graph.
"""

import inspect
from dataclasses import replace
from typing import Any, NamedTuple

from infralife.errors import InputError
from infralife.surrogates import version1
from infralife.surrogates.checkpoint import Checkpoint
from infralife.training.config import import_target
from infralife.training.export import require_agreement
from infralife.training.task import SurrogateTask

_TRAINING = "infralife.training"


class _Released(NamedTuple):
    old_task: str
    task: str
    sizes_key: str
    module: str
    pooling: str | None = None
    fixed_loss: dict[str, Any] | None = None
    """Where the task took no `loss`."""

    def module_config(self, sizes: dict[str, Any]) -> dict[str, Any]:
        pooling = {"pooling": {"_target_": f"{_TRAINING}.pooling.{self.pooling}"}} if self.pooling else {}
        return {"_target_": f"{_TRAINING}.{self.module}", "_partial_": True, **sizes, **pooling}


_BY_KIND = {
    "lifetimes": _Released(
        old_task="lifetime_task.LifetimeTask",
        task="lifetimes.task.LifetimeTask",
        sizes_key="network",
        module="lifetimes.module.LifetimeModule",
        pooling="AttentionPooling",
    ),
    "mixture": _Released(
        old_task="mixture_task.MixtureTask",
        task="mixture.task.MixtureTask",
        sizes_key="network",
        module="mixture.module.MixtureModule",
        fixed_loss={"_target_": f"{_TRAINING}.losses.RobustLoss"},
    ),
    "network": _Released(
        old_task="network_task.NetworkTask",
        task="reliability.task.ReliabilityTask",
        sizes_key="model",
        module="reliability.module.ReliabilityModule",
        pooling="SumPooling",
        fixed_loss={"_target_": f"{_TRAINING}.losses.PseudoHuberLoss", "bend": 0.2},
    ),
}


def current_layout(task: dict[str, Any]) -> dict[str, Any]:
    """The config of one of that release's own tasks, as the same experiment composes it now."""
    released = next((one for one in _BY_KIND.values() if task.get("_target_") == f"{_TRAINING}.{one.old_task}"), None)
    if released is None:
        return task
    task = task | {"_target_": f"{_TRAINING}.{released.task}"}
    if "module" not in task and released.sizes_key in task:
        task["module"] = released.module_config(task.pop(released.sizes_key))
    loss = task.get("loss", released.fixed_loss)
    if isinstance(loss, dict) and "_target_" in loss:
        task["loss"] = loss | {"_target_": loss["_target_"].replace(".lifetime_losses.", ".lifetimes.losses.")}
    return task


def task_arguments(task: dict[str, Any]) -> dict[str, Any]:
    """A task's config in the layout that its class takes, whichever layout the sizes were given in."""
    task = dict(current_layout(task))
    if not isinstance(task.get("module"), dict):
        return task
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
    """A subclass may only pass its arguments on, so its bases are asked too."""
    made_by = import_target(target)
    family = getattr(made_by, "__mro__", [made_by])
    old_tasks = {f"{_TRAINING}.{released.old_task}" for released in _BY_KIND.values()}
    if any(f"{kind.__module__}.{kind.__name__}" in old_tasks for kind in family):
        return False
    return any("module" in inspect.signature(kind).parameters for kind in family)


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
