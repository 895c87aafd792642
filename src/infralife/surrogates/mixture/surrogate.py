"""The surrogate of mixture and ageing fits. `training/mixture/module.py` defines what it computes."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from infralife.deterioration.frailty.estimate import FrailtyEstimate, shape_interval
from infralife.deterioration.frailty.histories import EXPONENT, SHAPE, PairHistories
from infralife.deterioration.spec import ModelSpec
from infralife.surrogates.base import Surrogate
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.mixture.features import RecordSet, inputs_of

if TYPE_CHECKING:
    from infralife.surrogates.mixture.assessment import Labelled

KIND = "mixture"
_RANGES = ("grades", "records", "shape", "exponent")
_NEGLIGIBLE_VARIANCE = 0.03
"""In standard errors. The exact fit too calls a shape infinite when it gains that little."""


def covers(spec: ModelSpec) -> bool:
    return not (spec.covariates or spec.has_remedy or spec.late_entry)


class MixtureSurrogate(Surrogate):
    """It aims at the maximum-likelihood estimate, with the weak lifetime prior on grades that nothing left."""

    kind = KIND
    shipped = "mixture"

    def __init__(self, checkpoint: Checkpoint) -> None:
        super().__init__(checkpoint)
        self.valid_range = {name: tuple(map(float, checkpoint.valid_range[name])) for name in _RANGES}
        if {len(ends) for ends in self.valid_range.values()} != {2}:
            raise ValueError("a range has two ends")

    def predict(self, histories: PairHistories, spec: ModelSpec) -> tuple[FrailtyEstimate, np.ndarray]:
        """The estimate, and the mean and the gamma shape of each history's frailty."""
        found = self.run(inputs_of(RecordSet.of(histories, spec)))
        # The module ends in (ln exponent, variance), and the likelihood in (ln shape, ln exponent).
        *log_rates, log_exponent, variance = found["values"]
        covariance = found["covariance"]
        error = math.sqrt(max(covariance[-1, -1], 1e-300))
        jacobian = np.eye(len(covariance))
        jacobian[SHAPE:] = 0.0
        if spec.ageing:
            jacobian[EXPONENT, -2] = 1.0
        if spec.mixture and variance > _NEGLIGIBLE_VARIANCE * error:
            log_shape = -math.log(variance)
            jacobian[SHAPE, -1] = -1 / variance
        else:
            log_shape = math.inf
        estimate = FrailtyEstimate(
            np.array([*log_rates, log_shape, log_exponent]),
            jacobian @ covariance @ jacobian.T,
            shape_interval=shape_interval(math.exp(-log_shape), error, histories.copies.sum())
            if spec.mixture
            else None,
        )
        return estimate, found["effects"]

    def outside_range(self, histories: PairHistories, n_pairs: int, estimate: FrailtyEstimate) -> str | None:
        """How the set differs from those that it was trained on, if it does."""
        shape, exponent = np.exp(estimate.point[SHAPE:])
        found = {"grades": len(histories.grades), "records": n_pairs, "shape": shape, "exponent": exponent}
        for name, (low, high) in self.valid_range.items():
            # Training also holds assets that do not differ, so no shape is too large.
            if not low <= found[name] <= (math.inf if name == "shape" else high):
                return f"{name} {found[name]:,.6g}, where it was trained on {low:,g} to {high:,g}"
        return None

    def assess(self, sets: Iterable["Labelled"]) -> dict[str, dict[str, float]]:
        from infralife.surrogates.mixture.assessment import assess

        return assess(self, sets)
