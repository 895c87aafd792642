"""What a network's coordinates mean, and distances between them."""

from dataclasses import dataclass

import numpy as np

from infralife.errors import InputError, missing_extra

EARTH_RADIUS_KM = 6371.0088
KM_PER_UNIT = {"km": 1.0, "m": 1e-3, "ft": 0.3048e-3, "mi": 1.609344}
LONGITUDE_AND_LATITUDE = "OGC:CRS84"
_DEGREES_OUTSIDE_ALLOWED = 10.0


@dataclass(frozen=True)
class Frame:
    """Longitude and latitude, or a plane whose x and y are in `unit`. Points are the rows of an array."""

    geographic: bool = False
    unit: str = "km"
    crs: str | None = None
    """The projection that the files' coordinates were turned into longitude and latitude from."""

    def positions(self, points: np.ndarray) -> np.ndarray:
        """Cartesian km. On the globe, distances are then chords: 0.1 % short of the arc at 1,000 km."""
        if not self.geographic:
            return points * KM_PER_UNIT[self.unit]
        lon, lat = np.radians(points).T
        return EARTH_RADIUS_KM * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)

    def distances(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        """In km, row by row; either may be one row for all."""
        return np.linalg.norm(self.positions(points) - self.positions(others), axis=1)

    def offsets(self, points: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Km east and north of the origin."""
        if not self.geographic:
            return self.positions(points - origin)
        lon, lat = np.radians(origin)
        east = [-np.sin(lon), np.cos(lon), 0.0]
        north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
        flat = self.positions(points) @ np.array([east, north]).T
        stretch = self.distances(points, origin[None]) / np.maximum(np.linalg.norm(flat, axis=1), 1e-9)
        return flat * stretch[:, None]

    def beside(self, points: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        """The same places, on their anchors' side of the antimeridian."""
        if not self.geographic:
            return points
        return points - np.round((points - anchors) / 360) * [360.0, 0.0]

    def length(self, route: np.ndarray) -> float:
        return float(self.distances(route[:-1], route[1:]).sum())

    def midpoint(self, route: np.ndarray) -> np.ndarray:
        """Halfway along the route."""
        travelled = np.r_[0.0, self.distances(route[:-1], route[1:]).cumsum()]
        return np.array([np.interp(travelled[-1] / 2, travelled, axis) for axis in self.beside(route, route[0]).T])

    def place(self, points: np.ndarray) -> np.ndarray:
        """Points that a user gave either in this frame or in the files' projection."""
        in_degrees = (np.abs(points) <= [360, 360]).all()
        return points if self.crs is None or in_degrees else to_degrees(points, self.crs)


def is_in_degrees(crs: str) -> bool:
    """Whether this is the name of a usual geographic system: WGS 84, NAD83, ETRS89, JGD2000 or JGD2011."""
    return crs.upper().replace("/", ":").split(":")[-1] in ("CRS84", "4326", "4269", "4258", "4612", "6668")


def to_degrees(points: np.ndarray, crs: str) -> np.ndarray:
    """Longitude and latitude of (easting, northing) in any system that PROJ knows."""
    if is_in_degrees(crs):
        return points
    name = repr(crs[:60])
    try:
        import pyproj
    except ImportError:
        raise missing_extra(f"The projection {name}", "gis") from None
    try:
        system = pyproj.CRS.from_user_input(crs)
        transformer = pyproj.Transformer.from_crs(system, LONGITUDE_AND_LATITUDE, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"the crs {name} is not known; write it like EPSG:6677") from None
    if system.is_projected and len(np.unique(points, axis=0)) > 1 and (np.abs(points) <= [180, 90]).all():
        raise InputError(f"the crs is the projection {system.name!r}, but the coordinates look like degrees or km")
    degrees = np.column_stack(transformer.transform(*points.T))
    outside = ~np.isfinite(degrees).all(axis=1)
    if (area := system.area_of_use) and not outside.any():
        east = (degrees[:, 0] - area.west + _DEGREES_OUTSIDE_ALLOWED) % 360
        outside = east > ((area.east - area.west) % 360 or 360) + 2 * _DEGREES_OUTSIDE_ALLOWED
        outside |= np.abs(degrees[:, 1] - np.clip(degrees[:, 1], area.south, area.north)) > _DEGREES_OUTSIDE_ALLOWED
    if outside.any():
        x, y = points[outside.argmax()]
        raise InputError(
            f"the point ({x:.10g}, {y:.10g}) is far outside the area of {system.name!r}; check the crs, and that x is "
            "the easting and y the northing"
        )
    return degrees
