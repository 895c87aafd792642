"""Fitted models as versioned, strict JSON."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from infralife.deterioration.hidden.parts import Beliefs, HiddenParts, RecordedRepair
from infralife.deterioration.model import AssetEffects, DeteriorationModel, Term
from infralife.deterioration.storage.schema import (
    FORMAT,
    FORMAT_VERSION,
    INFINITE,
    STOCK_COLUMNS,
    StoredFile,
    StoredHidden,
    StoredLabels,
    StoredModel,
    StoredStock,
)
from infralife.errors import InputError, suggest
from infralife.files.documents import check_format_version, validate
from infralife.files.output import plain, write_text
from infralife.files.text import read_bytes
from infralife.records.pairs import Labels, Stock

MAX_MODEL_MB = 1024


@dataclass(frozen=True, eq=False)
class SavedModel:
    model: DeteriorationModel
    method: str
    """What produced the fit."""
    stock: Stock | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    """The fit's JSON: intervals, prior and warnings."""
    time_unit: str | None = None
    """Of the rates, where the records told it."""
    inspection_interval: float | None = None
    """Nine in ten of the records' intervals are no longer."""


def save_model(path: str | Path, saved: SavedModel | Mapping[str, SavedModel]) -> None:
    """Write one model, or one for each group label."""
    groups: Mapping[Any, SavedModel] = {None: saved} if isinstance(saved, SavedModel) else saved
    models = [_store(group, one) for group, one in groups.items()]
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, "models": models}
    # Better refused now than found unreadable when the records are gone.
    validate(StoredFile, document, f"{path}: cannot be saved")
    write_text(path, _lay_out(document) + "\n")


def load_model(path: str | Path, *, group: str | None = None) -> SavedModel:
    """Read a file written by `save_model` or `infralife fit --save`. `group` chooses among the models of `--by`."""
    models = validate(StoredFile, _read(path), path).models
    labels = [model.group for model in models if model.group is not None]
    if group is None and len(models) == 1:
        return _restore(models[0])
    if not labels:
        raise InputError(f"{path}: holds one model and no groups, so leave out --group")
    listing = ", ".join(labels[:20]) + (", ..." if len(labels) > 20 else "")
    if group is None:
        raise InputError(f"{path}: holds a model for each of {len(labels)} groups; choose with --group ({listing})")
    if group not in labels:
        raise InputError(f"{path}: has no group {group!r}{suggest(str(group), labels) or f' (it has: {listing})'}")
    return _restore(models[labels.index(group)])


