"""Slips of unit and order. One that is all but certain is refused, and any other is a warning."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from infralife.errors import InputError
from infralife.network.hazard.equations import Coefficients
from infralife.network.hazard.fragility import LOGNORMAL
from infralife.network.io.entries import some_of
from infralife.network.io.schema import Component
from infralife.network.model import Network

_WIDEST_PLANE_KM = 5_000
_FAR_KM = 500
_STATE_UNITS = (
    "state their unit, like `units: {coordinates: m}` (km, m, ft, mi or degrees), or their projection as `crs`"
)


def check_plane(network: Network) -> Iterator[str]:
    """For x and y whose unit nothing states, so that they are taken as km."""
    points = network.coordinates[~np.isnan(network.coordinates).any(axis=1)]
    if network.geographic or not len(points):
        return
    width = np.ptp(points, axis=0).max()
    offset = np.abs(points).max()
    if width > _WIDEST_PLANE_KM or offset > 10 * _WIDEST_PLANE_KM:
        raise InputError(
            f"{network.name}: x and y are read as km, but reach {offset:,.0f} and span {width:,.0f}, like metres; "
            + _STATE_UNITS
        )
    if width > 2 * _FAR_KM:
        yield f"{network.name}: x and y are read as km, and span {width:,.0f}; if they are not, {_STATE_UNITS}"
    if network.hazard and network.has_earthquake:
        points = np.vstack([points, np.array(network.hazard.epicenter)])
    width = np.ptp(points, axis=0).max()
    sizes = np.abs(points).max(axis=0)
    if width == 0 or sizes.min() > 90 or sizes.max() > 360 or (points == points.round()).all():
        return
    doubt = (
        f"{network.name}: x and y are read as km, but lie within {width:.2g} of ({points[0, 0]:g}, {points[0, 1]:g})"
    )
    if width < 3 and sizes.max() > 20 * width:
        raise InputError(f"{doubt}, like degrees; call them lon and lat, or {_STATE_UNITS}")
    if width < 25 and sizes.max() > 5 * width:
        yield f"{doubt}; if they are degrees, call them lon and lat, and if not, say `units: {{coordinates: km}}`"


def check_lengths(network: Network, km: np.ndarray, drawn: np.ndarray, *, unit_stated: bool) -> Iterator[str]:
    """Compare the links' given lengths with those on the map, which are NaN where there is none."""
    remedy = "state their unit, like `units: {length: m}`"
    if not (drawn > 0).any():
        if not unit_stated and np.median(km) > 30:
            raise InputError(f"{network.name}: lengths are read as km, but are about {np.median(km):,.0f}; {remedy}")
        return
    ratio = float(np.median(km[drawn > 0] / drawn[drawn > 0]))
    doubt = f"{network.name}: the links' lengths are about {ratio:.3g} times the distances between their ends"
    if not unit_stated and ratio > 30:
        raise InputError(f"{doubt}; they are read as km, so {remedy}")
    if not 0.7 < ratio < 3 and (network.shaken.any() or not unit_stated):
        yield f"{doubt}; check `units` for both, since the shaking is found from the coordinates"


def doubts_about_components(network: Network, given: Sequence[Component], stated: Collection[str]) -> Iterator[str]:
    """`stated` are the quantities whose unit is given."""

    def column(key: str) -> np.ndarray:
        return np.array([value if isinstance(value := each.get(key), float) else np.nan for each in given])

    lognormal = network.shaken & (network.curves.shapes[0] == LOGNORMAL)
    velocity = network.shaking.measures == "PGV"
    before, after = network.fixed_probability
    own_alpha, own_beta = network.curves.own_factors
    like = network.curves.shapes[0] == network.curves.shapes[1]
    doubts = {
        "alpha is over 4 g; if it is in gal or m/s2, say so like `units: {acceleration: gal}`, and if it is a "
        "velocity, give `measure: PGV`": lognormal & ~velocity & (network.alpha > 4) & ("acceleration" not in stated),
        "alpha is under 4 cm/s; if it is in m/s, say `units: {velocity: m/s}`": (
            lognormal & velocity & (network.alpha < 4) & ("velocity" not in stated)
        ),
        "beta is over 2; it is the standard deviation of ln capacity, not a percentage": lognormal & (network.beta > 2),
        "retrofit makes failure likelier; are before and after swapped?": (after > before) | (like & (own_alpha < 1)),
        "a retrofit's factor is over 20; it multiplies, and is no percentage": (
            (column("alpha_factor") > 20) | (own_beta > 20)
        ),
        "repair_rate is over 30; it is per km": column("repair_rate") > 30,
        "site_factor is over 10; it multiplies the shaking": network.shaking.site_factors > 10,
        "age is over 1,000; it counts the years since building, and is no date": column("age") > 1000,
    }
    for doubt, where in doubts.items():
        if where.any():
            yield f"{network.name}, {some_of([network.ids[at] for at in np.flatnonzero(where)], 3)}: {doubt}"
    yield from _doubts_about_places(network)
    yield from _doubts_about_service(network, has_demands=not np.isnan(column("demand")).all())


