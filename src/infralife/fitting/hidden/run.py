"""Choose a method for the hidden-grade model, and run it on the records or on each group."""

from functools import partial

from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.groups import fit_each
from infralife.fitting.hidden.mle import fit_mle
from infralife.fitting.result import Fit
from infralife.fitting.settings import Settings
from infralife.records.result import Records


def fit_hidden(records: Records, spec: ModelSpec, settings: Settings, *, by_group: bool) -> list[Fit]:
    if settings.method not in ("auto", "mle"):
        raise InputError(f"the method {settings.method} does not cover this model; use --method mle")
    histories = records.histories
    if not by_group:
        return [fit_mle(histories, spec)]
    return fit_each(partial(fit_mle, spec=spec), list(histories.by_group().values()), histories.grades, spec)
