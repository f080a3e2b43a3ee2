"""Death guarantees: alone and in books against Gauss nodes on QuantLib's formula, with jumps, and on a curve."""

import math
from itertools import repeat

import mpmath
import numpy as np
import QuantLib as ql  # noqa: N813

from app.calculations.options import price
from app.calculations.portfolio import portfolio
from app.models.options import PriceRequest
from app.models.portfolio import PortfolioRequest
from benchmarks.harness import Growth, Race
from validation.oracles import options as oracle

RATE, VOLATILITY, FEE = 0.04, 0.2, 0.015
A, B, C = 0.00022, 2.7e-6, 1.124
WIENER = {"type": "wiener", "drift": 0.1, "volatility": VOLATILITY}
WITH_JUMPS = [
    {"type": "merton", "drift": 0.08, "volatility": 0.15, "intensity": 0.5, "jump_mean": -0.12, "jump_stdev": 0.18},
    {"type": "kou", "drift": 0.09, "volatility": 0.14, "intensity": 2}
    | {"up_probability": 0.3, "up_rate": 25, "down_rate": 12},
    {"type": "variance_gamma", "drift": 0.2, "sigma": 0.12, "nu": 0.2, "theta": -0.14},
    {"type": "normal_inverse_gaussian", "drift": 0.14, "alpha": 15, "beta": -4, "delta": 0.4},
    {"type": "shifted_gamma", "shape": 4, "rate": 10, "shift": 0.3},
]
MAKEHAM = {"type": "makeham", "a": A, "b": B, "c": C}
TABLE = {"type": "table", "rates": [-math.expm1(-A - B * C ** (age + 0.5)) for age in range(120)] + [1.0]}
YEARS = np.arange(1.0, 151)
# Made up, with the points and the shape of EIOPA's curves, and rounded as they are.
CURVE = {
    "times": YEARS.tolist(),
    "rates": np.round(0.033 - 0.012 * np.exp(-YEARS / 6) - 0.004 * np.exp(-(((YEARS - 28) / 25) ** 2)), 5).tolist(),
    "compounding": "annual",
}
TERMS = {"spot": 100.0, "payoff": "put", "cover": "death", "dividend_yield": FEE}
TOLERANCE = 1e-6
GREEKS = ("delta", "gamma", "vega", "rho", "dividend_rho", "theta", "mortality")


def reference(strike, maturity, age):
    """The Black-Scholes put integrated over the density of death, by mpmath."""

    def paid(root):
        t, spread = root**2, VOLATILITY * root
        d = (mpmath.log(100 / strike) + (RATE - FEE) * t) / spread + spread / 2
        put = strike * mpmath.exp(-RATE * t) * mpmath.ncdf(spread - d) - 100 * mpmath.exp(-FEE * t) * mpmath.ncdf(-d)
        alive = mpmath.exp(-A * t - B * C**age * (C**t - 1) / mpmath.log(C))
        return 2 * root * put * alive * (A + B * C ** (age + t))

    return float(mpmath.quad(paid, [0, 0.01, 0.1, 1, mpmath.sqrt(maturity)]))


def gauss_on_quantlib(size):
    """The price and Greeks of one policy from `size` Gauss nodes in √t, by central differences.

    A bump reuses all that it leaves alone. Theta is the integrand at maturity, and the two rhos share their puts.
    """
    nodes, weights = np.polynomial.legendre.leggauss(size)
    nodes, log_c = (nodes + 1) / 2, math.log(C)
    nodes, weights = np.append(nodes, 1.0), np.append(weights * nodes, 0.0)

    def value(strike, maturity, age):
        t = maturity * nodes * nodes
        rise = B * C**age * np.expm1(log_c * t)
        hazard, forward, root = A * t + rise / log_c, 100 * np.exp((RATE - FEE) * t), np.sqrt(t)
        density = np.exp(-hazard - RATE * t) * (A + B * C**age + rise)
        paid = maturity * weights * density

        def puts(forward, volatility=VOLATILITY):
            terms = repeat(ql.Option.Put), repeat(strike), forward.tolist(), (volatility * root).tolist()
            return np.array(list(map(ql.blackFormula, *terms)))

        step, base = 1e-5, puts(forward)
        total, spots = paid @ base, [paid @ puts(forward * (1 + side * step)) for side in (1, -1)]
        growth = paid @ (puts(forward * np.exp(step * t)) - puts(forward * np.exp(-step * t))) / (2 * step)
        return (
            total,
            (spots[0] - spots[1]) / (200 * step),
            (spots[0] + spots[1] - 2 * total) / (100 * step) ** 2,
            paid @ (puts(forward, VOLATILITY + step) - puts(forward, VOLATILITY - step)) / (2 * step),
            growth - paid @ (t * base),
            -growth,
            -density[-1] * base[-1],
            paid @ ((1 - hazard) * base),
        )

    return value


