"""Ground-motion equations: the mean and spread of ln intensity, in g or cm/s.

Boore, Joyner and Fumal (1997), Seismological Research Letters 68(1), table 8, for the geometric mean of the two
horizontal components:

    ln Y = b1 + b2 (M - 6) + b3 (M - 6)^2 + b5 ln sqrt(R_jb^2 + h^2) + bv ln(Vs30 / va)

Si and Midorikawa (1999), for the larger component, with X the distance to the rupture and D the depth:

    log10 Y = a Mw + h D + d + e - log10(X + c 10^(Mw / 2)) - k X
"""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infralife.errors import InputError, suggest
from infralife.network.hazard.rupture import Distances
from infralife.network.io.schema import GroundMotion, NamedEquation

GAL_PER_G = 980.665
_NEAREST_KM = 1e-3


@dataclass(frozen=True)
class Coefficients:
    """The user's own equation. Like the others, it takes (scenarios, 1) magnitudes and (scenarios, sites) distances."""

    given: GroundMotion
    name = "the given coefficients"
    uses_vs30 = False
    magnitudes = (0.0, 12.0)

    def mean(self, magnitudes: np.ndarray, distances: Distances, vs30: np.ndarray) -> np.ndarray:
        given = self.given
        r = np.maximum(np.hypot(distances.surface, given.h), _NEAREST_KM)
        return given.a + given.b * magnitudes + given.c * np.log(r) + given.d * r

    def sigmas(self, distances: Distances) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Between events, and within one."""
        return self.given.sigma_inter, self.given.sigma_intra


class _Boore(NamedTuple):
    strike_slip: float
    reverse: float
    unspecified: float
    b2: float
    b3: float
    b5: float
    bv: float
    va: float
    h: float
    sigma_intra: float
    sigma_inter: float


_BOORE = {
    "PGA": _Boore(-0.313, -0.117, -0.242, 0.527, 0.0, -0.778, -0.371, 1396, 5.57, 0.431, 0.184),
    "SA(0.1)": _Boore(1.006, 1.087, 1.059, 0.753, -0.226, -0.934, -0.212, 1112, 6.27, 0.440, 0.0),
    "SA(0.2)": _Boore(0.999, 1.170, 1.089, 0.711, -0.207, -0.924, -0.292, 2118, 7.02, 0.435, 0.009),
    "SA(0.3)": _Boore(0.598, 0.803, 0.700, 0.769, -0.161, -0.893, -0.401, 2133, 5.94, 0.440, 0.048),
    "SA(0.4)": _Boore(0.212, 0.423, 0.311, 0.831, -0.120, -0.867, -0.487, 1954, 4.91, 0.447, 0.085),
    "SA(0.5)": _Boore(-0.122, 0.087, -0.025, 0.884, -0.090, -0.846, -0.553, 1782, 4.13, 0.454, 0.115),
    "SA(0.6)": _Boore(-0.401, -0.203, -0.314, 0.928, -0.069, -0.830, -0.602, 1644, 3.57, 0.458, 0.143),
    "SA(0.75)": _Boore(-0.737, -0.562, -0.661, 0.979, -0.046, -0.813, -0.653, 1507, 3.07, 0.465, 0.175),
    "SA(1.0)": _Boore(-1.133, -1.009, -1.080, 1.036, -0.032, -0.798, -0.698, 1406, 2.90, 0.474, 0.214),
    "SA(1.5)": _Boore(-1.552, -1.538, -1.550, 1.085, -0.044, -0.796, -0.704, 1479, 3.92, 0.486, 0.256),
    "SA(2.0)": _Boore(-1.699, -1.801, -1.743, 1.085, -0.085, -0.812, -0.655, 1795, 5.85, 0.495, 0.276),
}


@dataclass(frozen=True)
class BooreJoynerFumal:
    given: NamedEquation
    measure: str
    name = "Boore-Joyner-Fumal"
    measures = tuple(_BOORE)
    mechanisms = ("unspecified", "strike-slip", "reverse")
    uses_vs30 = True
    magnitudes = (5.5, 7.5)

    def mean(self, magnitudes: np.ndarray, distances: Distances, vs30: np.ndarray) -> np.ndarray:
        row = _BOORE[self.measure]
        b1 = getattr(row, (self.given.mechanism or "unspecified").replace("-", "_"))
        source = b1 + row.b2 * (magnitudes - 6) + row.b3 * (magnitudes - 6) ** 2
        site = row.bv * np.log(np.nan_to_num(vs30, nan=self.given.vs30 or 760.0) / row.va)
        return source + row.b5 * np.log(np.hypot(distances.surface, row.h)) + site

    def sigmas(self, distances: Distances) -> tuple[np.ndarray | float, np.ndarray | float]:
        row = _BOORE[self.measure]
        return _unless_given(self.given, row.sigma_inter, row.sigma_intra)


class _Si(NamedTuple):
    a: float
    h: float
    e: float
    c: float
    k: float
    d: dict[str, float]


_SI = {
    "PGA": _Si(0.50, 0.0043, 0.61, 0.0055, 0.003, {"crustal": 0.0, "interface": 0.01, "intraslab": 0.22}),
    "PGV": _Si(0.58, 0.0038, -1.29, 0.0028, 0.002, {"crustal": 0.0, "interface": -0.02, "intraslab": 0.12}),
}
_SATURATING_MAGNITUDE = 8.3
# The source gives only the total variance. This much of it is between events in Boore, Joyner and Fumal's PGA.
_INTER_EVENT_SHARE = 0.15


@dataclass(frozen=True)
class SiMidorikawa:
    given: NamedEquation
    measure: str
    name = "Si-Midorikawa"
    measures = tuple(_SI)
    mechanisms = ("crustal", "interface", "intraslab")
    magnitudes = (5.5, 9.5)

    @property
    def uses_vs30(self) -> bool:
        return self.measure == "PGV"

    def mean(self, magnitudes: np.ndarray, distances: Distances, vs30: np.ndarray) -> np.ndarray:
        row = _SI[self.measure]
        x = distances.rupture
        mw = np.minimum(magnitudes, _SATURATING_MAGNITUDE)
        source = row.a * mw + row.h * distances.depth + row.d[self.given.mechanism or "crustal"] + row.e
        log10 = source - np.log10(x + row.c * 10 ** (mw / 2)) - row.k * x
        if self.measure == "PGA":
            return math.log(10) * log10 - math.log(GAL_PER_G)
        site = 2.367 - 0.852 * np.log10(np.nan_to_num(vs30, nan=self.given.vs30 or np.nan))
        return math.log(10) * (log10 + np.nan_to_num(site))

    def sigmas(self, distances: Distances) -> tuple[np.ndarray | float, np.ndarray | float]:
        total = math.log(10) * np.interp(np.log(np.maximum(distances.rupture, 1.0)), np.log([20, 30]), [0.23, 0.20])
        return _unless_given(self.given, total * _INTER_EVENT_SHARE**0.5, total * (1 - _INTER_EVENT_SHARE) ** 0.5)


Equation = Coefficients | BooreJoynerFumal | SiMidorikawa
_BY_NAME: dict[str, type[BooreJoynerFumal | SiMidorikawa]] = {
    "boorejoynerfumal": BooreJoynerFumal,
    "bjf": BooreJoynerFumal,
    "simidorikawa": SiMidorikawa,
}


def named_equation(given: NamedEquation, measure: str) -> Equation:
    kind = _BY_NAME.get(re.sub(r"[^a-z]|and", "", given.name.lower()))
    if kind is None:
        raise InputError(f"unknown equation {given.name!r}; give Boore-Joyner-Fumal, Si-Midorikawa or coefficients")
    if given.mechanism not in (None, *kind.mechanisms):
        hint = suggest(str(given.mechanism), kind.mechanisms) or f" (known: {', '.join(kind.mechanisms)})"
        raise InputError(f"{kind.name} has no mechanism {given.mechanism!r}{hint}")
    if measure not in kind.measures:
        raise InputError(
            f"{kind.name} gives {', '.join(kind.measures)}, and not {measure}; name an equation for each measure, "
            "like `gmpe: {SA(1.0): Boore-Joyner-Fumal, PGV: Si-Midorikawa}`"
        )
    return kind(given, measure)


def correlation_range(measure: str, *, clustered: bool) -> float:
    """In km, by Jayaram and Baker (2009). PGV is taken for a period of 1 s."""
    period = float(measure[3:-1]) if measure.startswith("SA") else {"PGA": 0.0, "PGV": 1.0}[measure]
    if period >= 1:
        return 22 + 3.7 * period
    return 40.7 - 15 * period if clustered else 8.5 + 17.2 * period


def _unless_given(
    given: NamedEquation, inter: np.ndarray | float, intra: np.ndarray | float
) -> tuple[np.ndarray | float, np.ndarray | float]:
    return (
        inter if given.sigma_inter is None else given.sigma_inter,
        intra if given.sigma_intra is None else given.sigma_intra,
    )
