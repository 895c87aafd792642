"""A key that nothing reads is an error, as it is usually a misspelling of one that matters."""

import inspect
import re
from typing import Any

from hydra.utils import get_object
from omegaconf import DictConfig, OmegaConf

from infralife.errors import InputError, suggest

_READ_BY_THE_RUN = (
    *("name", "seed", "run_dir", "output", "resume", "init_from", "save_every", "threads", "scheduler"),
    *("task", "trainer", "logger"),
)
_READ_BY_HYDRA = ("_target_", "_partial_", "_convert_", "_recursive_", "_args_")


def require_known_keys(config: DictConfig, settings: dict[str, Any]) -> None:
    """`settings` is the config, resolved."""
    interpolated = re.findall(r"\$\{(\w+)", OmegaConf.to_yaml(config))
    _require_among(settings, [*_READ_BY_THE_RUN, *interpolated], "")
    _require_arguments(settings["task"], "task.")


def import_target(target: str) -> Any:
    try:
        return get_object(target)
    except (ImportError, ValueError, TypeError):
        raise InputError(f"_target_: {target} cannot be imported") from None


def _require_arguments(node: dict[str, Any], place: str) -> None:
    if "_target_" in node:
        parameters = inspect.signature(import_target(node["_target_"])).parameters
        if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
            _require_among(node, [*parameters, *_READ_BY_HYDRA], place)
    for key, value in node.items():
        if isinstance(value, dict):
            _require_arguments(value, f"{place}{key}.")


def _require_among(node: dict[str, Any], known: list[str], place: str) -> None:
    for key in node:
        if key not in known:
            raise InputError(f"nothing reads the key {place}{key}{suggest(key, known)}")
