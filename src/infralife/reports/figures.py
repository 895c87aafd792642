"""The common look of figures, and saving them. No pyplot, so no window or global state."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import colormaps, font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FuncFormatter, MaxNLocator

from infralife.files.output import figure_format, replacing
from infralife.reports.document import page_text

BLUE = "#2b6cb0"
INK = "#1d2733"
_JAPANESE_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "Meiryo", "IPAexGothic", "IPAGothic")
_PHONE_INCHES = 4.8
_LAST_FONT = re.compile(r'(<text style="[^"]*)sans-serif')


@contextmanager
def styled() -> Iterator[None]:
    """Draw inside this; as a decorator, write `@styled()`."""
    settings: Any = {
        "font.family": _font_families(),
        "font.size": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "svg.hashsalt": "infralife",
    }
    with matplotlib.rc_context(settings):
        yield


def new_figure(width: float = 7.5, height: float = 4.2) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def label(text: object) -> str:
    """A user's text, kept from being read as mathematics, hidden from a legend or breaking an SVG."""
    shown = page_text(str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def grade_colours(count: int) -> np.ndarray:
    """Blue to red, which reads as good to bad also to the colour-blind."""
    return colormaps["RdYlBu_r"](np.linspace(0.15, 0.88, count))


def narrowed(figure: Figure) -> Figure:
    """The same figure, laid out for a phone."""
    width, height = figure.get_size_inches()
    figure.set_size_inches(min(width, _PHONE_INCHES), height)
    for axes in figure.axes:
        if isinstance(locator := axes.xaxis.get_major_locator(), MaxNLocator):
            locator.set_params(nbins=4)
    return figure


def reword(figure: Figure, wording: Callable[[str], str]) -> Figure:
    """Pass every title, legend and label of a drawn figure through `wording`."""
    ticks = set()
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            ticks.update(axis.get_ticklabels(which="both"))
            # Tick labels are written afresh at each drawing. A shared axis is met twice.
            formatter = axis.get_major_formatter()
            if type(formatter) in (FixedFormatter, FuncFormatter):
                axis.set_major_formatter(_RewordedTicks(formatter, wording))
    for text in set(figure.findobj(Text)) - ticks:
        text.set_text(wording(text.get_text()))
    return figure


class _RewordedTicks(FuncFormatter):
    def __init__(self, formatter: Callable[..., str], wording: Callable[[str], str]) -> None:
        super().__init__(lambda value, place: wording(str(formatter(value, place))))


def save_figure(path: str | Path, figure: Figure) -> None:
    kind = figure_format(path)
    with replacing(path) as temporary, styled():
        figure.savefig(temporary, format=kind, dpi=130)


def svg_data_uri(figure: Figure) -> str:
    """Text stays text in the SVG, so the reader's own fonts draw Japanese labels."""
    buffer = io.BytesIO()
    with styled(), matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    # Matplotlib names only this machine's fonts. The reader's browser would then pick Chinese forms of some kanji.
    fonts = "".join(f"'{name}', " for name in _JAPANESE_FONTS)
    svg = _LAST_FONT.sub(rf"\1{fonts}sans-serif", buffer.getvalue().decode())
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


@cache
def _font_families() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _JAPANESE_FONTS if name in installed), "sans-serif"]
