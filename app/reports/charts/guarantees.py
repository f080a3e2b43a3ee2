"""A guarantee's liability against the fund."""

import numpy as np

from app.core.guarantees import value_guarantees
from app.models.guarantees import GuaranteeAnswer, GuaranteeRequest
from app.reports.shapes import Chart, Charts, Curve
from app.reports.wording import amount

_FUNDS, _ACCURACY = 48, 1e-3


def _liability(request: GuaranteeRequest, answer: GuaranteeAnswer) -> Chart:
    """The answer holds one fund, so the others are valued here, as closely as a picture can show."""
    market, product, cohort, base = request.terms()
    funds = np.linspace(0, max(2 * base, 1.25 * request.fund), _FUNDS + 1)[1:]
    found = value_guarantees(market, product, [cohort], funds, base, greeks=False, accuracy=_ACCURACY)
    lines = {"Guarantee cost": found.guarantee_cost, "Fee income": found.fee_income, "Charges": found.charge_income}
    curves = [
        Curve("Liability", funds.tolist(), found.liability.tolist(), reference=True),
        *(Curve(label, funds.tolist(), values.tolist()) for label, values in lines.items() if values.any()),
    ]
    title = f"The insurer's liability against the fund, with the base at {amount(base)}"
    today = f"Today the fund is {amount(request.fund)}, and the liability {amount(float(f'{answer.liability:.5g}'))}."
    return Chart(title, "Fund (currency)", "Value today (currency)", curves, caption=today)


CHARTS: Charts = {GuaranteeAnswer: _liability}
