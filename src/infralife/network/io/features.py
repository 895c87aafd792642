"""GeoJSON, GeoPackages and shapefiles. Points are nodes, and lines are links."""

import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from infralife.errors import InputError, missing_extra
from infralife.files.output import note_input
from infralife.files.tables.cells import name_key
from infralife.files.tables.encodings import detect_encoding
from infralife.files.text import read_bytes
from infralife.network.io.columns import names_of
from infralife.network.io.schema import FILE_KEYS, MAX_LINKS, Edge, PartFile, Units
from infralife.network.io.sheets import Parts, Row, Sheet

MAX_GIS_MB = 512
_STARTS = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a"}
_SIDE_FILES = (".shx", ".dbf", ".prj", ".cpg")
_NO_CODE_PAGE = re.compile(rb"|system|ansi.*", re.IGNORECASE)
"""What GIS programs write in a .cpg file for the code page of the computer that they ran on."""
_OSMNX_COLUMNS = ("key", "osmid", "reversed", "street_count")


def from_geojson(collection: dict[str, Any], name: str) -> Parts:
    """Members that are keys of the network file are its settings. RFC 7946 allows any others."""
    if not isinstance(collection.get("features"), list):
        raise InputError(f"{name}: expected a GeoJSON FeatureCollection")
    settings = {key: value for key, value in collection.items() if key in FILE_KEYS and key not in ("crs", "name")}
    for key in collection.keys() - {*FILE_KEYS}:
        if close := get_close_matches(str(key), set(FILE_KEYS) - collection.keys(), n=1, cutoff=0.82):
            raise InputError(f"{name}: unknown key {key!r}; did you mean {close[0]!r}?")
    nodes, edges = _sheets(collection["features"], name, _crs(collection.get("crs"), name))
    nodes.in_degrees = edges.in_degrees = True
    return Parts(nodes, edges, settings)


def read_layer(path: Path, part: PartFile, kind: str) -> Sheet | None:
    """The layer that `part` names, or else the one of this kind, "Point" or "Line". None if there is none."""
    try:
        import pyogrio
        import shapely
    except ImportError:
        raise missing_extra(f"Reading {path.name}", "gis") from None
    # GDAL goes by content, and would follow a file that points to others.
    if not read_bytes(path, MAX_GIS_MB).startswith(_STARTS[path.suffix.lower()]):
        raise InputError(f"{path}: the file is damaged, or is not what its name says")
    encoding = _check_shapefile(path, part.encoding) if path.suffix.lower() == ".shp" else None
    try:
        layers = {str(name): str(shape) for name, shape in pyogrio.list_layers(path.resolve())}
        if (layer := _choose_layer(layers, part.layer, kind, path)) is None:
            return None
        about, keys, shapes, columns = pyogrio.raw.read(
            path.resolve(), layer=layer, encoding=encoding, force_2d=True, max_features=MAX_LINKS + 1, return_fids=True
        )
        key_name = pyogrio.read_info(path.resolve(), layer=layer)["fid_column"]
        geometries = [shape and shape.__geo_interface__ for shape in shapely.from_wkb(shapes)]
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    cells = dict(zip(about["fields"], (column.tolist() for column in columns), strict=True))
    if key_name:
        # GDAL keeps a GeoPackage's primary key apart from its other columns, but links may name their ends by it.
        cells[key_name] = keys.tolist()
    features = (
        {"geometry": geometry or None, "properties": {name: column[row] for name, column in cells.items()}}
        for row, geometry in enumerate(geometries)
    )
    name = f"{path}, layer {layer}" if len(layers) > 1 else str(path)
    nodes, edges = _sheets(features, name, about["crs"])
    return nodes if kind == "Point" else edges


def _choose_layer(layers: dict[str, str], named: str | None, kind: str, path: Path) -> str | None:
    if named is not None:
        if named not in layers:
            raise InputError(f"{path}: no layer {named!r}; its layers are {', '.join(layers)}")
        return named
    fitting = [name for name, shape in layers.items() if kind in shape or shape == "Unknown"]
    if len(fitting) > 1:
        raise InputError(f"{path}: the layers {', '.join(fitting)} could each be meant; give `layer` beside its `path`")
    return fitting[0] if fitting else None


