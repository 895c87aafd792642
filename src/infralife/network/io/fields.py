"""Ground-motion fields in OpenQuake's CSV layout: a row for each event and site, and a table of the sites."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from infralife.errors import InputError, located
from infralife.network.geometry import KM_PER_UNIT, Frame, to_degrees
from infralife.network.hazard.shaking import StoredEvents
from infralife.network.io.classes import in_our_units
from infralife.network.io.entries import Reading, some_of
from infralife.network.io.schema import FieldFile, MappedFile, measure_name
from infralife.network.io.sheets import as_file_keys, expected_names, open_table

if TYPE_CHECKING:
    from infralife.files.tables.table import Table

MAX_VALUES = 200_000_000
_NO_SHAKING = 1e-20
_NAMES = {
    "event": ("event_id", "eid", "event"),
    "site": ("custom_site_id", "site_id", "sid", "site"),
    "lon": ("lon", "longitude"),
    "lat": ("lat", "latitude"),
    "x": ("x",),
    "y": ("y",),
}


def read_fields(
    file: FieldFile, coordinates: np.ndarray, measures: np.ndarray, names: Sequence[str], frame: Frame, reading: Reading
) -> StoredEvents:
    """Each component that has a measure takes the nearest site. `names` are for messages."""
    shaken = np.flatnonzero(measures != "")
    shaken_names = [names[at] for at in shaken.tolist()]
    with as_file_keys():
        table = _open(file, reading)
        events, n_events = _events(table, file, reading.warnings)
        row_sites, points = _sites(table, file, frame, reading)
        with located(table.source):
            nearest = _nearest(points, coordinates[shaken], shaken_names, frame, file.max_distance_km)
        _refuse_repeats(table, row_sites.astype(np.int64) * n_events + events)
        series = np.zeros(len(measures), dtype=int)
        parts: list[np.ndarray] = []
        for measure in dict.fromkeys(measures[shaken].tolist()):
            feeling = measures[shaken] == measure
            used, places = np.unique(nearest[feeling], return_inverse=True)
            before = sum(map(len, parts))
            if (before + len(used)) * n_events > MAX_VALUES:
                raise InputError(f"{table.source}: sites times events are over the limit of {MAX_VALUES:,}")
            series[shaken[feeling]] = before + places
            values = _intensities(table, file, measure, names[shaken[feeling][0]], reading.warnings)
            rows = np.isin(row_sites, used)
            part = np.zeros((len(used), n_events), dtype=np.float32)
            part[np.searchsorted(used, row_sites[rows]), events[rows]] = values[rows]
            if blank := part.size - int(rows.sum()):
                reading.warnings.append(
                    f"{table.source}: {blank:,} of {part.size:,} pairs of event and site have no row, and are taken "
                    f"to have no {measure}"
                )
            parts.append(np.log(np.maximum(part, np.float32(_NO_SHAKING))))
    reading.warnings += table.warnings
    return StoredEvents(np.vstack(parts), series)


def _open(file: MappedFile, reading: Reading) -> "Table":
    expected = ["gmv_PGA", "gmv_PGV", *expected_names(file, _NAMES)]
    table = open_table(file, reading.folder, expected, reading.warnings)
    if not len(table):
        raise InputError(f"{table.source}: it has no rows")
    return table


def _find(table: "Table", file: MappedFile, key: str) -> int | None:
    return table.index(file.columns[key]) if key in file.columns else table.find(*_NAMES[key])


def _labels(table: "Table", file: MappedFile, key: str) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the column's distinct texts, and those."""
    if (at := _find(table, file, key)) is None:
        raise InputError(f"{table.source}: no column {_NAMES[key][0]!r}; {table.listing()}")
    codes, texts = table.column(at).distinct
    if "" in texts:
        raise table.fault(at, texts.index(""), "is blank")
    return codes, [text.removesuffix(".0") for text in texts]


def _events(table: "Table", file: FieldFile, warnings: list[str]) -> tuple[np.ndarray, int]:
    codes, texts = _labels(table, file, "event")
    if file.events is not None and file.events < len(texts):
        raise InputError(f"{table.source}: it has {len(texts):,} events, which is more than `events` says")
    numbers = [int(text) for text in texts if text.isascii() and text.isdecimal() and len(text) < 10]
    if file.events is None and len(numbers) == len(texts) and max(numbers) - min(numbers) >= len(texts):
        warnings.append(
            f"{table.source}: its {len(texts):,} events are numbered with gaps. If the others shook nothing, give "
            "the whole number as `events` beside its `path`"
        )
    return codes, file.events or len(texts)


