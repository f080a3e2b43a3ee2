"""The laws of a cash flow by method, and of total claims by measure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from app.models.cashflows import BoundsAnswer, BoundsRequest
from app.models.reinsurance import PremiumsAnswer, PremiumsRequest
from app.models.summary import GridsAnswer, Summary
from app.reports.shapes import Chart, Charts, Curve, Panel
from app.reports.wording import amount, plain

_REFERENCES = ("exact", "real_world")


def _bounds(request: BoundsRequest, answer: BoundsAnswer) -> Chart:
    by_retention = _makes_a_better_curve(len(answer.retentions), len(answer.points) + len(answer.levels))
    return (_premiums if by_retention else _distributions)(answer, answer.methods, f"{request.value} value")


def _stop_loss(request: PremiumsRequest, answer: PremiumsAnswer) -> Chart:
    subject = "total claims" if request.per_claim is None else "layer's total"
    if _makes_a_better_curve(len(answer.points) + len(answer.levels), len(answer.retentions)):
        gaps = _gaps(answer.points, {name: summary.cdf for name, summary in answer.measures.items()})
        return replace(_distributions(answer, answer.measures, subject), below=gaps)
    limit = "" if request.aggregate_limit is None else f", limited to {amount(request.aggregate_limit)}"
    gaps = _gaps(answer.retentions, {name: summary.stop_loss for name, summary in answer.measures.items()})
    return replace(_premiums(answer, answer.measures, subject + limit), below=gaps)


def _gaps(grid: Sequence[float], values: Mapping[Any, Sequence[float]]) -> Panel | None:
    """The loaded measures share a mean, so their curves nearly coincide. This shows each less the first of them."""
    loaded = {name: curve for name, curve in values.items() if name != "real_world"}
    if len(loaded) < 2 or not grid:
        return None
    first, base = next(iter(loaded.items()))
    curves = [
        Curve(plain(name), grid, [value - other for value, other in zip(curve, base, strict=True)])
        for name, curve in loaded.items()
    ]
    return Panel(f"Difference from {plain(first)}", curves)


def _distributions(answer: GridsAnswer, summaries: Mapping[Any, Summary], subject: str) -> Chart:
    """A quantile with its level lies on the same graph as a point with its cdf, so both are drawn."""
    curves = [
        Curve(plain(name), answer.points + summary.quantile, summary.cdf + answer.levels, name in _REFERENCES)
        for name, summary in summaries.items()
    ]
    x_label = f"{subject.capitalize()} x (currency)"
    return Chart(f"Distribution function of the {subject}", x_label, "Probability of at most x", curves, highest=1)


def _premiums(answer: GridsAnswer, summaries: Mapping[Any, Summary], subject: str) -> Chart:
    curves = [
        Curve(plain(name), answer.retentions, summary.stop_loss, name in _REFERENCES)
        for name, summary in summaries.items()
    ]
    return Chart(f"Stop-loss premiums on the {subject}", "Retention (currency)", "Stop-loss premium (currency)", curves)


def _makes_a_better_curve(other: int, usual: int) -> bool:
    """The usual chart gives way only where the request gave it no more than a point, and gave the other more."""
    return usual < 2 and other > usual


CHARTS: Charts = {BoundsAnswer: _bounds, PremiumsAnswer: _stop_loss}
