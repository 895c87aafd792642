"""A fit as a saved model."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from infralife.deterioration.storage.files import SavedModel, save_model
from infralife.fitting.groups import stock_by_group
from infralife.fitting.result import Fit
from infralife.records.pairs import Stock
from infralife.records.result import Records


def save_fit(path: str | Path, fit: Fit | Mapping[str, Fit], records: Records | None = None) -> None:
    """Write what `infralife fit --save` writes. With the records, the file also holds today's stock of assets."""
    if isinstance(fit, Fit):
        save_model(path, _as_saved(fit, None if records is None else records.stock, usual_interval(records)))
        return
    stocks = {} if records is None else stock_by_group(records.stock)
    interval = usual_interval(records)
    save_model(path, {label: _as_saved(one, stocks.get(label), interval) for label, one in fit.items()})


def _as_saved(fit: Fit, stock: Stock | None, interval: float | None) -> SavedModel:
    summary = fit.to_dict()
    return SavedModel(fit.model, fit.method, stock, summary, time_unit=fit.time_unit, inspection_interval=interval)


def usual_interval(records: Records | None) -> float | None:
    """Nine in ten inspections came within this of the one before. It tells a vanished asset from one that is due."""
    if records is None or records.from_survey or not len(records.pairs.interval):
        return None
    return float(np.quantile(records.pairs.interval, 0.9))
