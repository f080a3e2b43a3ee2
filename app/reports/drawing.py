"""Draws a chart as a PNG or SVG picture. It knows nothing of what the chart means."""

import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import NumericalRangeError
from app.reports.shapes import AnyChart, BarChart, Chart, Curve, Picture
from app.reports.wording import amount

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

Style = dict[str, Any]

_LARGEST = 1e150
"""Past this, matplotlib's arithmetic on the axes may overflow."""
_MARKERS_PER_CURVE = 8
_MOST_DOTS = 400
_MOST_CATEGORIES = 40
_NAME_WIDTH = 34
_REFERENCE: Style = {"color": "black", "linestyle": "-", "linewidth": 2.0, "marker": ".", "zorder": 2}
_DOTS: Style = {"color": "0.45", "linestyle": "none", "marker": ".", "markersize": 5, "zorder": 2}
_LINE: Style = {"linewidth": 1.5, "markerfacecolor": "none", "zorder": 3}
# Each differs in dashes and marker, so that print keeps them apart. The colours are Okabe and Ito's.
_STYLES: tuple[Style, ...] = (
    {"color": "#0072B2", "linestyle": (0, (6, 2)), "marker": "o"},
    {"color": "#D55E00", "linestyle": (0, (1, 1.5)), "marker": "s"},
    {"color": "#009E73", "linestyle": (0, (6, 2, 1, 2)), "marker": "^"},
    {"color": "#CC79A7", "linestyle": (0, (3, 3)), "marker": "D"},
    {"color": "#E69F00", "linestyle": (0, (6, 2, 1, 2, 1, 2)), "marker": "v"},
    {"color": "#56B4E9", "linestyle": (0, (12, 3)), "marker": "x"},
    {"color": "#666666", "linestyle": (0, (2, 1)), "marker": "P"},
)
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A user's text stays text.
    "svg.fonttype": "none",
    "svg.hashsalt": "esscher",  # The same chart is then the same bytes.
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.titlesize": 11.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "legend.fontsize": 9,
    "legend.edgecolor": "0.9",
    "lines.markersize": 6.5,
}


def draw(chart: AnyChart, picture: Picture = "png") -> bytes:
    # Imported late, because matplotlib is slow to load and most requests never need it.
    from matplotlib import rc_context

    stream = io.BytesIO()
    unstamped = {"Software": None} if picture == "png" else dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        compose(chart).savefig(stream, format=picture, metadata={"Title": _printable(chart.title), **unstamped})
    return stream.getvalue()


def compose(chart: AnyChart) -> "Figure":
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5), dpi=120, layout="constrained")
    FigureCanvasAgg(figure)
    axes = _draw_curves(figure, chart) if isinstance(chart, Chart) else _draw_bars(figure, chart)
    axes.set_title(textwrap.fill(_printable(chart.title), 72, max_lines=2))
    if chart.caption:
        figure.supxlabel(textwrap.fill(_printable(chart.caption), 125, max_lines=4), fontsize=8, x=0.01, ha="left")
    return figure


def _draw_curves(figure: "Figure", chart: Chart) -> "Axes":
    axes: Axes
    others = itertools.cycle(_STYLES)
    styles = {
        curve.label: _dots(curve) if curve.points else _REFERENCE if curve.reference else _LINE | next(others)
        for curve in chart.curves
    }
    if chart.below:
        figure.set_figheight(6.5)
        axes, lowest = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        _plot(lowest, chart.below.curves, styles, chart.log_x, log_y=False)
        lowest.set_ylabel(textwrap.fill(chart.below.y_label, 24))
    else:
        axes = lowest = figure.add_subplot()
    _plot(axes, chart.curves, styles, chart.log_x, chart.log_y)
    axes.set_ylabel(chart.y_label)
    lowest.set_xlabel(chart.x_label)
    figure.align_ylabels()
    low, high = axes.get_ylim()
    axes.set_ylim(low, min(high, chart.highest + 0.04 * (chart.highest - low)))
    if chart.curves:
        axes.legend(handlelength=4, loc="best")
    return axes


def _dots(curve: Curve) -> Style:
    """A lone point marks a place, and has to stand out."""
    return (
        _DOTS | {"marker": "o", "markersize": 8, "markeredgecolor": "black", "zorder": 4}
        if len(curve.x) == 1
        else _DOTS
    )


