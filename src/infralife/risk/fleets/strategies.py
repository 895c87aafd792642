"""What the built-in fleets share: periods of inspection and budget-limited replacement."""

import math

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from infralife.files.documents import Schema

MAX_ASSETS = 1_000_000
MAX_STRATEGIES = 12


class Strategy(Schema):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str | None = Field(default=None, min_length=1)
    budget: float = Field(ge=0)
    """For replacements in one period. What is not spent lapses."""
    error: float = Field(ge=0, le=1)
    """Of an inspection: a reading's relative standard deviation, or the chance of misgrading."""
    inspection_cost: float = Field(default=0.0, ge=0)
    """Per period. It counts towards the reported cost, not against the budget."""

    @property
    def label(self) -> str:
        return self.name or f"budget {self.budget:g}, error {self.error:g}"


class Upkeep(Schema):
    strategies: tuple[Strategy, ...] = Field(min_length=1, max_length=MAX_STRATEGIES)
    period_years: float = Field(default=5.0, ge=0.1, le=100)
    replacement_cost: float = Field(default=1.0, gt=0)

    @model_validator(mode="after")
    def _distinct_strategies(self) -> "Upkeep":
        for number, action in enumerate(self.actions):
            if action in self.actions[:number]:
                raise ValueError(f"two strategies are called {action!r}")
        return self

    @property
    def actions(self) -> tuple[str, ...]:
        return tuple(strategy.label for strategy in self.strategies)

    def budget_and_error(self, action: int) -> tuple[int, float]:
        """The budget as a number of replacements."""
        strategy = self.strategies[action]
        return math.floor(min(strategy.budget / self.replacement_cost + 1e-9, MAX_ASSETS)), strategy.error

    def cost(self, action: int, replaced: np.ndarray) -> np.ndarray:
        return replaced * self.replacement_cost + self.strategies[action].inspection_cost
