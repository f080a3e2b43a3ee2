"""An option's price against its strike."""

from app.models.options import PriceAnswer, PriceRequest
from app.reports.shapes import Chart, Charts, Curve
from app.reports.wording import amount


def _prices(request: PriceRequest, answer: PriceAnswer) -> Chart:
    curves = [Curve("Without mortality", request.strikes, answer.without_mortality)]
    if request.mortality is not None:
        curves.insert(0, Curve("With mortality", request.strikes, answer.price, reference=True))
    cover = "" if request.cover == "both" else f" on {request.cover}"
    title = f"Price of a {request.maturity:.4g}-year {request.payoff}{cover}, with the fund at {amount(request.spot)}"
    return Chart(title, "Strike (currency)", "Price (currency)", curves)


CHARTS: Charts = {PriceAnswer: _prices}
