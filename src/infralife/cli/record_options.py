"""The options of every command that reads inspection records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from infralife.cli.options import comma_list

if TYPE_CHECKING:
    from infralife.records.result import Records


@dataclass(frozen=True)
class RecordOptions:
    categorical: Annotated[str | None, typer.Option("--categorical", help="Covariates whose numbers are codes.")] = None

    def read(
        self,
        files: Sequence[Path],
        *,
        by: str | None = None,
        covariates: Sequence[str] = (),
        need_asset: bool = False,
        need_age: bool = False,
    ) -> "Records":
        from infralife.records.read import read_records

        return read_records(
            list(files),
            by=by,
            covariates=covariates,
            categorical=comma_list(self.categorical),
            need_asset=need_asset,
            need_age=need_age,
        )
