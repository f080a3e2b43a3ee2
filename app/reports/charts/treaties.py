"""Fitted tails over the claims, and the layers of a tower."""

import numpy as np

from app.models.claims import SeverityFitAnswer, SeverityFitRequest
from app.reports.shapes import Chart, Charts, Curve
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


CHARTS: Charts = {SeverityFitAnswer: _fitted_tails}