def fewest_nodes(lives, answers):
    """The least rule with which the peer gives each price and Greek of `answers` to their stated accuracy."""
    allowed = [[TOLERANCE, *map(oracle.greek_tolerance, GREEKS, row[1:], repeat(100))] for row in answers]
    for size in range(8, 200, 4):
        peer = gauss_on_quantlib(size)
        if (np.abs(np.array([peer(*life) for life in lives]) - answers) <= allowed).all():
            return size
    raise AssertionError("The peer and Esscher disagree.")


def guarantee(strikes=(100.0,), process=WIENER, interest_rate=RATE, maturity=30, age=50):
    terms = {"strikes": list(strikes), "maturity": maturity, "mortality": {**MAKEHAM, "age": age}}
    return TERMS | terms | {"process": process, "interest_rate": interest_rate}


def book(size, process=WIENER, basis=MAKEHAM):
    random = np.random.default_rng(0)
    columns = (random.uniform(low, high, size).tolist() for low, high in ((70, 130), (5, 30), (35, 75)))
    policies = [
        TERMS | {"id": f"P{row}", "basis": "all", "strike": strike, "maturity": maturity, "age": age}
        for row, (strike, maturity, age) in enumerate(zip(*columns, strict=True))
    ]
    request = {"process": process, "interest_rate": RATE, "bases": {"all": basis}, "policies": policies}
    return PortfolioRequest.model_validate(request)


def against_quantlib():
    one, many = PriceRequest.model_validate(guarantee()), book(20_000)
    answer, truth = price(one), reference(100, 30, 50)
    size = fewest_nodes([(100.0, 30, 50)], [[answer.price[0], *(getattr(answer.greeks, name)[0] for name in GREEKS)]])
    single = gauss_on_quantlib(size)
    yield Race(
        job="A 30-year death guarantee, Makeham, with all Greeks",
        peer_name=f"{size} Gauss nodes on QuantLib's blackFormula, Greeks by differences",
        target=0,
        tolerance=TOLERANCE,
        ours=lambda: price(one),
        peer=lambda: single(100.0, 30, 50),
        our_error=lambda answer: abs(answer.price[0] - truth),
        peer_error=lambda values: abs(values[0] - truth),
    )
    sample = slice(0, None, 1_000)
    lives = [(policy.strike, policy.maturity, policy.age) for policy in many.policies[sample]]
    truths, size = [reference(*life) for life in lives], fewest_nodes(lives, portfolio(many).policies.values[sample])
    each = gauss_on_quantlib(size)
    yield Race(
        job="20,000 such policies, terms of 5 to 30 years, per policy",
        peer_name=f"{size} Gauss nodes on QuantLib's blackFormula, Greeks by differences",
        target=10,
        tolerance=TOLERANCE,
        ours=lambda: portfolio(many),
        peer=lambda: [each(*life)[0] for life in lives],
        our_error=lambda answer: np.abs(answer.policies.values[sample, 0] - truths).max(),
        peer_error=lambda prices: np.abs(np.array(prices) - truths).max(),
        units=len(many.policies) // len(lives),
    )


def book_error(request):
    """Of every 4,000th policy, against the oracle."""
    truths = {}
    for row, policy in list(enumerate(request.policies))[::4_000]:
        single = guarantee([policy.strike], request.process.model_dump(), RATE, policy.maturity)
        truths[row] = oracle.parts(single | {"mortality": TABLE | {"age": policy.age}}).sum()
    return lambda answer: max(abs(answer.policies[row].price - truth) for row, truth in truths.items())


def with_jumps():
    plain = book(20_000, WIENER, TABLE)
    shared = {"peer": lambda: portfolio(plain), "peer_error": book_error(plain), "tolerance": TOLERANCE}
    for process in WITH_JUMPS:
        request = book(20_000, process, TABLE)
        yield Race(
            job=f"20,000 policies with Greeks on a life table, {process['type']}",
            peer_name="The same book under wiener",
            target=1 / 3,
            ours=lambda request=request: portfolio(request),
            our_error=book_error(request),
            **shared,
        )


def on_a_curve():
    """Each side reads its request too, since a curve has 300 numbers to check."""
    for process in (WIENER, WITH_JUMPS[0], WITH_JUMPS[2]):
        curved, flat = (guarantee([110.0], process, interest, 40) for interest in (CURVE, RATE))
        yield Race(
            job=f"A 40-year death guarantee on a curve of 150 points, {process['type']}",
            peer_name="The same at a flat rate",
            target=1 / 3,
            tolerance=TOLERANCE,
            ours=lambda request=curved: price(PriceRequest.model_validate(request)),
            peer=lambda request=flat: price(PriceRequest.model_validate(request)),
            our_error=lambda answer, request=curved: abs(answer.price[0] - oracle.parts(request).sum()),
            peer_error=lambda answer, request=flat: abs(answer.price[0] - oracle.parts(request).sum()),
        )


def races():
    return [*against_quantlib(), *with_jumps(), *on_a_curve()]


def growths():
    def policies(size):
        request = book(size)
        return lambda: portfolio(request).to_json()

    def strikes(size):
        request = PriceRequest.model_validate(guarantee(np.linspace(50, 200, size).tolist()))
        return lambda: price(request)

    return [Growth("Policies in a portfolio", 20_000, policies), Growth("Strikes of a guarantee", 1_000, strikes)]
