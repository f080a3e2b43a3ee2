"""The exact law of a cash flow against simulation and QuantLib, and its growth in payments and grid points."""

import numpy as np
import QuantLib as ql  # noqa: N813

from app.calculations.cashflows import bounds
from app.models.cashflows import BoundsRequest
from benchmarks.cashflows import PAPER, POINTS, simulate
from benchmarks.harness import Growth, Race
from validation.oracles import exact as oracle

RATE, VOLATILITY, MONTHS, PAYMENT = 0.04, 0.2, 120, 100.0
RETENTIONS = np.array([12_000.0, 15_000.0, 20_000.0])
SAVINGS = {
    "process": {"type": "wiener", "drift": 0.1, "volatility": VOLATILITY},
    "interest_rate": RATE,
    "times": (np.arange(MONTHS) / 12).tolist(),
    "amounts": [PAYMENT] * MONTHS,
    "horizon": MONTHS / 12,
    "methods": ["exact"],
}


def choi():
    """Read backwards in time, the savings are the sum of a share's monthly prices: a premium is an Asian call.

    These settings take about our time. Sixteen times the points only halve its error, so the race is for accuracy.
    """
    today, days = ql.Date(1, 1, 2025), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    dates = [today + 30 * month for month in range(1, MONTHS + 1)]
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(PAYMENT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY, days)),
    )
    engine, premiums = ql.ChoiAsianEngine(process, 5, 512), []
    for retention in RETENTIONS:
        payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, retention / MONTHS), ql.EuropeanExercise(dates[-1])
        option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
        option.setPricingEngine(engine)
        premiums.append(option.NPV() * MONTHS * np.exp(RATE * MONTHS / 12))
    return np.array(premiums)


def races():
    grids = {"points": POINTS.tolist(), "retentions": POINTS.tolist()}
    paper = BoundsRequest.model_validate({**PAPER, **grids, "methods": ["exact"]})
    savings = BoundsRequest.model_validate({**SAVINGS, "retentions": RETENTIONS.tolist()})

    def cdf_error(cdf):
        return np.abs(cdf - (1 - oracle.on_one_grid(paper.terms(), POINTS).survival)).max()

    def premium_error(premiums):
        terms = savings.terms()
        return np.abs(premiums - oracle.on_one_grid(terms, RETENTIONS).stop_loss).max() / terms.scale

    return [
        Race(
            job="The paper's ten payments, inverse Gaussian, exact, 101 points",
            peer_name="NumPy simulation of 1,000,000 paths",
            target=20,
            tolerance=1e-6,
            ours=lambda: bounds(paper),
            peer=simulate,
            our_error=lambda answer: cdf_error(answer.methods["exact"].cdf),
            peer_error=lambda simulated: cdf_error(simulated[0]),
        ),
        Race(
            job="120 monthly payments, wiener, exact, 3 retentions: compare the errors",
            peer_name="QuantLib ChoiAsianEngine(5, 512)",
            target=0,
            tolerance=1e-6,
            ours=lambda: bounds(savings),
            peer=choi,
            our_error=lambda answer: premium_error(answer.methods["exact"].stop_loss),
            peer_error=premium_error,
        ),
    ]


def growths():
    def job(**changes):
        request = BoundsRequest.model_validate({**SAVINGS, "retentions": RETENTIONS.tolist(), **changes})
        return lambda: bounds(request)

    def by_payments(count):
        return job(times=(np.arange(count) * 50 / count).tolist(), amounts=[PAYMENT] * count, horizon=50.0)

    def by_points(count):
        return job(points=np.linspace(5_000, 50_000, count).tolist())

    return [
        Growth("Exact cash-flow law, by payments", 500, by_payments),
        Growth("Exact cash-flow law, by grid points", 1_000, by_points),
    ]
