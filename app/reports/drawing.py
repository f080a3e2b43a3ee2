"""Draws curves as a PNG picture. It knows nothing of what they mean."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import NumericalRangeError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST = 1e150
"""Past this, matplotlib's arithmetic on the axes may overflow."""
_MARKERS_PER_CURVE = 8
_REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "-", "linewidth": 2.0, "marker": "."}
# Each differs in dashes and marker, so that print keeps them apart. The colours are Okabe and Ito's.
_STYLES: tuple[dict[str, Any], ...] = (
    {"color": "#0072B2", "linestyle": (0, (6, 2)), "marker": "o"},
    {"color": "#D55E00", "linestyle": (0, (1, 1.5)), "marker": "s"},
    {"color": "#009E73", "linestyle": (0, (6, 2, 1, 2)), "marker": "^"},
    {"color": "#CC79A7", "linestyle": (0, (3, 3)), "marker": "D"},
    {"color": "#E69F00", "linestyle": (0, (6, 2, 1, 2, 1, 2)), "marker": "v"},
    {"color": "#56B4E9", "linestyle": (0, (12, 3)), "marker": "x"},
)


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float]
    """In any order."""
    y: Sequence[float | None]
    """None leaves a gap."""
    reference: bool = False
    """Whether it is the one that the others are compared with, drawn solid and black."""


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_y: bool = False
    highest: float = math.inf
    """The most that y can be, past which the axis should not run."""
    caption: str = ""


def draw(chart: Chart) -> bytes:
    stream = io.BytesIO()
    compose(chart).savefig(stream, format="png", metadata={"Software": None, "Title": chart.title})
    return stream.getvalue()


def compose(chart: Chart) -> "Figure":
    # Imported late, because matplotlib is slow to load and most requests never need it.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5), dpi=120, layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.add_subplot(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    styles = iter(_STYLES)
    for number, curve in enumerate(chart.curves):
        x, y = _coordinates(curve, chart.log_y)
        style = _REFERENCE if curve.reference else {"linewidth": 1.5, "markerfacecolor": "none", **next(styles)}
        marked = _marked(x, np.log(y) if chart.log_y else y, shift=(number + 0.5) / len(chart.curves))
        axes.plot(x, y, label=curve.label, markevery=marked, markersize=7, zorder=2 if curve.reference else 3, **style)
    axes.ticklabel_format(useOffset=False, scilimits=(-5, 7))
    if chart.log_y and any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(low, min(high, chart.highest + 0.04 * (chart.highest - low)))
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(handlelength=4, loc="best")
    if chart.caption:
        figure.supxlabel(
            textwrap.fill(chart.caption, 125, max_lines=4), fontsize=8, x=0.01, ha="left", parse_math=False
        )
    return figure


def _coordinates(curve: Curve, log_y: bool) -> tuple[Floats, Floats]:
    x, y = np.array(curve.x, dtype=np.float64), np.array(curve.y, dtype=np.float64)
    if (np.abs(x) > _LARGEST).any() or (np.abs(y) > _LARGEST).any():
        raise NumericalRangeError(f"A chart cannot show values past {_LARGEST:g}. Ask for format=csv, or smaller ones.")
    if log_y:
        y[y <= 0] = np.nan
    order = np.lexsort((y, x))
    return x[order], y[order]


def _marked(x: Floats, y: Floats, shift: float) -> list[int]:
    """Every point of a short curve. On a long one, markers are spread evenly and staggered among the curves."""
    known = np.flatnonzero(np.isfinite(y))
    if known.size > 2 * _MARKERS_PER_CURVE:
        steps = [np.diff(values[known]) / (np.ptp(values[known]) or 1) for values in (x, y)]
        length = np.concatenate([[0.0], np.cumsum(np.hypot(*steps))])
        places = length[-1] * (np.arange(_MARKERS_PER_CURVE) + shift) / _MARKERS_PER_CURVE
        known = np.unique(known[np.searchsorted(length, places)])
    return [int(index) for index in known]
