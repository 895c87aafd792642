"""Package exports that load on first use, so that a quick command does not import Numba or SciPy."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any


def exports(
    package: str, modules: dict[str, list[str]], subpackages: Sequence[str] = ()
) -> tuple[Callable[[str], Any], list[str]]:
    """The `__getattr__` and `__all__` of a package, given the names that each relative module exports."""
    homes = {name: module for module, names in modules.items() for name in names}

    def load(name: str) -> Any:
        if name in subpackages:
            return import_module(f".{name}", package)
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name], package), name)

    return load, sorted(homes)
