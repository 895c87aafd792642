"""The stock of a forecast: which assets count in its shares, what was assumed of them, and each one's own future."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from infralife.deterioration.storage.files import SavedModel
from infralife.errors import InputError
from infralife.forecasting.cohort import (
    Cohort,
    counts,
    recently_seen,
    start_year,
    stock_cohort,
    vanished,
    weighted_median,
)
from infralife.forecasting.life import median_years_left
from infralife.forecasting.probabilities import misreads, not_negative
from infralife.forecasting.result import AssetForecasts
from infralife.records.pairs import Stock


@dataclass(frozen=True, eq=False)
class FollowedStock:
    saved: SavedModel
    stock: Stock
    cohort: Cohort
    size: np.ndarray
    """What each asset weighs in the shares."""
    counted: np.ndarray
    """A mask of the assets whose grade has a known lifetime."""
    assumed: dict[str, np.ndarray]
    """For each thing that had to be assumed, a mask of the assets concerned."""
    warnings: list[str]

    @classmethod
    def of(
        cls,
        saved: SavedModel,
        age: float | None,
        covariates: Mapping[str, float | str],
        *,
        by_size: bool,
        seen_since: float | None,
    ) -> "FollowedStock":
        stock, warnings = _chosen(saved, seen_since)
        cohort, assumed = stock_cohort(saved.model, stock, age, covariates, saved.inspection_interval)
        size = _sizes(stock, cohort.weight, assumed) if by_size else np.ones(len(stock.assets))
        counted = ~np.isnan(np.append(saved.model.rates, 0))[cohort.grade]
        if not cohort.weight[counted].sum() > 0:
            raise InputError("no asset of the stock is in a grade whose lifetime is known")
        if not counted.all():
            assumed["in a grade of unknown lifetime, so left out of the shares"] = ~counted
        warnings += [f"{cohort.weight[mask].sum():,.0f} of the assets: {what}." for what, mask in assumed.items()]
        return cls(saved, stock, cohort, size, counted, assumed, warnings)

    @property
    def start_year(self) -> int | None:
        return start_year(self.stock)

    @property
    def n_assets(self) -> float:
        return float(self.cohort.weight[self.counted].sum())

    def pooled(self) -> Cohort:
        """What the shares are of."""
        return replace(self.cohort, weight=self.cohort.weight * self.size).take(self.counted).distinct()[0]

    def last_read_shares(self) -> np.ndarray:
        weight = self.cohort.weight * self.size
        return np.bincount(self.cohort.grade, weight, len(self.saved.model.grades)) / weight.sum()

    def each_asset(self, times: np.ndarray, target: int, as_maintained: bool) -> AssetForecasts:
        model = self.saved.model
        alike, row = self.cohort.distinct()
        if model.hidden is None:
            # One year at a time, and only the grades on the way, to keep a large stock small in memory.
            early = replace(model, rates=model.rates[:target], coefficients=model.coefficients[:, :target])
            chance = np.column_stack([1 - alike.survival(early, time)[:, 0, -1] for time in times[:, None]])
        else:
            chance = 1 - alike.survival(model, times, as_maintained)[:, :, target - 1]
        life = median_years_left(model, alike, target)[row]
        return AssetForecasts(
            assets=self.stock.assets,
            grade=self.cohort.grade,
            count=self.stock.count,
            last_seen=None if self.start_year is None else self.stock.year,
            age=None if model.exponent is None else self.cohort.age,
            eps=None if model.effects is None else self.cohort.frailty,
            years=times + (self.start_year or 0),
            chance=chance[row],
            median_life=life,
            notes=self._notes(life),
            vanished=vanished(self.stock, self.saved.inspection_interval),
            size=self.stock.size,
            belief=self.cohort.states(model) @ model.chain.membership if misreads(model) else None,
        )

    def _notes(self, life: np.ndarray) -> tuple[str, ...]:
        reasons = self.assumed | {
            "a lifetime on the way is unbounded": np.isinf(life),
            "a lifetime on the way is unknown": np.isnan(life),
        }
        notes = [""] * len(life)
        for what, mask in reasons.items():
            for index in np.flatnonzero(mask).tolist():
                notes[index] = f"{notes[index]}; {what}" if notes[index] else what
        return tuple(notes)


def _chosen(saved: SavedModel, seen_since: float | None) -> tuple[Stock, list[str]]:
    whole = saved.stock
    if whole is None or not whole.assets:
        raise InputError(
            "the model holds no stock of assets; `fit --save` stores one, as does `save_fit` given the records"
        )
    warnings = []
    if whole.from_pairs:
        warnings.append(
            "The records name no asset, so each pair of inspections passes for one. If an asset has several pairs, "
            "its earlier grades count too, and the stock looks better than it is. Fit again with --asset."
        )
    if seen_since is None:
        return whole, warnings
    stock = recently_seen(whole, float(not_negative(seen_since, "--seen-since")))
    if left_out := counts(whole).sum() - counts(stock).sum():
        warnings.append(f"{left_out:,.0f} of the assets: not seen since before {seen_since:g}, so left out.")
    return stock, warnings


def _sizes(stock: Stock, weight: np.ndarray, assumed: dict[str, np.ndarray]) -> np.ndarray:
    if stock.size is None or not (stock.size * weight > 0).any():
        raise InputError("--by-size: the stock has no sizes; name their column with `fit --size COLUMN --save`")
    missing = np.isnan(stock.size)
    stand_in = weighted_median(stock.size[~missing], weight[~missing])
    if missing.any():
        assumed[f"no size, so taken as the median, {stand_in:.4g}"] = missing
    return np.where(missing, stand_in, stock.size)
