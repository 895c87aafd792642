"""From a checkpoint back to torch."""

from pathlib import Path

import torch
from torch import nn

from infralife import bundled
from infralife.errors import InputError
from infralife.surrogates.checkpoint import Checkpoint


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
