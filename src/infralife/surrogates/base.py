"""What every trained surrogate has in common: one loader, and one way to run its forward pass."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from infralife import bundled
from infralife.errors import InputError, located
from infralife.surrogates.checkpoint import Checkpoint, load_checkpoint
from infralife.surrogates.runtime import Program, require_self_contained

Forward = Callable[[Mapping[str, np.ndarray]], dict[str, np.ndarray]]


class Surrogate(ABC):
    """A checkpoint that answers questions without torch. Each kind has its own inputs for the three verbs."""

    kind: ClassVar[str]
    shipped: ClassVar[str]
    """The name of the default checkpoint, in `checkpoints/`."""

    def __init__(self, checkpoint: Checkpoint, source: str = "the checkpoint") -> None:
        self.checkpoint = checkpoint
        self.source = source

    @classmethod
    def load(cls, path: str | Path | None = None, **context: Any) -> Self:
        """The shipped surrogate, or the one in a checkpoint file. `context` goes to the constructor."""
        if path is None:
            return cls(shipped_checkpoint(cls.shipped), **context) if context else _shipped(cls)
        checkpoint = load_checkpoint(path, cls.kind)
        with located(str(path)):
            if not all(np.isfinite(weights).all() for weights in checkpoint.weights.values()):
                raise InputError("the weights are not finite, so its training diverged")
            if checkpoint.program is not None:
                require_self_contained(checkpoint.program)
        try:
            with located(str(path)):
                surrogate = cls(checkpoint, **context)
            surrogate.source = str(path)
            surrogate.forward  # noqa: B018 - a faulty program is refused now, not at the first question
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path}: the weights or settings do not fit a {cls.kind} surrogate") from None
        return surrogate

    @cached_property
    def forward(self) -> Forward:
        """Loaded on first use, so that a surrogate which is only asked about its range costs nothing."""
        if self.checkpoint.program is not None:
            return Program(self.checkpoint.program, self.checkpoint.weights, self.source)
        from infralife.surrogates.version1 import forward_of

        return forward_of(self.checkpoint)

    def run(self, inputs: Any) -> dict[str, np.ndarray]:
        """The module's outputs by name, for a named tuple of arrays."""
        return self.forward(inputs._asdict())

    @abstractmethod
    def predict(self, *args: Any, **kwargs: Any) -> Any:
        """The surrogate's answer, unchecked."""

    @abstractmethod
    def outside_range(self, *args: Any, **kwargs: Any) -> Any:
        """Where a question differs from those that it was trained on, and how."""

    @abstractmethod
    def assess(self, *args: Any, **kwargs: Any) -> Any:
        """Its errors against the exact method."""


@cache
def shipped_checkpoint(name: str) -> Checkpoint:
    return load_checkpoint(bundled.folder("checkpoints") / f"{name}.safetensors")


@cache
def _shipped(kind: Any) -> Any:
    return kind(shipped_checkpoint(kind.shipped))