def _sites(table: "Table", file: FieldFile, frame: Frame, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """Each row's site, and where the sites are."""
    if file.sites is None:
        if all(_find(table, file, key) is None for key in ("lon", "x")):
            raise InputError(f"{table.source}: name the table of its sites, like `fields: {{path: ..., sites: ...}}`")
        points, codes = np.unique(_points(table, file, frame), axis=0, return_inverse=True)
        return codes.ravel(), points
    sites = _open(file.sites, reading)
    # A site file may have both kinds of id, of which the fields have one.
    at = _find(table, file, "site")
    shared = {} if at is None or sites.find(table.names[at]) is None else {"site": table.names[at]}
    site_file = file.sites.model_copy(update={"columns": shared | file.sites.columns})
    own_codes, own_names = _labels(sites, site_file, "site")
    if len(own_names) < len(sites):
        raise InputError(f"{sites.source}: the site {own_names[np.bincount(own_codes).argmax()]!r} is repeated")
    rows = {own_names[code]: row for row, code in enumerate(own_codes.tolist())}
    codes, names = _labels(table, file, "site")
    if unknown := [code for code, name in enumerate(names) if name not in rows]:
        raise table.fault(at or 0, unknown[0], f"is not a site in {sites.source}")
    return np.array([rows[name] for name in names])[codes], _points(sites, file.sites, frame)


def _points(table: "Table", file: MappedFile, frame: Frame) -> np.ndarray:
    projected = frame.crs is not None and _find(table, file, "lon") is None
    keys = ("lon", "lat") if frame.geographic and not projected else ("x", "y")
    columns = [at for key in keys if (at := _find(table, file, key)) is not None]
    if len(columns) < 2:
        raise InputError(f"{table.source}: expected {' and '.join(keys)}, as the network has; {table.listing()}")
    points = np.column_stack([table.numbers(at) for at in columns])
    if (blank := np.isnan(points).any(axis=1)).any():
        raise InputError(f"{table.source}, line {table.lines[blank.argmax()]}: a coordinate is blank")
    if projected:
        with located(table.source):
            return to_degrees(points, str(frame.crs))
    if frame.geographic or file.units.coordinates not in KM_PER_UNIT:
        return points
    return points * KM_PER_UNIT[file.units.coordinates] / KM_PER_UNIT[frame.unit]


def _refuse_repeats(table: "Table", cells: np.ndarray) -> None:
    """`cells` has a number for each row's event and site."""
    order = np.argsort(cells, kind="stable")
    if len(again := order[1:][np.diff(cells[order]) == 0]):
        raise InputError(f"{table.source}, line {table.lines[again.min()]}: this event and site are repeated")


def _nearest(sites: np.ndarray, points: np.ndarray, names: list[str], frame: Frame, most_km: float) -> np.ndarray:
    from scipy.spatial import KDTree

    km, nearest = KDTree(frame.positions(sites)).query(frame.positions(points))
    if len(far := np.flatnonzero(km > most_km)):
        listed = some_of([f"{names[at]} ({km[at]:,.1f} km)" for at in far])
        raise InputError(
            f"no site is within {most_km:g} km of {listed}; check the coordinates, or raise `max_distance_km`"
        )
    return np.asarray(nearest)


def _intensities(table: "Table", file: FieldFile, measure: str, first_user: str, warnings: list[str]) -> np.ndarray:
    headers = {re.sub(r"^gmv[_ ]?", "", name.lower()): name for name in table.names} | file.columns
    at = next(
        (table.index(header) for name, header in reversed(headers.items()) if _names_measure(name, measure)), None
    )
    if at is None:
        raise InputError(f"{table.source}: no column gmv_{measure}, which {first_user} needs; {table.listing()}")
    values = in_our_units(1.0, measure, file.units) * table.numbers(at)
    if (bad := ~(values >= 0)).any():
        raise InputError(
            f"{table.place(int(bad.argmax()), at)}: expected an intensity from 0, not its logarithm or a blank"
        )
    stated = file.units.velocity if measure == "PGV" else file.units.acceleration
    if not stated and measure != "PGV" and np.quantile(values, 0.9) > 5:
        raise InputError(
            f"{table.source}: {measure} reaches {values.max():.4g}, which cannot be in g; give its unit beside the "
            "`path`, like `units: {acceleration: gal}`"
        )
    if not stated and measure == "PGV" and values.max() < 3:
        warnings.append(
            f"{table.source}: PGV is read in cm/s, and reaches only {values.max():.2g}; if it is in m/s, give "
            "`units: {velocity: m/s}` beside the `path`"
        )
    return values


def _names_measure(name: str, measure: str) -> bool:
    try:
        return measure_name(name) == measure
    except ValueError:
        return False
