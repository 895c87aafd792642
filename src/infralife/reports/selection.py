"""Why `--select` chose its model."""

from typing import Any

from infralife.reports.document import Document


def add_selection(document: Document, selected: dict[str, Any]) -> None:
    """`selected` is the value of the JSON key of that name."""
    document.heading("How the model was chosen")
    document.text(selected["why"])
    if not selected["steps"]:
        return
    check = ""
    if selected["checked_after"] is not None:
        check = f" The change in error is that of a backtest after {selected['checked_after']:g}."
    document.text(f"The gain is in 2 ln L.{check}")
    document.table(["part", "kept", "gain", "needed", "change in error", "reason"], map(_row, selected["steps"]))


def _row(step: dict[str, Any]) -> list[str]:
    gains = ["-" if step[key] is None else f"{step[key]:z,.1f}" for key in ("gain", "needed")]
    change = "-" if step["score_change"] is None else f"{step['score_change']:+z.4f} ± {step['score_error']:.4f}"
    return [step["part"].replace("_", " "), "yes" if step["kept"] else "no", *gains, change, step["reason"]]
