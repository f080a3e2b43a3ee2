"""A tail probability and its approximations."""

from app.models.tilts import TailAnswer, TailRequest
from app.reports.shapes import Chart, Charts, Curve


def _tails(request: TailRequest, answer: TailAnswer) -> Chart:
    curves = [
        Curve("Exact", request.thresholds, answer.exact, reference=True),
        Curve("Esscher", request.thresholds, answer.esscher),
        Curve("Saddlepoint", request.thresholds, answer.saddlepoint),
    ]
    title, y_label = "Tail probability and its approximations", "Probability of more than x"
    caption = "" if all(all(curve.y) for curve in curves) else "Values that are 0 or null are left out."
    return Chart(title, "Threshold x (currency)", y_label, curves, log_y=True, highest=1, caption=caption)


CHARTS: Charts = {TailAnswer: _tails}
