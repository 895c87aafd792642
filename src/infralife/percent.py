"""Shares as every report and message writes them."""

import math


def percent(share: float, decimals: int | None = 1) -> str:
    """Like "12.5 %". With `decimals=None`, up to three significant digits, which suits a setting: "4 %", "0.02 %"."""
    if math.isnan(share):
        return "-"
    return f"{100 * share:.3g} %" if decimals is None else f"{100 * share:.{decimals}f} %"
