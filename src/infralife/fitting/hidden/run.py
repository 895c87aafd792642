"""Choose a method for the hidden-grade model, and run it on the records or on each group."""

from functools import partial

from infralife import parallel
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.groups import fit_each, fits_in_place
from infralife.fitting.hidden.mle import fit_mle
from infralife.fitting.result import Fit
from infralife.fitting.settings import Settings
from infralife.records.histories import Histories
from infralife.records.result import Records


def fit_hidden(records: Records, spec: ModelSpec, settings: Settings, *, by_group: bool) -> list[Fit]:
    histories = records.histories
    fleets = list(histories.by_group().values()) if by_group else [histories]
    if settings.method != "mle":
        return _posteriors(fleets, spec, settings, by_group)
    if by_group:
        return fit_each(partial(fit_mle, spec=spec), fleets, histories.grades, spec)
    return [fit_mle(histories, spec)]


def _posteriors(fleets: list[Histories], spec: ModelSpec, settings: Settings, by_group: bool) -> list[Fit]:
    from infralife.fitting.hidden.posterior import PosteriorFitter
    from infralife.surrogates.hidden.surrogate import BATCH, HiddenSurrogate

    custom = None if settings.checkpoint is None else HiddenSurrogate.load(settings.checkpoint)
    fitter = PosteriorFitter(spec, settings.method, settings.seed, custom)
    if not by_group:
        [found] = fitter(fleets)
        if isinstance(found, str):
            raise InputError(found)
        return [found]
    # Only the surrogate gains from a batch. Without it, a task for each group spreads best over a cluster.
    size = BATCH if fitter.may_use_surrogate else 1
    batches = [fleets[start : start + size] for start in range(0, len(fleets), size)]
    results = [found for batch in parallel.map_tasks(fitter, batches, "Fitting groups") for found in batch]
    return fits_in_place(results, fleets, fleets[0].grades, spec)
