"""Moved to `frailty.run`."""

from dataclasses import replace
from typing import Any

from infralife.deterioration.spec import ModelSpec
from infralife.fitting.frailty.run import fit_frailty
from infralife.fitting.result import Fit
from infralife.fitting.settings import Settings
from infralife.records.pairs import Pairs


def fit_extended(pairs: Pairs, spec: ModelSpec, **settings: Any) -> Fit:
    return fit_frailty(pairs, replace(spec), Settings(**settings))
