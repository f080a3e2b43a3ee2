"""What a chart shows, apart from how it is drawn."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from app.models.base import Answer

Picture = Literal["png", "svg"]


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float]
    """In any order."""
    y: Sequence[float | None]
    """None leaves a gap, and so does a value that a log scale cannot show."""
    reference: bool = False
    """Whether it is the one that the others are compared with, drawn solid and black."""
    points: bool = False
    """Whether it is data, drawn as grey dots with no line."""


@dataclass(frozen=True)
class Panel:
    """More curves on the same x axis. Each is drawn like the curve above that has its label."""

    y_label: str
    curves: Sequence[Curve]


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
    log_x: bool = False
    below: Panel | None = None


@dataclass(frozen=True)
class Bars:
    label: str
    values: Sequence[float | None]
    """Where each category's bar ends. None leaves it out."""
    starts: Sequence[float] | None = None
    """Where each bar begins, if not at 0."""
    notes: Sequence[str] | None = None
    """What to write beside each bar, if not its value."""


@dataclass(frozen=True)
class BarChart:
    """Level bars, one of each series for each category, from the top down."""

    title: str
    x_label: str
    categories: Sequence[str]
    series: Sequence[Bars]
    log_x: bool = False
    caption: str = ""


AnyChart = Chart | BarChart
Charts = dict[type[Answer], Callable[[Any, Any], AnyChart]]
"""For each kind of answer, what makes its chart from the request and the answer."""
