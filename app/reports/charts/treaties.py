"""Fitted tails over the claims, and the layers of a tower."""

import numpy as np

from app.models.claims import SeverityFitAnswer, SeverityFitRequest
from app.models.layers import LayerAnswer, LayerModel, LayersAnswer, LayersRequest
from app.reports.shapes import BarChart, Bars, Chart, Charts, Curve
from app.reports.wording import amount, plain

_MOST_DOTS = 300
_CURVE_POINTS = 120


def _fitted_tails(request: SeverityFitRequest, answer: SeverityFitAnswer) -> Chart:
    """A dot gives the share of the claims that are at least its size, so that the largest has one too."""
    claims = np.sort(np.minimum(request.claims, request.policy_limit or np.inf))
    ranks = np.append(np.geomspace(1, claims.size, _MOST_DOTS), np.linspace(1, claims.size, _MOST_DOTS))
    sizes = np.unique(claims[claims.size - np.round(ranks).astype(int)])
    sizes = sizes[sizes > 0]
    shares = 1 - np.searchsorted(claims, sizes) / claims.size
    curves = [Curve("Claims", sizes.tolist(), shares.tolist(), points=True)]
    if answer.fits:
        end = min(1.5 * sizes[-1], (request.policy_limit or np.inf) * (1 - 1e-9))
        points = np.geomspace(request.threshold or sizes[0], end, _CURVE_POINTS)
        for name, fit in answer.fits.items():
            tail = fit.severity.build().survival(points)
            # A light tail would stretch the axis far below the data.
            shown = np.where(tail > 0.02 / claims.size, tail, 0.0)
            label = f"{plain(name)} (AIC {fit.aic:,.1f})"
            curves.append(Curve(label, points.tolist(), shown.tolist(), reference=name == answer.best))
    above = f" from {amount(request.threshold)} up" if request.threshold else ""
    title = f"Tails fitted to {claims.size:,} claims{above}"
    return Chart(title, "Claim size x (currency)", "Share of claims above x", curves, log_x=True, log_y=True, highest=1)


def _tower(request: LayersRequest, answer: LayersAnswer) -> BarChart:
    """Each bar spans the part of a claim that its layer covers, with the highest layer on top."""
    order = sorted(range(len(request.layers)), key=lambda index: -request.layers[index].retention)
    layers = [request.layers[index] for index in order]
    top = max(layer.retention + (layer.limit or 0.0) for layer in layers)
    ends = [layer.retention + layer.limit if layer.limit else 1.25 * top or 1.0 for layer in layers]
    starts = [layer.retention for layer in layers]
    series = [
        Bars(plain(name), ends, starts, [_priced(tower.layers[index]) for index in order])
        for name, tower in answer.measures.items()
    ]
    caption = "Beside each bar: the expected loss (EL) and the rate on line (ROL), for the reinsurer's share."
    if any(layer.limit is None for layer in layers):
        caption += " An unlimited layer is cut off at the right."
    wide = min(starts) > 0 and max(ends) > 30 * min(starts)
    title, x_label = "Cover, expected loss and rate on line of each layer", "Size of a claim (currency)"
    return BarChart(title, x_label, [_terms(layer) for layer in layers], series, log_x=wide, caption=caption)


def _terms(layer: LayerModel) -> str:
    """As a broker's slip has them: 50% of 3m xs 2m, AAD 500k, 2 reinst."""
    share = f"{amount(100 * layer.share, 4)}% of " if layer.share < 1 else ""
    terms = [f"{share}{_short(layer.limit) if layer.limit else 'unlimited'} xs {_short(layer.retention)}"]
    if layer.aggregate_deductible:
        terms.append(f"AAD {_short(layer.aggregate_deductible)}")
    if layer.aggregate_limit:
        terms.append(f"AAL {_short(layer.aggregate_limit)}")
    if layer.reinstatements is not None:
        terms.append(f"{len(layer.reinstatements) or 'no'} reinst.")
    return ", ".join(terms)


def _short(value: float) -> str:
    unit, suffix = next((each for each in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if each[0] <= value < 1e13), (1, ""))
    return amount(value / unit, 4) + suffix


def _priced(layer: LayerAnswer) -> str:
    on_line = "" if layer.rate_on_line is None else f", ROL {amount(100 * layer.rate_on_line, 3)}%"
    return f"EL {_short(layer.expected_loss)}{on_line}"


CHARTS: Charts = {LayersAnswer: _tower, SeverityFitAnswer: _fitted_tails}
