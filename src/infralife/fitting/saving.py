"""A fit as a saved model."""

from collections.abc import Mapping
from pathlib import Path

from infralife.deterioration.storage.files import SavedModel, save_model
from infralife.fitting.groups import stock_by_group
from infralife.fitting.result import Fit
from infralife.records.result import Records


def save_fit(path: str | Path, fit: Fit | Mapping[str, Fit], records: Records | None = None) -> None:
    """Write what `infralife fit --save` writes. With the records, the file also holds today's stock of assets."""
    if isinstance(fit, Fit):
        save_model(path, SavedModel(fit.model, fit.method, None if records is None else records.stock, fit.to_dict()))
        return
    stocks = {} if records is None else stock_by_group(records.stock)
    save_model(
        path, {label: SavedModel(one.model, one.method, stocks.get(label), one.to_dict()) for label, one in fit.items()}
    )