def _read(path: str | Path) -> dict[str, Any]:
    # Not read_document: a model is JSON whatever its name, and a national stock is larger than that reader allows.
    content = read_bytes(path, MAX_MODEL_MB)
    foreign = InputError(f"{path}: not a saved model; write one with `infralife fit RECORDS --save MODEL.json`")
    try:
        document = json.loads(content, object_pairs_hook=_unique_keys)
    except (ValueError, RecursionError) as error:
        if FORMAT.encode() not in content[:200]:
            raise foreign from None
        cause = "not UTF-8 text" if isinstance(error, UnicodeError) else error
        raise InputError(f"{path}: the saved model is damaged or cut short ({cause})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    check_format_version(document, FORMAT_VERSION, path)
    return document


def _unique_keys(items: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(items)) < len(items):
        raise ValueError(f"the key {Counter(key for key, _ in items).most_common(1)[0][0]!r} is repeated")
    return mapping


def _lay_out(value: Any, indent: str = "") -> str:
    """One key to a line, but a column on a single line: readable, and small for a large stock."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{_lay_out(key)}: {_lay_out(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and 0 < len(value) <= 1000 and isinstance(value[0], dict):
        return "[" + ", ".join(_lay_out(item, indent) for item in value) + "]"
    return json.dumps(value, allow_nan=False, ensure_ascii=False, separators=(",", ":"))


def _store(group: object, saved: SavedModel) -> dict[str, Any]:
    model = saved.model
    effects = saved.model.effects
    stock = saved.stock
    return {
        "group": None if group is None else str(group),
        "method": saved.method,
        "grades": list(model.grades),
        "rates": [_number(rate) for rate in model.rates],
        "shape": _number(model.shape),
        "exponent": _number(model.exponent),
        "terms": [
            plain({**vars(term), "coefficients": row})
            for term, row in zip(model.terms, model.coefficients, strict=True)
        ],
        "covariance": plain(model.covariance),
        "summary": plain(saved.summary),
        "effects": effects
        and {
            "assets": list(effects.assets),
            "mean": _column(effects.mean),
            "sd": _column(effects.sd),
            "low": _column(effects.interval[:, 0]),
            "high": _column(effects.interval[:, 1]),
        },
        "hidden": model.hidden and _store_hidden(model.hidden),
        "time_unit": saved.time_unit,
        "inspection_interval": saved.inspection_interval,
        "stock": stock
        and {
            "assets": list(stock.assets),
            **{name: _column(getattr(stock, name)) for name in ("grade", *STOCK_COLUMNS)},
            "size_name": stock.size_name,
            "from_pairs": stock.from_pairs,
            "covariates": {name: _column(column) for name, column in stock.covariates.items()},
        },
    }


def _store_hidden(hidden: HiddenParts) -> dict[str, Any]:
    beliefs = hidden.beliefs
    return {
        "phases": hidden.phases,
        "too_good": float(hidden.misgrading[0]),
        "too_bad": float(hidden.misgrading[1]),
        "repair_rates": hidden.repair_rates.tolist(),
        "landing": hidden.landing.tolist(),
        "belief_by_reading": _chances(hidden.belief_by_reading),
        "repair_shape": _number(hidden.repair_shape),
        "latest_period": hidden.latest_period,
        "recorded": [plain(vars(repair)) for repair in hidden.recorded],
        "beliefs": beliefs
        and {
            "assets": list(beliefs.assets),
            "states": _chances(beliefs.states),
            "repair_classes": None if beliefs.repair_classes is None else _chances(beliefs.repair_classes),
        },
    }


def _chances(laws: np.ndarray) -> list[list[float]]:
    return laws.round(7).tolist()


def _number(value: float | None) -> float | str | None:
    return INFINITE if value == np.inf else plain(value)


def _column(column: np.ndarray | Labels | None) -> Any:
    if column is None:
        return None
    if isinstance(column, Labels):
        return {"names": list(column.names), "codes": column.codes.tolist()}
    return column.tolist() if np.isfinite(column).all() else plain(column)


def _restore(stored: StoredModel) -> SavedModel:
    effects = stored.effects
    steps = len(stored.rates)
    model = DeteriorationModel(
        grades=tuple(stored.grades),
        rates=np.array(stored.rates, float),
        covariance=np.array(stored.covariance, float),
        shape=stored.shape,
        exponent=stored.exponent,
        terms=tuple(Term(term.covariate, term.level, term.mean, term.reference) for term in stored.terms),
        coefficients=np.array([term.coefficients for term in stored.terms], float).reshape(-1, steps),
        effects=None
        if effects is None
        else AssetEffects(
            tuple(effects.assets),
            np.array(effects.mean, float),
            np.array(effects.sd, float),
            np.array([effects.low, effects.high], float).T,
        ),
        hidden=None if stored.hidden is None else _restore_hidden(stored.hidden),
    )
    stock = None if stored.stock is None else _restore_stock(stored.stock)
    return SavedModel(model, stored.method, stock, stored.summary, stored.time_unit, stored.inspection_interval)


def _restore_hidden(stored: StoredHidden) -> HiddenParts:
    beliefs = None
    if stored.beliefs is not None and stored.beliefs.assets:
        classes = stored.beliefs.repair_classes
        beliefs = Beliefs(
            tuple(stored.beliefs.assets), _laws(stored.beliefs.states), None if classes is None else _laws(classes)
        )
    return HiddenParts(
        phases=stored.phases,
        misgrading=np.array([stored.too_good, stored.too_bad]),
        repair_rates=np.array(stored.repair_rates, float),
        landing=_laws(stored.landing),
        belief_by_reading=_laws(stored.belief_by_reading),
        repair_shape=stored.repair_shape,
        latest_period=stored.latest_period,
        recorded=tuple(
            RecordedRepair(one.kind, np.array(one.restores), np.array(one.rates)) for one in stored.recorded
        ),
        beliefs=beliefs,
    )


def _laws(rows: list[list[float]]) -> np.ndarray:
    """Rounding leaves their sums a little off 1."""
    return np.array(rows) / np.sum(rows, axis=1, keepdims=True)


def _restore_stock(stored: StoredStock) -> Stock:
    return Stock(
        assets=tuple(stored.assets),
        grade=np.array(stored.grade, int),
        **{name: _restore_column(getattr(stored, name)) for name in STOCK_COLUMNS},
        size_name=stored.size_name,
        from_pairs=stored.from_pairs,
        covariates={name: _restore_column(column) for name, column in stored.covariates.items()},
    )


def _restore_column(column: list[float | None] | StoredLabels | None) -> Any:
    if isinstance(column, StoredLabels):
        return Labels(np.array(column.codes, int), tuple(column.names))
    return None if column is None else np.array(column, float)
