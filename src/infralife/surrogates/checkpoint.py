"""The checkpoint format: a safetensors file of weights and an ONNX program, with a JSON description and a checksum."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from infralife.errors import InputError
from infralife.files.output import plain, replacing
from infralife.files.text import read_bytes

FORMAT_VERSION = 2
MAX_CHECKPOINT_MB = 512
_DESCRIBED = ("kind", "settings", "valid_range", "accuracy", "config")
_PROGRAM = "infralife/onnx"


@dataclass(frozen=True, eq=False)
class Checkpoint:
    kind: str
    """Which surrogate it holds."""
    weights: dict[str, np.ndarray]
    """The torch module's state."""
    settings: dict[str, Any]
    """What inference needs besides the weights."""
    valid_range: dict[str, Any]
    accuracy: dict[str, Any]
    """Measured on held-out simulations when training ended."""
    config: dict[str, Any] = field(default_factory=dict)
    """The resolved Hydra config that trained it."""
    program: bytes | None = None
    """The module's forward pass in ONNX, which names the weights. Version 1 had none."""


def save_checkpoint(path: str | Path, checkpoint: Checkpoint) -> None:
    description = {"format_version": FORMAT_VERSION} | {key: getattr(checkpoint, key) for key in _DESCRIBED}
    text = json.dumps(plain(description), allow_nan=False)
    weights = {name: np.array(array, order="C") for name, array in checkpoint.weights.items()}
    if checkpoint.program is not None:
        weights[_PROGRAM] = np.frombuffer(checkpoint.program, np.uint8)
    content = safetensors.numpy.save(weights, {"infralife": text, "sha256": _digest(text, weights)})
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def load_checkpoint(path: str | Path, kind: str | None = None) -> Checkpoint:
    content = read_bytes(path, MAX_CHECKPOINT_MB)
    try:
        weights = safetensors.numpy.load(content)
        metadata = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])["__metadata__"]
        description = json.loads(metadata["infralife"])
        if description["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: checkpoint format {description['format_version']} needs a newer infralife")
        intact = metadata["sha256"] == _digest(metadata["infralife"], weights)
        program = weights.pop(_PROGRAM).tobytes() if _PROGRAM in weights else None
        checkpoint = Checkpoint(weights=weights, program=program, **{key: description[key] for key in _DESCRIBED})
    except (safetensors.SafetensorError, json.JSONDecodeError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: the file is damaged, or is not an infralife checkpoint (.safetensors)") from None
    if not intact:
        raise InputError(f"{path}: the checkpoint is damaged (its checksum does not match)")
    if kind not in (None, checkpoint.kind):
        raise InputError(f"{path}: this is a {checkpoint.kind!r} checkpoint, and a {kind!r} one is needed")
    return checkpoint


def _digest(description: str, weights: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(description.encode())
    for name, array in sorted(weights.items()):
        digest.update(f"{name}{array.dtype}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
