"""What a forecast assumes and where it is weak, in plain words."""

from collections.abc import Mapping

import numpy as np

from infralife.deterioration.model import DeteriorationModel
from infralife.forecasting.probabilities import misreads


def model_warnings(model: DeteriorationModel, bands_failed: bool) -> list[str]:
    warnings = []
    for grade, rate in zip(model.grades, model.rates, strict=False):
        if rate == 0:
            warnings.append(
                f"The lifetime of grade {grade} is unbounded, as nothing was seen to leave it. The forecast keeps "
                "assets there for ever, bands included, so it understates the worse grades. Fit again with a prior "
                "or a fixed lifetime for that grade."
            )
        elif np.isnan(rate):
            warnings.append(
                f"The lifetime of grade {grade} is unknown, as no record covers it. Figures that need it are not given."
            )
        elif np.isinf(rate):
            warnings.append(f"Nothing was seen to stay in grade {grade}, so the forecast passes through it at once.")

    timed = np.isfinite(model.rates) & (model.rates > 0)
    for term, row in zip(model.terms, model.coefficients, strict=True):
        if not np.isfinite(row[timed]).all():
            warnings.append(f"The effect of {term.name} is unknown in some grade, where the forecast leaves it out.")
    used = np.isfinite(model.parameters)
    first = len(model.rates) + (model.shape is not None) + (model.exponent is not None)
    used[first : first + model.coefficients.size] &= np.tile(timed, len(model.terms))
    if bands_failed:
        warnings.append("The model holds no uncertainty for its parameters, so the forecast has no bands.")
    elif not np.isfinite(np.diag(model.covariance)[used]).all():
        warnings.append("The uncertainty of some parameters could not be estimated, so the bands are too narrow.")
    return warnings


def assumptions(
    model: DeteriorationModel, covariates: Mapping[str, float | str], from_stock: bool, as_maintained: bool
) -> list[str]:
    hidden = model.hidden
    if hidden is None or not as_maintained:
        said = ["Nothing is repaired or replaced."]
    elif hidden.latest_period is None:
        said = ["Repairs go on at the rates seen in the records."]
    else:
        said = [f"Repairs go on at rates halfway between those since {hidden.latest_period:g} and the long-run ones."]
    if misreads(model):
        said.append("Grades are the true ones, which an inspection may miss by one.")
        if from_stock:
            said.append("Each asset starts from what its whole history says about its true grade.")
    has_mixture = model.shape is not None and np.isfinite(model.shape)
    if from_stock:
        own = {
            "speed": has_mixture and model.effects is not None,
            "repair rate": as_maintained and hidden is not None and hidden.repair_shape not in (None, np.inf),
            "age": model.exponent is not None,
            "covariates": any(term.covariate not in covariates for term in model.terms),
        }
        if any(own.values()):
            said.append(f"Each asset has its own {', '.join(name for name, used in own.items() if used)}.")
    elif has_mixture:
        said.append("Figures are averaged over fast and slow assets.")
    if covariates:
        said.append(f"Covariates are set to {', '.join(f'{name} = {value}' for name, value in covariates.items())}.")
    average = dict.fromkeys(term.covariate for term in model.terms if term.covariate not in covariates)
    if average and not from_stock:
        said.append(f"Covariates at their average over the records: {', '.join(average)}.")
    return said
