"""The chart of each answer. A module beside this one says what its area's charts show."""

from dataclasses import replace

from app.models.base import Answer, Request
from app.reports.charts import books, files, guarantees, options, summaries, tilts, treaties
from app.reports.drawing import draw
from app.reports.shapes import AnyChart, Chart, Charts, Curve, Picture
from app.reports.wording import plain

_CHARTS: Charts = {
    **books.CHARTS,
    **files.CHARTS,
    **guarantees.CHARTS,
    **options.CHARTS,
    **summaries.CHARTS,
    **tilts.CHARTS,
    **treaties.CHARTS,
}


def has_chart(answer_type: type[Answer]) -> bool:
    return any(kind in _CHARTS for kind in answer_type.__mro__)


def to_picture(request: Request, answer: Answer, picture: Picture) -> bytes:
    return draw(chart_of(request, answer), picture)


def chart_of(request: Request, answer: Answer) -> AnyChart:
    """A picture travels without its JSON, so the caption says what is missing and repeats the warnings."""
    chart = next(_CHARTS[kind] for kind in type(answer).__mro__ if kind in _CHARTS)(request, answer)
    sentences = [chart.caption] if chart.caption else []
    if unavailable := getattr(answer, "unavailable", None):
        sentences.append(f"Not available: {', '.join(map(plain, unavailable))}.")
    sentences += [f"Warning: {warning}" for warning in answer.warnings]
    return replace(chart, caption=" ".join(sentences))


def warm_up() -> None:
    """Loads matplotlib and its fonts, which the first chart would otherwise wait for."""
    for picture in ("png", "svg"):
        draw(Chart("", "", "", [Curve("line", [0, 1], [0, 1])]), picture)
