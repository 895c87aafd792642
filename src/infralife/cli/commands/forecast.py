"""`infralife forecast`"""

from pathlib import Path
from typing import Annotated

import typer

from infralife.cli.options.common import AsJson, FigurePath, Seed, number_list, output_option
from infralife.cli.options.pages import PageOptions
from infralife.errors import InputError, located


def command(
    model: Annotated[Path, typer.Argument(help="A model written by `infralife fit --save`.", show_default=False)],
    *,
    group: Annotated[str | None, typer.Option(help="Which model of a `fit --by`.")] = None,
    from_stock: Annotated[
        bool, typer.Option("--from-stock", help="Start from the assets as last inspected, not from a new one.")
    ] = False,
    as_maintained: Annotated[
        bool,
        typer.Option("--as-maintained", help="Let repairs go on as in the records. Otherwise nothing is repaired."),
    ] = False,
    by_size: Annotated[
        bool, typer.Option("--by-size", help="Weight the shares by the column of `fit --size`. Implies --from-stock.")
    ] = False,
    seen_since: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Leave out assets last inspected earlier. Implies --from-stock.")
    ] = None,
    horizon: Annotated[float | None, typer.Option(help="How many years to look ahead.")] = None,
    years: Annotated[
        str | None, typer.Option(help="Only these years, like 10,25; calendar years for a stock with dates.")
    ] = None,
    start_grade: Annotated[str | None, typer.Option(help="Start from this grade, not from the best.")] = None,
    reach: Annotated[
        str | None, typer.Option(help="The grade that ends an asset's life. By default the worst.")
    ] = None,
    age: Annotated[
        float | None, typer.Option(help="Age at the start, for a model with ageing; in a stock, where it is missing.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A covariate's value. May be repeated.")
    ] = None,
    interval: Annotated[float, typer.Option(help="Years that the transition matrix spans.")] = 1.0,
    csv: Annotated[
        Path | None, output_option("--csv", "Write each asset's chance of reaching the grade. Implies --from-stock.")
    ] = None,
    shares_csv: Annotated[Path | None, output_option("--shares-csv", "Write the shares and bands by year.")] = None,
    figure: FigurePath = None,
    pages: PageOptions,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Forecast grades and remaining life from a saved model."""
    from infralife.cli.show import show
    from infralife.deterioration.storage.files import load_model
    from infralife.files.output import write_columns
    from infralife.forecasting.run import forecast
    from infralife.reports.forecast.document import forecast_document
    from infralife.reports.forecast.tables import asset_columns, share_columns

    saved = load_model(model, group=group)
    with located(str(model)):
        result = forecast(
            saved,
            from_stock=from_stock or csv is not None,
            as_maintained=as_maintained,
            by_size=by_size,
            seen_since=seen_since,
            horizon=horizon,
            years=None if years is None else number_list(years, "--years"),
            start_grade=start_grade,
            reach=reach,
            age=age,
            covariates=_covariates(settings or []),
            interval=interval,
            seed=seed,
        )

    if figure is not None:
        from infralife.reports.figures import save_figure

        if len(result.years) < 2:
            raise InputError(f"{figure}: a figure needs at least two --years")
        save_figure(figure, result.plot())
    if csv is not None and result.assets is not None:
        write_columns(csv, asset_columns(result, result.assets))
    if shares_csv is not None:
        write_columns(shares_csv, share_columns(result))
    document = forecast_document(result, model.name + ("" if group is None else f", group {group}"))
    pages.write(document)
    if result.assets is None and saved.stock is not None:
        document.text("Add --from-stock to forecast the assets as they were last inspected.")
    if saved.model.hidden is not None and not as_maintained:
        document.text("Add --as-maintained to let repairs go on as in the records.")
    show(document, result.to_dict(), as_json=as_json)


def _covariates(settings: list[str]) -> dict[str, float | str]:
    values: dict[str, float | str] = {}
    for setting in settings:
        name, sign, value = (part.strip() for part in setting.partition("="))
        if not sign or name in values:
            raise InputError(f"--set takes NAME=VALUE, once for each covariate, not {setting!r}")
        values[name] = value
    return values
