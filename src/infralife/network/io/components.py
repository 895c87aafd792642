"""How one node or link fails, before and after its retrofit."""

import math
from collections.abc import Callable
from typing import NamedTuple

from infralife.errors import InputError, located
from infralife.network.hazard.fragility import Curve
from infralife.network.io.classes import find_class, harmless_curve, in_our_units, read_classes
from infralife.network.io.entries import Reading
from infralife.network.io.schema import Component, RepairRate, Units

Length = Callable[[], float]
"""In km. It raises if the component has none, so it is called only where one is needed."""


class Failing(NamedTuple):
    curves: tuple[Curve, Curve] | None = None
    """Before and after retrofit."""
    own_factors: tuple[float, float] = (math.nan, math.nan)
    """On alpha and beta; NaN where the network's `retrofit` says."""
    probabilities: tuple[float, float] = (0.0, 0.0)
    damage_state: str = ""

    @property
    def possible(self) -> bool:
        return self.curves is not None or any(self.probabilities)


class FailingReader:
    def __init__(self, reading: Reading) -> None:
        self._classes = read_classes(reading)
        self._damage_state = reading.file.damage_state

    def read(self, given: Component, units: Units, length: Length) -> Failing:
        if given.fails_by is None:
            return Failing()
        if given.failure_probability is not None:
            after = given.retrofitted_failure_probability
            return Failing(
                probabilities=(given.failure_probability, given.failure_probability if after is None else after)
            )
        if isinstance(given.get("repair_rate"), float):
            return _from_fixed_rates(given, length)
        curve, state = self._before(given, units, length)
        if curve is None:
            return Failing()
        if given.retrofitted_class is not None:
            retrofitted = self._of_class(given.retrofitted_class, given, length)[0]
        elif (rate := given.get("retrofitted_repair_rate")) is not None:
            if not isinstance(rate, RepairRate):
                raise InputError("repair_rate depends on the shaking, so retrofitted_repair_rate must too")
            retrofitted = _of_repairs(rate, given, length)
        else:
            return Failing((curve, curve), _own_factors(given, curve), damage_state=state)
        retrofitted = retrofitted or harmless_curve(curve.measure)
        if retrofitted.measure != curve.measure:
            raise InputError(f"it feels {curve.measure}, but {retrofitted.measure} once retrofitted; they must agree")
        factors = (retrofitted.alpha / curve.alpha, retrofitted.beta / curve.beta)
        return Failing((curve, retrofitted), factors, damage_state=state)

    def _before(self, given: Component, units: Units, length: Length) -> tuple[Curve | None, str]:
        if given.alpha is not None and given.beta is not None:
            measure = given.measure or ("PGV" if units.velocity and not units.acceleration else "PGA")
            return Curve(measure, in_our_units(given.alpha, measure, units), given.beta), ""
        if given.fragility_class is None:
            return _of_repairs(given.get("repair_rate"), given, length), ""
        curve, state = self._of_class(given.fragility_class, given, length)
        if curve and given.measure not in (None, curve.measure):
            raise InputError(
                f"its measure is {given.measure}, but that of {given.fragility_class!r} is {curve.measure}"
            )
        return curve, state

    def _of_class(self, name: str, given: Component, length: Length) -> tuple[Curve | None, str]:
        """No curve if it never fails; and the damage state, if there was a choice."""
        found = find_class(name, self._classes)
        with located(f"the class {name!r}"):
            state = found.state(given.damage_state, self._damage_state)
        curve = found.curves[state]
        if curve.per_km:
            return _along(curve, given, length, found.break_share), ""
        if curve.points and not any(curve.points[1]):
            return None, ""
        return curve, state if len(found.curves) > 1 else ""


def _own_factors(given: Component, curve: Curve) -> tuple[float, float]:
    alpha, beta = given.alpha_factor or math.nan, given.beta_factor or math.nan
    if given.beta_factor not in (None, 1) and (curve.per_km or curve.points):
        raise InputError("beta_factor applies to a lognormal fragility, which this is not")
    if given.retrofitted_alpha and given.alpha:
        alpha = given.retrofitted_alpha / given.alpha
    if given.retrofitted_beta and given.beta:
        beta = given.retrofitted_beta / given.beta
    return alpha, beta


def _failing_km(given: Component, length: Length, usual_share: float) -> float:
    """What a rate of repairs per km is multiplied by to give the mean number of breaks."""
    return length() * (given.get("repair_factor") or 1.0) * (given.get("break_share") or usual_share)


def _along(per_km: Curve, given: Component, length: Length, usual_share: float) -> Curve | None:
    km = _failing_km(given, length, usual_share)
    return per_km.times(km) if km else None


def _of_repairs(rate: RepairRate, given: Component, length: Length) -> Curve | None:
    return _along(Curve.of_repairs(rate.measure, rate.coefficient, rate.exponent), given, length, 1.0)


def _from_fixed_rates(given: Component, length: Length) -> Failing:
    before, after = given.get("repair_rate"), given.get("retrofitted_repair_rate")
    if isinstance(after, RepairRate) or given.retrofitted_class or given.grade:
        raise InputError("its repair_rate is a number whatever the shaking, so no grade or fragility can change it")
    km = _failing_km(given, length, 1.0)
    return Failing(probabilities=(-math.expm1(-before * km), -math.expm1(-(before if after is None else after) * km)))
