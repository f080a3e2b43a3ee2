"""Which curves each answer's chart shows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from app.models.base import Answer, Request
from app.models.cashflows import BoundsAnswer, BoundsRequest
from app.models.options import PriceAnswer, PriceRequest
from app.models.reinsurance import PremiumsAnswer, PremiumsRequest
from app.models.summary import GridsAnswer, Summary
from app.models.tilts import TailAnswer, TailRequest
from app.reports.drawing import Chart, Curve, draw

_REFERENCES = ("exact", "real_world")


def has_chart(answer_type: type[Answer]) -> bool:
    return answer_type in _CHARTS


def to_png(request: Request, answer: Answer) -> bytes:
    return draw(chart_of(request, answer))


def chart_of(request: Request, answer: Answer) -> Chart:
    """A picture travels without its JSON, so the caption says what is missing and repeats the warnings."""
    chart, unavailable = _CHARTS[type(answer)](request, answer), getattr(answer, "unavailable", {})
    sentences = [chart.caption] * bool(chart.caption) + [f"Not available: {', '.join(unavailable)}."] * bool(
        unavailable
    )
    sentences += [f"Warning: {warning}" for warning in answer.warnings]
    return replace(chart, caption=" ".join(sentences))


def warm_up() -> None:
    """Loads matplotlib and its fonts, which the first chart would otherwise wait for."""
    draw(Chart("", "", "", [Curve("line", [0, 1], [0, 1])]))


def _distributions(answer: GridsAnswer, summaries: Mapping[Any, Summary], amount: str) -> Chart:
    """A quantile with its level lies on the same graph as a point with its cdf, so both are drawn."""
    curves = [
        Curve(name, answer.points + summary.quantile, summary.cdf + answer.levels, name in _REFERENCES)
        for name, summary in summaries.items()
    ]
    x_label = f"{amount.capitalize()} x (currency)"
    return Chart(f"Distribution function of the {amount}", x_label, "Probability of at most x", curves, highest=1)


def _premiums(answer: GridsAnswer, summaries: Mapping[Any, Summary], amount: str) -> Chart:
    curves = [
        Curve(name, answer.retentions, summary.stop_loss, name in _REFERENCES) for name, summary in summaries.items()
    ]
    return Chart(f"Stop-loss premiums on the {amount}", "Retention (currency)", "Stop-loss premium (currency)", curves)


def _makes_a_better_curve(other: int, usual: int) -> bool:
    """The usual chart gives way only where the request gave it no more than a point, and gave the other more."""
    return usual < 2 and other > usual


def _bounds(request: BoundsRequest, answer: BoundsAnswer) -> Chart:
    by_retention = _makes_a_better_curve(len(answer.retentions), len(answer.points) + len(answer.levels))
    return (_premiums if by_retention else _distributions)(answer, answer.methods, f"{request.value} value")


def _stop_loss(request: PremiumsRequest, answer: PremiumsAnswer) -> Chart:
    amount = "total claims" if request.per_claim is None else "layer's total"
    if _makes_a_better_curve(len(answer.points) + len(answer.levels), len(answer.retentions)):
        return _distributions(answer, answer.measures, amount)
    limit = "" if request.aggregate_limit is None else f", limited to {request.aggregate_limit:,.10g}"
    return _premiums(answer, answer.measures, amount + limit)


def _prices(request: PriceRequest, answer: PriceAnswer) -> Chart:
    curves = [Curve("without mortality", request.strikes, answer.without_mortality)]
    if request.mortality is not None:
        curves.insert(0, Curve("with mortality", request.strikes, answer.price, reference=True))
    cover = "" if request.cover == "both" else f" on {request.cover}"
    title = f"Price of a {request.maturity:.4g}-year {request.payoff}{cover}, with the fund at {request.spot:,.10g}"
    return Chart(title, "Strike (currency)", "Price (currency)", curves)


def _tails(request: TailRequest, answer: TailAnswer) -> Chart:
    curves = [
        Curve("exact", request.thresholds, answer.exact, reference=True),
        Curve("esscher", request.thresholds, answer.esscher),
        Curve("saddlepoint", request.thresholds, answer.saddlepoint),
    ]
    title, y_label = "Tail probability and its approximations", "Probability of more than x"
    caption = "" if all(all(curve.y) for curve in curves) else "Values that are 0 or null are left out."
    return Chart(title, "Threshold x (currency)", y_label, curves, log_y=True, highest=1, caption=caption)


_CHARTS: dict[type[Answer], Callable[[Any, Any], Chart]] = {
    BoundsAnswer: _bounds,
    PremiumsAnswer: _stop_loss,
    PriceAnswer: _prices,
    TailAnswer: _tails,
}
