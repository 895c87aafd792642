"""Scenarios for a sweep, from a table or as a grid."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError, suggest
from infralife.files.tables.cells import name_key
from infralife.files.tables.read import read_table
from infralife.network.model import Network
from infralife.resilience.sweep import check_size


def read_scenarios(path: Path, network: Network, warnings: list[str]) -> dict[str, Any]:
    """Arguments of `sweep_scenarios`, from the columns magnitude, x and y (or lon and lat), alpha_factor and year."""
    east, north = ("lon", "lat") if network.geographic else ("x", "y")
    names = ("magnitude", east, north, "alpha_factor", "year")
    table = read_table(path, known=lambda cell: name_key(cell) in map(name_key, names))
    found = {name: at for name in names if (at := table.find(name)) is not None}
    if not found or (east in found) != (north in found):
        raise InputError(
            f"{table.source}: expected some of magnitude, {east} with {north}, alpha_factor and year; {table.listing()}"
        )
    for at, name in enumerate(table.names):
        if at not in found.values() and any(table.texts(at)):
            warnings.append(f"{table.source}: the column {name!r} is not used" + suggest(name, set(names) - set(found)))
    columns = {name: table.numbers(at) for name, at in found.items()}
    for name, column in columns.items():
        if np.isnan(column).any():
            raise InputError(f"{table.place(int(np.isnan(column).argmax()), found[name])}: the value is missing")
    warnings += table.warnings
    warnings += [f"{table.source}, line {line}: passed over as a note: {text[:40]!r}" for line, text in table.skipped]
    epicenters = np.stack([columns.pop(east), columns.pop(north)], axis=1) if east in columns else None
    return {f"{name}s": column for name, column in columns.items()} | {"epicenters": epicenters}


def scenario_grid(network: Network, side: int | None, **axes: Sequence[float]) -> dict[str, Any]:
    """Every combination of the values on these axes, and of `side` by `side` epicentres over the shaken nodes."""
    values = {name: np.array(axis) for name, axis in axes.items() if axis}
    check_size(network, int(np.prod([float(len(axis)) for axis in values.values()])) * (side or 1) ** 2)
    if side and network.shaken.any():
        sites = network.coordinates[network.shaken]
        lines = np.linspace(sites.min(axis=0), sites.max(axis=0), side).T
        values["epicenters"] = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    places = np.meshgrid(*(np.arange(len(axis)) for axis in values.values()), indexing="ij")
    return {name: axis[place.ravel()] for (name, axis), place in zip(values.items(), places, strict=True)}