def _plot(axes: "Axes", curves: Sequence[Curve], styles: dict[str, Style], log_x: bool, log_y: bool) -> None:
    shown = False
    for number, curve in enumerate(curves):
        x, y = _showable(curve.x, log_x), _showable(curve.y, log_y)
        order = np.lexsort((y, x))
        x, y = x[order], y[order]
        most = _MOST_DOTS if curve.points else _MARKERS_PER_CURVE
        marked = _marked(np.log(x) if log_x else x, np.log(y) if log_y else y, most, (number + 0.5) / len(curves))
        axes.plot(x, y, label=_printable(curve.label), markevery=marked, **styles[curve.label])
        shown |= bool(marked)
    if log_x and shown:
        axes.set_xscale("log")
    if log_y and shown:
        axes.set_yscale("log")
    _number(axes.xaxis)
    _number(axes.yaxis)
    axes.grid()


def _draw_bars(figure: "Figure", chart: BarChart) -> "Axes":
    count, series = min(len(chart.categories), _MOST_CATEGORIES), len(chart.series)
    figure.set_figheight(min(12.0, max(3.2, 1.6 + count * (0.2 + 0.2 * series))))
    axes = figure.add_subplot(xlabel=chart.x_label)
    height, shown = 0.72 / max(series, 1), False
    for number, (bars, style) in enumerate(zip(chart.series, itertools.cycle(_STYLES))):
        ends = _showable(bars.values[:count], chart.log_x)
        starts = np.zeros(count) if bars.starts is None else _showable(bars.starts[:count], log=False)
        known = np.flatnonzero(np.isfinite(ends))
        places = known + height * (number - (series - 1) / 2)
        drawn = axes.barh(
            places, (ends - starts)[known], height, left=starts[known], color=style["color"], label=bars.label
        )
        notes = [bars.notes[index] if bars.notes else amount(ends[index], 4) for index in known.tolist()]
        axes.bar_label(drawn, [_printable(note) for note in notes], padding=4, fontsize=8.5)
        shown |= bool(known.size)
    if chart.log_x and shown:
        axes.set_xscale("log")
    axes.margins(x=0.22)
    if not chart.log_x and axes.get_xlim()[0] > 0:
        axes.set_xlim(left=0)
    names = [_in_two_lines(_printable(name)) for name in chart.categories[:count]]
    axes.set_yticks(range(count), names)
    axes.set_ylim(max(count, 1) - 0.4, -0.6)
    if count < len(chart.categories):
        axes.set_ylabel(f"The first {count} of {len(chart.categories):,}")
    axes.tick_params(axis="y", length=0)
    _number(axes.xaxis, most_ticks=5)
    axes.grid(axis="x")
    if series > 1:
        axes.legend(loc="best")
    return axes


def _in_two_lines(name: str) -> str:
    """A long name is broken after its first clause, if it has one, and cut short after the second line."""
    first, comma, rest = name.partition(", ")
    if len(name) > _NAME_WIDTH >= len(first) and comma:
        return f"{first}\n{textwrap.fill(rest, _NAME_WIDTH, max_lines=1, placeholder='…')}"
    return textwrap.fill(name, _NAME_WIDTH, max_lines=2, placeholder="…")


def _number(axis: "Axis", most_ticks: int = 8) -> None:
    """Ticks with thousands separators, and few enough that long ones do not touch."""
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    assert axis.axes is not None
    low, high = sorted(axis.axes.get_xlim() if axis is axis.axes.xaxis else axis.axes.get_ylim())
    if axis is axis.axes.xaxis:
        most_ticks = min(most_ticks, 70 // (len(amount(max(-low, high), 3)) + 4))
    if axis.get_scale() == "log" and high > 10 * low:
        steps = (1.0, 2.0, 5.0) if high < 100 * low else (1.0,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=most_ticks + 1))
        axis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
    else:
        decimals = 6 - math.floor(math.log10(high - low))
        axis.set_major_locator(MaxNLocator(most_ticks, steps=(1, 2, 2.5, 5, 10)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: amount(round(float(value), decimals), 13)))
    axis.set_minor_formatter(NullFormatter())


def _showable(values: Sequence[float | None], log: bool) -> Floats:
    array = np.array(values, dtype=np.float64)
    if (np.abs(array) > _LARGEST).any():
        raise NumericalRangeError(f"A chart cannot show values past {_LARGEST:g}. Ask for format=csv, or smaller ones.")
    if log:
        array[array <= 0] = np.nan
    return array


def _marked(x: Floats, y: Floats, most: int, shift: float) -> list[int]:
    """Every point of a short curve. On a long one, markers are spread evenly and staggered among the curves."""
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if known.size > 2 * most:
        steps = [np.diff(values[known]) / (np.ptp(values[known]) or 1) for values in (x, y)]
        length = np.concatenate([[0.0], np.cumsum(np.hypot(*steps))])
        places = length[-1] * (np.arange(most) + shift) / most
        known = np.unique(known[np.searchsorted(length, places)])
    return [int(index) for index in known]


def _printable(text: str) -> str:
    """XML has no place for control characters."""
    return "".join(character if character.isprintable() else " " for character in text)
