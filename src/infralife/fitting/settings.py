"""How to fit, whichever the model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from infralife.errors import InputError

Method = Literal["auto", "surrogate", "mle", "bayes"]


@dataclass(frozen=True)
class Settings:
    method: Method = "auto"
    checkpoint: str | Path | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise InputError(f"unknown method {self.method!r}; choose from {', '.join(get_args(Method))}")
        if self.method == "mle" and self.checkpoint is not None:
            raise InputError("the method mle uses no surrogate, so it takes no checkpoint")
