"""Options that the network commands share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from infralife.cli.options.common import (
    AsJson,
    Checkpoint,
    FigurePath,
    ReportPath,
    Scheduler,
    Seed,
    comma_list,
    number_list,
    output_option,
)
from infralife.cli.options.simulator import SimulatorOptions
from infralife.errors import InputError

if TYPE_CHECKING:
    from infralife.network.model import Network
    from infralife.reports.network.document import Report

Answer = TypeVar("Answer")

NetworkPath = Annotated[
    Path, typer.Argument(help="A network: YAML, JSON, GeoJSON, GraphML or a GeoPackage.", show_default=False)
]
MethodName = Literal["auto", "exact", "sampling", "surrogate", "learn"]
Method = Annotated[MethodName, typer.Option(help="auto takes the quickest method that meets the tolerance.")]
LossName = Annotated[Literal["connection", "unserved", "flow"] | None, typer.Option(help="Instead of the file's.")]
MaxSamples = Annotated[int | None, typer.Option(min=1, help="Stop sampling here even if the tolerance is not met.")]
SpotCheck = Annotated[bool, typer.Option(help="Compare the surrogate's answer with Monte Carlo.")]


@dataclass(frozen=True)
class ScenarioOptions:
    magnitude: Annotated[float | None, typer.Option(help="Instead of the file's.")] = None
    epicenter: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Instead of the file's; LON,LAT if the nodes have those.")
    ] = None
    alpha_factor: Annotated[float | None, typer.Option(help="What retrofit multiplies alpha by.")] = None
    beta_factor: Annotated[float | None, typer.Option(help="What retrofit multiplies beta by.")] = None
    year: Annotated[float | None, typer.Option(help="Years from now, for components that have a grade.")] = None
    forecast: Annotated[
        Path | None, typer.Option(help="Future grades by asset and year, as `budget --grades-csv` writes them.")
    ] = None
    loss: LossName = None
    source: Annotated[str | None, typer.Option(metavar="ID,ID", help="Instead of the file's.")] = None
    sink: Annotated[str | None, typer.Option(metavar="ID,ID", help="Instead of the file's.")] = None

    def load(self, path: Path, function: Callable[..., float] | None = None) -> "Network":
        """`function` is the user's own loss."""
        from infralife.network.io.reading import load_network

        epicenter = None if self.epicenter is None else number_list(self.epicenter, "--epicenter")
        if epicenter is not None and len(epicenter) != 2:
            raise InputError(f"--epicenter takes two numbers, like 20,-4, not {self.epicenter!r}")
        terminals = {key: comma_list(ids) for key, ids in (("source", self.source), ("sink", self.sink)) if ids}
        given = {key: value for key, value in vars(self).items() if value is not None}
        if function and self.loss:
            raise InputError("give --loss or --simulator, not both")
        return load_network(path, **given | terminals | {"epicenter": epicenter, "loss": function or self.loss})


@dataclass(frozen=True)
class RunOptions(SimulatorOptions):
    """What `reliability`, `shapley`, `retrofit` and `sweep` hand on alike."""

    tolerance: Annotated[
        float | None,
        typer.Option(help="Relative error allowed with 95 % confidence. By default 0.02 for auto, otherwise 0.005."),
    ] = None
    max_samples: MaxSamples = None
    checkpoint: Checkpoint = None
    seed: Seed = 0
    save: Annotated[
        Path | None, output_option("--save-surrogate", "Keep what --method learn trains, for --checkpoint.")
    ] = None
    scheduler: Scheduler = None

    def run(self, job: Callable[..., Answer], *arguments: Any, **keywords: Any) -> Answer:
        from infralife import parallel

        shared = {name: value for name, value in vars(self).items() if name not in ("simulator", "scheduler")}
        with parallel.cluster(self.scheduler):
            return job(*arguments, **keywords, **shared)


@dataclass(frozen=True)
class Outputs:
    figure: FigurePath = None
    report: ReportPath = None
    as_json: AsJson = False

    def write(self, found: "Report") -> None:
        from infralife.cli.show import show
        from infralife.reports.network.document import save_main_figure

        document, payload = found
        save_main_figure(self.figure, document)
        show(document, payload, as_json=self.as_json, report=self.report)
