"""A network file's `hazard`, `gmpe` and `correlation`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from infralife.errors import InputError, located
from infralife.files.documents import validate
from infralife.network.geometry import Frame
from infralife.network.hazard.equations import Coefficients, Equation, SiMidorikawa, correlation_range, named_equation
from infralife.network.hazard.rupture import depth_of
from infralife.network.hazard.shaking import Shaking
from infralife.network.io.entries import Reading
from infralife.network.io.schema import Correlation, GroundMotion, Hazard, NamedEquation, measure_name


def placed_hazard(hazard: Hazard | None, frame: Frame, name: str) -> Hazard | None:
    """In the network's frame. A fault with no epicentre has it at its middle."""
    if hazard is None or hazard.fields:
        return hazard
    with located(f"{name}, hazard"):
        changes: dict[str, Any] = {}
        epicenter = frame.place(np.array([hazard.epicenter]))[0] if hazard.epicenter else None
        if hazard.fault:
            trace = frame.place(np.array(hazard.fault.trace))
            if frame.geographic and (np.abs(trace) > [360, 90]).any():
                raise InputError("each point of the fault is longitude, then latitude (from -90 to 90)")
            changes["fault"] = hazard.fault.model_copy(update={"trace": list(map(tuple, trace.tolist()))})
            epicenter = frame.midpoint(trace) if epicenter is None else epicenter
    return hazard.model_copy(update=changes | {"epicenter": tuple(np.asarray(epicenter).tolist())})


def _given_equations(gmpe: Any, name: str) -> dict[str | None, GroundMotion | NamedEquation]:
    """By intensity measure. Coefficients by themselves are PGA's; a name by itself, under None, serves any."""
    if gmpe is None:
        return {}
    if not isinstance(gmpe, dict) or not any(str(key).upper().startswith(("PG", "SA")) for key in gmpe):
        given = _equation(gmpe, f"{name}, gmpe")
        return {"PGA" if isinstance(given, GroundMotion) else None: given}
    try:
        return {measure_name(str(key)): _equation(value, f"{name}, gmpe, {key}") for key, value in gmpe.items()}
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name}, gmpe: {error}") from None


def read_shaking(
    sites: Shaking, coordinates: np.ndarray, names: Sequence[str], frame: Frame, reading: Reading
) -> Shaking:
    """Add the equations or the fields to what the components say of themselves."""
    file = reading.file
    name = reading.name
    given = _given_equations(file.gmpe, name)
    users: dict[str, str] = {}  # For messages, the first component that feels each measure.
    for measure, user in zip(sites.measures.tolist(), names, strict=True):
        if measure:
            users.setdefault(measure, user)
    if users and file.hazard is None:
        raise InputError(f"{name}: `hazard` is missing, and is needed because the shaking harms {_first(users)}")
    if file.hazard and file.hazard.fields:
        from infralife.network.io.fields import read_fields

        if given or file.correlation:
            reading.warnings.append(f"{name}: the fields are the shaking, so `gmpe` and `correlation` are not used")
        if not users:
            return sites
        return replace(
            sites, events=read_fields(file.hazard.fields, coordinates, sites.measures, names, frame, reading)
        )
    equations: dict[str, Equation] = {}
    for measure in sorted(users) or [key for key in given if key == "PGA"]:
        chosen = given.get(measure, given.get(None))
        if chosen is None:
            lack = f"`gmpe` has no equation for {measure}" if given else "`gmpe` is missing"
            raise InputError(f"{name}: {lack}, and one is needed because {users[measure]} feels {measure}")
        with located(f"{name}, gmpe"):
            equations[measure] = (
                Coefficients(chosen) if isinstance(chosen, GroundMotion) else named_equation(chosen, measure)
            )
    for measure, equation in equations.items():
        if isinstance(equation, SiMidorikawa) and file.hazard and depth_of(file.hazard) is None:
            raise InputError(f"{name}: {equation.name} needs the hazard's `depth_km`, or a fault with `bottom_km`")
        if not equation.uses_vs30 and not np.isnan(sites.vs30[sites.measures == measure]).all():
            reading.warnings.append(
                f"{name}: by {equation.name}, {measure} does not depend on vs30; `site_factor` can amplify it"
            )
    correlation = file.correlation or Correlation()
    ranges = {measure: _range(correlation, measure, equations[measure], users, name) for measure in equations}
    return replace(sites, equations=equations, ranges_km=ranges, between_measures=correlation.between_measures)


def _equation(given: Any, place: str) -> GroundMotion | NamedEquation:
    if isinstance(given, str) or (isinstance(given, dict) and "name" in given):
        return validate(NamedEquation, {"name": given} if isinstance(given, str) else given, place)
    return validate(GroundMotion, given, place)


def _range(correlation: Correlation, measure: str, equation: Equation, users: dict[str, str], name: str) -> float:
    stated = correlation.range_km.get(measure) if isinstance(correlation.range_km, dict) else correlation.range_km
    if stated is not None:
        return stated
    if isinstance(equation, Coefficients) and users and not correlation.model_fields_set:
        raise InputError(f"{name}: `correlation` is missing, and is needed because the shaking harms {_first(users)}")
    return correlation_range(measure, clustered=correlation.clustered)


def _first(users: dict[str, str]) -> str:
    return next(iter(users.values()))