def _check_shapefile(path: Path, encoding: str | None) -> str | None:
    """The encoding of its attributes, where GDAL cannot tell."""
    sides = {
        suffix: side
        for suffix in _SIDE_FILES
        for side in (path.with_suffix(suffix.upper()), path.with_suffix(suffix))
        if side.exists()
    }
    for side in sides.values():
        note_input(side)
    if absent := [suffix for suffix in (".shx", ".dbf") if suffix not in sides]:
        raise InputError(f"{path}: a shapefile needs its {' and '.join(absent)} file beside it")
    records = _attribute_records(sides[".dbf"])
    stated = sides[".cpg"].read_bytes().strip() if ".cpg" in sides else b""
    if encoding or not _NO_CODE_PAGE.fullmatch(stated):
        return encoding
    return {"UTF-8": "utf-8", "Shift_JIS": "cp932"}.get(detect_encoding(records))


def _attribute_records(path: Path) -> bytes:
    """A .dbf file below its header. GDAL would read the shapes of a damaged one without their attributes."""
    content = read_bytes(path, MAX_GIS_MB)
    n_records, header_length, record_length = struct.unpack_from("<4xIHH", content.ljust(12, b"\xff"))
    if len(content) < header_length + n_records * record_length:
        raise InputError(f"{path}: the file is damaged or cut short")
    return content[header_length:]


def _crs(member: Any, name: str) -> str | None:
    """The member of GeoJSON's 2008 form, which QGIS and GDAL still write."""
    if member is None or isinstance(member, str):
        return member
    with suppress(LookupError, TypeError):
        about = member["properties"]
        return str(about["name"]) if "name" in about else f"EPSG:{about['code']}"
    raise InputError(f'{name}: its crs names no system; write it as "EPSG:6677", say')


def _sheets(features: Iterable[Any], name: str, crs: str | None) -> tuple[Sheet, Sheet]:
    nodes: list[Row] = []
    edges: list[Row] = []
    ends = [set(map(name_key, names_of(Edge)[key])) for key in "uv"]
    for number, feature in enumerate(features, 1):
        place = f"{name}, feature {number}"
        try:
            cells = {key: value for key, value in (feature.get("properties") or {}).items() if value is not None}
            has_ends = all(not names.isdisjoint(map(name_key, cells)) for names in ends)
            route = _route(feature.get("geometry"), place, has_ends)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError(f"{place}: not a GeoJSON feature with a geometry and coordinates") from None
        if feature.get("id") is not None and not {"id", "osmid", "nodeid"} & set(map(name_key, cells)):
            cells["id"] = feature["id"]
        is_link = has_ends if route is None else len(route) > 1
        (edges if is_link else nodes).append(Row(place, cells, route))
    from_osmnx = any("osmid" in row.cells for row in edges)
    about = {"crs": crs, "standard": _OSMNX_COLUMNS if from_osmnx else ()}
    units = Units(length="m" if from_osmnx else None)
    return Sheet.of(name, nodes, **about), Sheet.of(name, edges, units=units, **about)


def _route(geometry: Any, place: str, has_ends: bool) -> np.ndarray | None:
    if geometry and geometry["type"] == "GeometryCollection" and len(geometry["geometries"]) == 1:
        geometry = geometry["geometries"][0]
    if not geometry or geometry.get("coordinates") in ([], ()):
        return None
    kind = geometry["type"]
    points = geometry.get("coordinates")
    if kind == "Point" or (kind == "MultiPoint" and len(points) == 1):
        return _points([points] if kind == "Point" else points, 1)
    if kind not in ("LineString", "MultiLineString"):
        raise InputError(f"{place}: a {kind} is neither a node (Point) nor an edge (LineString)")
    pieces = [_points(piece, 2) for piece in ([points] if kind == "LineString" else points)]
    route = pieces[0]
    for piece in pieces[1:]:
        # RFC 7946 cuts a line in two where it crosses the antimeridian.
        gap = np.abs(piece[0] - route[-1])
        if not np.allclose([min(gap[0], abs(gap[0] - 360)), gap[1]], 0, atol=1e-6) and not has_ends:
            raise InputError(f"{place}: the parts of this line do not meet end to start; name its ends as u and v")
        route = np.vstack([route, piece])
    return route


def _points(positions: Any, least: int) -> np.ndarray:
    """Without their heights."""
    points = np.array([(position[0], position[1]) for position in positions], dtype=float)
    if len(points) < least or not np.isfinite(points).all():
        raise ValueError
    return points
