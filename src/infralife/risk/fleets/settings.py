"""How finely a fleet is simulated and solved."""

from typing import Literal

from pydantic import Field

from infralife.files.documents import Schema

MAX_FLEET_PERIODS = 12


class Settings(Schema):
    draws: int = Field(default=2000, ge=10)
    """Fleets simulated for each cluster, strategy and period."""
    clusters: int = Field(default=20, ge=1, le=200)
    clustering: Literal["tail", "kmeans"] = "tail"
    outcomes: int = Field(default=6, ge=1, le=50)
    """Classes of inspection result that a plan tells apart."""
    beliefs: int = Field(default=200, ge=1, le=5000)
    """The most beliefs in a period; more are merged."""
    replays: int = Field(default=20_000, ge=100, le=5_000_000)