def _doubts_about_places(network: Network) -> Iterator[str]:
    placed = np.flatnonzero(~np.isnan(network.coordinates[: network.n_nodes]).any(axis=1))
    if len(placed) < 3:
        return
    points = network.coordinates[placed]
    middle = np.median(network.frame.beside(points, points[0]), axis=0)[None]
    km = network.frame.distances(points, middle)
    strays = km > max(_FAR_KM, 20 * np.median(km))
    if strays.any() and network.shaken.any():
        swapped = (network.frame.distances(points[strays, ::-1], middle) < km[strays] / 10).any()
        names = some_of([network.ids[at] for at in placed[strays]], 3)
        hint = "; are its coordinates swapped?" if swapped else ""
        yield f"{network.name}, {names}: lies {km[strays][0]:,.0f} km from the rest of the network{hint}"


def _doubts_about_service(network: Network, *, has_demands: bool) -> Iterator[str]:
    name = network.name
    topology = network.topology
    if network.hazard and not network.fallible.any():
        yield f"{name}: there is a hazard, but no node or link can fail"
    if network.loss == "connection" and has_demands and len(topology.sinks) > 1:
        yield f"{name}: the demands are not used, because the loss is `connection`; `loss: unserved` counts them"
    if network.loss != "flow":
        return
    leaving = np.bincount(topology.arcs[:, 0], topology.max_flow, len(network.ids)) + network.demand
    most = np.minimum(network.supply, leaving).sum()
    if most < network.demand.sum() * (1 - 1e-9):
        yield (
            f"{name}: the sources can send {most:.4g} at most, against a demand of {network.demand.sum():.4g}, so "
            "some is lost with nothing broken; are supply, demand and max_flow in one unit?"
        )


def doubts_about_scenario(network: Network) -> Iterator[str]:
    name = network.name
    hazard = network.hazard
    retrofit = network.retrofit
    if retrofit and (retrofit.alpha_factor < 1 or max(retrofit.alpha_factor, retrofit.beta_factor) > 20):
        yield f"{name}: a retrofit's factors multiply alpha and beta, so an alpha_factor of 1.5 is 50 % stronger"
    if hazard is None or not network.shaken.any():
        return
    if (hazard.annual_rate or 0) > 1:
        yield f"{name}: annual_rate is {hazard.annual_rate:g} earthquakes a year; for a return period, give 1 over it"
    if not network.has_earthquake:
        return
    yield from _doubts_about_epicenter(network)
    for measure, equation in network.shaking.equations.items():
        low, high = equation.magnitudes
        if not low <= (hazard.magnitude or 0) <= high:
            yield f"{name}: {equation.name} is meant for magnitudes of {low:g} to {high:g}, not {hazard.magnitude:g}"
        if network.shaking.ranges_km[measure] > _FAR_KM:
            yield f"{name}: range_km is {network.shaking.ranges_km[measure]:,.0f}; is that in metres?"
        if isinstance(equation, Coefficients):
            yield from _doubts_about_coefficients(network, measure, equation)


def _doubts_about_epicenter(network: Network) -> Iterator[str]:
    assert network.hazard is not None
    sites = network.coordinates[network.shaken]
    epicenter = np.array([network.hazard.epicenter])
    km = network.distances(epicenter).surface[0, network.shaken].min()
    swapped = network.frame.distances(sites, epicenter[:, ::-1]).min() < km / 10
    frame = network.frame
    if frame.unit in ("m", "ft") and 0 < np.abs(epicenter).max() < 0.02 * np.abs(sites).max():
        yield f"{network.name}: the epicenter is read in {frame.unit}, like the nodes, but looks like km or degrees"
    elif km > _FAR_KM or (swapped and km > _FAR_KM / 5):
        order = "longitude, then latitude" if frame.geographic else f"x, then y, in {frame.unit}"
        hint = "are they swapped?" if swapped else "is that meant?"
        yield f"{network.name}: the earthquake is {km:,.0f} km from the network. Its place is {order}: {hint}"


def _doubts_about_coefficients(network: Network, measure: str, equation: Coefficients) -> Iterator[str]:
    assert network.hazard is not None
    given = equation.given
    name = f"{network.name}, gmpe"
    if given.c > 0 or given.d > 0.01 or given.b < 0:
        yield f"{name}: by these coefficients the shaking rises with distance or falls with magnitude; check the signs"
    if given.h > 200:
        yield f"{name}: h is {given.h:,.0f} km; is that in metres?"
    if max(given.sigma_inter, given.sigma_intra) > 2:
        yield f"{name}: a sigma is over 2; it is the standard deviation of ln {measure}"
    feeling = network.shaking.measures == measure
    means = network.mean_shaking(np.array([network.hazard.magnitude]), np.array([network.hazard.epicenter]))[0, feeling]
    strongest, unit = (1000, "cm/s") if measure == "PGV" else (5, "g")
    if np.median(means) > np.log(strongest):
        yield f"{name}: the median {measure} is over {strongest:,} {unit}; it must give ln {measure} in {unit}"
