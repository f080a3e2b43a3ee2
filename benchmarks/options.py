"""A death guarantee, alone and in a portfolio, against monthly puts from QuantLib."""

import mpmath
import numpy as np
import QuantLib as ql  # noqa: N813

from app.calculations.options import price
from app.calculations.portfolio import portfolio
from app.models.options import PriceRequest
from app.models.portfolio import PortfolioRequest
from benchmarks.harness import Growth, Race

RATE, VOLATILITY, FEE = 0.04, 0.2, 0.015
A, B, C = 0.00022, 2.7e-6, 1.124
MARKET = {"process": {"type": "wiener", "drift": 0.1, "volatility": VOLATILITY}, "interest_rate": RATE}
MAKEHAM = {"type": "makeham", "a": A, "b": B, "c": C}
TERMS = {"spot": 100.0, "payoff": "put", "cover": "death", "dividend_yield": FEE}
PEER = "360 monthly QuantLib puts, price only"


def reference(strike, maturity, age):
    """The Black-Scholes put integrated over the density of death, by mpmath."""

    def paid(root):
        t, spread = root**2, VOLATILITY * root
        d = (mpmath.log(100 / strike) + (RATE - FEE) * t) / spread + spread / 2
        put = strike * mpmath.exp(-RATE * t) * mpmath.ncdf(spread - d) - 100 * mpmath.exp(-FEE * t) * mpmath.ncdf(-d)
        alive = mpmath.exp(-A * t - B * C**age * (C**t - 1) / mpmath.log(C))
        return 2 * root * put * alive * (A + B * C ** (age + t))

    return float(mpmath.quad(paid, [0, 0.01, 0.1, 1, mpmath.sqrt(maturity)]))


def quantlib_guarantee():
    """Each month's deaths get a put at mid-month. The market, engine and weights are built outside the timing."""
    today = ql.Date(1, 1, 2026)
    ql.Settings.instance().evaluationDate = today
    days = ql.Thirty360(ql.Thirty360.BondBasis)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, FEE, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY, days)),
    )
    engine, payoff = ql.AnalyticEuropeanEngine(process), ql.PlainVanillaPayoff(ql.Option.Put, 100.0)
    years = np.arange(361) / 12
    deaths = (-np.diff(np.exp(-A * years - B * C**50 * (C**years - 1) / np.log(C)))).tolist()

    def run():
        total = 0.0
        for month, weight in enumerate(deaths):
            put = ql.VanillaOption(payoff, ql.EuropeanExercise(today + ql.Period(month, ql.Months) + 15))
            put.setPricingEngine(engine)
            total += weight * put.NPV()
        return total

    return run


def guarantee(strikes):
    terms = {"strikes": strikes, "maturity": 30, "mortality": {**MAKEHAM, "age": 50}}
    return PriceRequest.model_validate(MARKET | TERMS | terms)


def book(size):
    random = np.random.default_rng(0)
    columns = (random.uniform(low, high, size).tolist() for low, high in ((70, 130), (5, 30), (35, 75)))
    policies = [
        TERMS | {"id": f"P{row}", "basis": "all", "strike": strike, "maturity": maturity, "age": age}
        for row, (strike, maturity, age) in enumerate(zip(*columns, strict=True))
    ]
    return PortfolioRequest.model_validate(MARKET | {"bases": {"all": MAKEHAM}, "policies": policies})


def races():
    one, many, peer, truth = guarantee([100.0]), book(100_000), quantlib_guarantee(), reference(100, 30, 50)
    sample = {row: many.policies[row] for row in range(0, 100_000, 5_000)}
    truths = {row: reference(policy.strike, policy.maturity, policy.age) for row, policy in sample.items()}
    shared = {"peer_name": PEER, "peer": peer, "peer_error": lambda total: abs(total - truth), "tolerance": 1e-6}
    return [
        Race(
            job="A 30-year death guarantee, Makeham, with all Greeks",
            target=20,
            ours=lambda: price(one),
            our_error=lambda answer: abs(answer.price[0] - truth),
            **shared,
        ),
        Race(
            job="100,000 such policies, terms of 5 to 30 years, per policy",
            target=200,
            ours=lambda: portfolio(many),
            our_error=lambda answer: max(abs(answer.policies[row].price - truths[row]) for row in sample),
            units=100_000,
            **shared,
        ),
    ]


def growths():
    def policies(size):
        request = book(size)
        return lambda: portfolio(request).to_json()

    def strikes(size):
        request = guarantee(np.linspace(50, 200, size).tolist())
        return lambda: price(request)

    return [Growth("Policies in a portfolio", 20_000, policies), Growth("Strikes of a guarantee", 1_000, strikes)]
