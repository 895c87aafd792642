"""From a checkpoint back to torch."""

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch import nn

from infralife import bundled
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.errors import InputError, located
from infralife.surrogates.checkpoint import Checkpoint, load_checkpoint
from infralife.training.released import module_config
from infralife.training.task import SurrogateTask

_OURS = "infralife.training."
_PASS_ONE = "build the module yourself, and pass it as `module`"


def checkpoint_path(name: str | Path) -> Path:
    """A file, or else the shipped checkpoint of that name."""
    shipped = bundled.folder("checkpoints") / f"{Path(name).name}.safetensors"
    return shipped if str(name) == shipped.stem and shipped.exists() and not Path(name).is_file() else Path(name)


def load_weights(module: nn.Module, checkpoint: Checkpoint) -> None:
    wanted = {name: tuple(tensor.shape) for name, tensor in module.state_dict().items()}
    stored = {name: array.shape for name, array in checkpoint.weights.items()}
    for name in wanted | stored:
        if wanted.get(name) != stored.get(name):
            raise InputError(
                f"this {checkpoint.kind} checkpoint does not fit {type(module).__name__}: its {name} is "
                f"{stored.get(name, 'absent')}, and the module's is {wanted.get(name, 'absent')}"
            )
    module.load_state_dict({name: torch.tensor(array) for name, array in checkpoint.weights.items()})


def load_module(checkpoint: str | Path, module: nn.Module | None = None) -> nn.Module:
    """A checkpoint, given as a file or as a shipped one's name, as a torch module in evaluation mode.

    Only infralife's own classes are built. For a checkpoint of any other, pass an instance to receive the weights.
    """
    loaded = load_checkpoint(checkpoint_path(checkpoint))
    with located(str(checkpoint)):
        if module is None:
            module = _rebuild(loaded)
        load_weights(module, loaded)
    return module.eval()


def _rebuild(checkpoint: Checkpoint) -> nn.Module:
    if custom := checkpoint.settings.get("custom_classes"):
        raise InputError(f"it was trained with {', '.join(map(str, custom))}; {_PASS_ONE}")
    try:
        config = module_config(checkpoint)
        if config is None:
            raise InputError(f"it does not say how its module was built; {_PASS_ONE}")
        return _build(config | {"_partial_": True})(*_given_by_the_task(checkpoint))
    except (AttributeError, ImportError, KeyError, TypeError, RuntimeError):
        raise InputError(f"its config does not describe a module of this release; {_PASS_ONE}") from None


def _given_by_the_task(checkpoint: Checkpoint) -> tuple[Any, ...]:
    if checkpoint.kind == "lifetimes":
        return (LifetimePrior(**checkpoint.settings["prior"]),)
    if checkpoint.kind == "network":
        return (checkpoint.weights["local"].shape[1],)
    return tuple(checkpoint.settings.get("module_arguments", ()))


def _build(config: Any) -> Any:
    """Like Hydra's `instantiate`, which would call whatever the file names."""
    if not (isinstance(config, dict) and "_target_" in config):
        return config
    package, _, name = str(config["_target_"]).rpartition(".")
    kind: Any = getattr(import_module(package), name) if package.startswith(_OURS) else None
    ours = isinstance(kind, type) and kind.__module__.startswith(_OURS)
    if not ours or not issubclass(kind, nn.Module) or issubclass(kind, SurrogateTask):
        raise InputError(f"it names {config['_target_']}, which is not one of infralife's modules; {_PASS_ONE}")
    make = partial(kind, **{key: _build(value) for key, value in config.items() if not key.startswith("_")})
    return make if config.get("_partial_") else make()
