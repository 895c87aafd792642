"""Where the shipped configs, checkpoints and examples are, in a wheel or in a checkout."""

from pathlib import Path
from typing import Literal


def folder(name: Literal["conf", "checkpoints", "examples"]) -> Path:
    package = Path(__file__).parent
    in_wheel = package / "_bundled" / name
    return in_wheel if in_wheel.is_dir() else package.parents[1] / name
