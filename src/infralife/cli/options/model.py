"""The options that choose a deterioration model."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from infralife.cli.options.common import comma_list, output_option
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError


@dataclass(frozen=True)
class ModelOptions:
    misgrading: Annotated[bool, typer.Option("--misgrading", help="Let a reading be one grade off.")] = False
    hidden_repairs: Annotated[
        bool, typer.Option("--hidden-repairs", help="Allow for repairs that nobody recorded.")
    ] = False
    uneven_repairs: Annotated[
        bool, typer.Option("--uneven-repairs", help="Hidden repairs, at a rate that differs between assets.")
    ] = False
    partial_repairs: Annotated[
        bool, typer.Option("--partial-repairs", help="Hidden repairs that may lead to any better grade.")
    ] = False
    periods: Annotated[
        bool, typer.Option("--periods", help="Hidden repairs, at a rate that changes over the years.")
    ] = False
    two_phase: Annotated[bool, typer.Option("--two-phase", help="Make very short stays in a grade rare.")] = False
    mixture: Annotated[bool, typer.Option("--mixture", help="Let assets differ in speed (gamma mixture).")] = False
    late_entry: Annotated[
        bool | None,
        typer.Option(
            "--late-entry/--no-late-entry",
            help="With --mixture, judge an asset's speed also by its first grade and age.",
            show_default="where that fits better",
        ),
    ] = None
    ageing: Annotated[bool, typer.Option("--ageing", help="Let rates change with the asset's age.")] = False
    covariates: Annotated[
        str | None, typer.Option("--covariates", metavar="A,B", help="Columns that act on each grade's rate.")
    ] = None
    shared: Annotated[
        str | None, typer.Option("--shared", metavar="A,B", help="Covariates with one coefficient for all grades.")
    ] = None
    prior: Annotated[
        list[str] | None,
        typer.Option("--prior", metavar="GRADE=LOW:HIGH", help="A 95 % range for a grade's lifetime. Repeatable."),
    ] = None
    fix: Annotated[
        list[str] | None, typer.Option("--fix", metavar="GRADE=YEARS", help="Set a grade's lifetime. Repeatable.")
    ] = None
    penalty: Annotated[
        float | None,
        typer.Option("--penalty", metavar="STRENGTH", help="Favour similar lifetimes in adjacent grades; try 10."),
    ] = None
    watch: Annotated[Path | None, output_option("--watch", "With --mixture, write the ranked assets as CSV.")] = None

    def spec(self, *, tries_mixture: bool = False) -> ModelSpec:
        if self.watch is not None and not (self.mixture or tries_mixture):
            raise InputError("--watch ranks assets by their own speed, which needs --mixture")
        priors = _by_grade(self.prior, "--prior", "GRADE=LOW:HIGH, such as 4=20:60", numbers=2)
        fixed = _by_grade(self.fix, "--fix", "GRADE=YEARS, such as 4=30", numbers=1)
        return ModelSpec(
            misgrading=self.misgrading,
            hidden_repairs=self.hidden_repairs,
            uneven_repairs=self.uneven_repairs,
            partial_repairs=self.partial_repairs,
            periods=self.periods,
            two_phase=self.two_phase,
            mixture=self.mixture,
            late_entry=self.late_entry,
            ageing=self.ageing,
            covariates=comma_list(self.covariates),
            shared=comma_list(self.shared),
            priors={grade: (low, high) for grade, (low, high) in priors.items()},
            fixed={grade: years for grade, (years,) in fixed.items()},
            penalty=self.penalty,
        )


def _by_grade(texts: list[str] | None, flag: str, form: str, numbers: int) -> dict[str, list[float]]:
    values: dict[str, list[float]] = {}
    for text in texts or []:
        grade, _, rest = (part.strip() for part in text.replace("＝", "=").rpartition("="))
        try:
            parsed = [float(part) for part in unicodedata.normalize("NFKC", rest).split(":")]
        except ValueError:
            parsed = []
        if not grade or len(parsed) != numbers:
            raise InputError(f"{flag} takes {form}, not {text!r}")
        if grade in values:
            raise InputError(f"{flag} names grade {grade} twice")
        values[grade] = parsed
    return values
