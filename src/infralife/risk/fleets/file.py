"""Fleet files: a built-in simulator, its strategies, and what to minimise."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, model_validator

from infralife.deterioration.storage.files import load_model
from infralife.errors import InputError, located
from infralife.files.documents import Schema, check_format_version, read_document, validate
from infralife.risk.fleets.corrosion.fleet import Corrosion, CorrosionFleet
from infralife.risk.fleets.graded.fleet import Graded, GradedFleet
from infralife.risk.fleets.planning import Planning, plan_maintenance
from infralife.risk.fleets.settings import MAX_FLEET_PERIODS, Settings
from infralife.risk.fleets.strategies import Upkeep
from infralife.risk.measures import RiskMeasure

FORMAT_VERSION = 1


class _Risk(Schema):
    measure: str = "cvar"
    level: float = 0.9
    mean_weight: float = 0.0
    loss_cost: float | None = Field(default=None, gt=0)


class _FleetFile(Upkeep):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    format_version: int = FORMAT_VERSION
    name: str | None = None
    periods: int = Field(default=2, ge=1, le=MAX_FLEET_PERIODS)
    risk: _Risk = _Risk()
    corrosion: Corrosion | None = None
    graded: Graded | None = None
    simulation: Settings = Settings()

    @model_validator(mode="after")
    def _one_kind(self) -> "_FleetFile":
        if (self.corrosion is None) == (self.graded is None):
            raise ValueError("give exactly one of the sections corrosion and graded ('corrosion: {}' takes defaults)")
        return self


@dataclass(frozen=True, eq=False)
class Fleet:
    name: str
    simulator: CorrosionFleet | GradedFleet
    periods: int
    measure: RiskMeasure
    settings: Settings
    loss_cost: float | None = None

    def plan(self, **overrides: Any) -> Planning:
        """`plan_maintenance` with the file's values, except for the arguments given here."""
        stated: dict[str, Any] = {"periods": self.periods, "measure": self.measure, "loss_cost": self.loss_cost}
        simulator = self.simulator.quickest() if isinstance(self.simulator, GradedFleet) else self.simulator
        planning = plan_maintenance(simulator, **(stated | self.settings.model_dump() | overrides))
        planning.warnings.extend(self.simulator.warnings)
        return planning


def load_fleet(path: str | Path) -> Fleet:
    document = read_document(path)
    if "models" in document and "format" in document:
        raise InputError(
            f"{path}: this is a saved model, not a fleet file. Name it in one, as `graded: {{model: ...}}`; "
            "`infralife examples` writes fleet_graded.yaml to start from"
        )
    check_format_version(document, FORMAT_VERSION, path)
    file = validate(_FleetFile, document, path)
    with located(f"{path}: risk"):
        measure = RiskMeasure(file.risk.measure.lower(), file.risk.level, mean_weight=file.risk.mean_weight)
    simulator = _simulator(file, Path(path))
    return Fleet(file.name or Path(path).stem, simulator, file.periods, measure, file.simulation, file.risk.loss_cost)


def _simulator(file: _FleetFile, path: Path) -> CorrosionFleet | GradedFleet:
    if file.graded is None:
        return CorrosionFleet(file.corrosion or Corrosion(), file)
    try:
        return GradedFleet(load_model(path.parent / file.graded.model, group=file.graded.group), file.graded, file)
    except InputError as error:
        # In a fleet file the group is a key, not an option.
        raise InputError(f"{path}: graded: {str(error).replace('--group', 'the key group')}") from None
