"""infralife tree"""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from infralife import parallel
from infralife.cli.options.common import AsJson, CsvPath, FigurePath, ReportPath, Scheduler, Seed, output_option
from infralife.cli.options.simulator import SimulatorOptions
from infralife.cli.show import show
from infralife.errors import InputError


def command(
    file: Annotated[Path, typer.Argument(metavar="TREE.yaml", help="The events, and a value, options or a network.")],
    simulator: SimulatorOptions,
    rule: Annotated[str, typer.Option(help="auto, bisect, equal-width or equal-mass.")] = "auto",
    max_scenarios: Annotated[int, typer.Option(help="The budget, for both scenarios and evaluations.")] = 1_000,
    tolerance: Annotated[
        float | None, typer.Option(help="Stop once the mean has settled to this relative error, like 0.01.")
    ] = None,
    stop_on_reversal: Annotated[
        bool, typer.Option("--stop-on-reversal", help="Stop when the mean changes direction; meant for bisect.")
    ] = False,
    level: Annotated[float, typer.Option(help="The level of VaR and CVaR.")] = 0.9,
    rank_by: Annotated[str | None, typer.Option(help="Rank options by mean (the default), var, cvar or evar.")] = None,
    resume: Annotated[
        Path | None, output_option("--resume", "Keep the evaluations in this file, and reuse them.")
    ] = None,
    method: Annotated[
        Literal["auto", "learn"], typer.Option(help="For a network: learn trains on its loss first.")
    ] = "auto",
    checkpoint: Annotated[Path | None, typer.Option(help="For a network: a saved surrogate of its loss.")] = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    csv: CsvPath = None,
    figure: FigurePath = None,
    report: ReportPath = None,
) -> None:
    """Grow an event tree: its scenarios, mean, risk and exceedance curve. Ctrl-C keeps the tree so far."""
    from infralife.files.documents import read_document
    from infralife.reports.tree.document import ranking_document, tree_document
    from infralife.trees import Ranking, TreeResult, grow_tree, rank_options
    from infralife.trees.reading import tree_from_document

    stated = read_document(file)
    if rank_by is not None and "options" not in stated:
        raise InputError(f"{file}: --rank-by needs decision options, and the file has none")
    if "network" not in stated and (simulator != SimulatorOptions() or checkpoint or method != "auto"):
        raise InputError(f"{file}: the options for a simulator or a surrogate need a tree that names a `network`")
    settings: dict[str, Any] = {
        "rule": rule,
        "max_scenarios": max_scenarios,
        "tolerance": tolerance,
        "stop_on_reversal": stop_on_reversal,
        "level": level,
        "seed": seed,
        "resume": resume,
    }
    grown: TreeResult | Ranking
    with parallel.cluster(scheduler):
        if "network" in stated:
            from infralife.reports.network.hazard_tree import hazard_document
            from infralife.resilience.hazard_tree import average_from_document

            average = average_from_document(
                stated,
                file,
                loss=simulator.function(),
                method=method,
                checkpoint=checkpoint,
                **simulator.keywords(),
                **settings,
            )
            document, payload = hazard_document(average), average.to_dict()
            grown = average.tree
        elif (tree := tree_from_document(stated, file)).options:
            grown = rank_options(tree, by=(rank_by or "mean").lower(), **settings)
            document, payload = ranking_document(grown), grown.to_dict()
        else:
            grown = grow_tree(tree, **settings)
            document, payload = tree_document(grown), grown.to_dict()
    if csv is not None:
        grown.write_csv(csv)
    if figure is not None:
        from infralife.reports.figures import save_figure

        save_figure(figure, grown.plot())
    show(document, payload, as_json=as_json, report=report)
