"""A smile of 100 strikes under variance gamma and normal inverse Gaussian, against PyFENG."""

import math
from functools import cache, partial

import numpy as np
import pyfeng
from scipy import integrate, special, stats

from app.calculations.options import price
from app.models.options import PriceRequest
from benchmarks.harness import Growth, Race, median_seconds

SPOT, RATE, MATURITY = 100.0, 0.1, 1.0
# Brownian motion on a clock of mean t and variance NU t, with the parameters of Fang and Oosterlee (2008).
SIGMA, NU, THETA = 0.12, 0.2, -0.14
STRIKES = np.linspace(50.0, 150.0, 100)

VARIANCE_GAMMA = {
    "type": "variance_gamma",
    "drift": RATE + math.log(1 - NU * (THETA + SIGMA**2 / 2)) / NU,
    "sigma": SIGMA,
    "nu": NU,
    "theta": THETA,
}
NORMAL_INVERSE_GAUSSIAN = {
    "type": "normal_inverse_gaussian",
    "drift": RATE - (1 - math.sqrt(1 - NU * (2 * THETA + SIGMA**2))) / NU,
    "alpha": math.sqrt(1 / (NU * SIGMA**2) + (THETA / SIGMA**2) ** 2),
    "beta": THETA / SIGMA**2,
    "delta": SIGMA / math.sqrt(NU),
}


def smile(process, strikes):
    """The whole calculation: the Esscher measure, the prices, their error and every Greek."""
    body = {"process": process, "interest_rate": RATE, "spot": SPOT, "maturity": MATURITY, "payoff": "call"}
    return partial(price, PriceRequest.model_validate({**body, "strikes": strikes.tolist()}))


def reference(drift, clock):
    """Black's formula mixed over the clock by adaptive quadrature."""

    def calls(time):
        stdev, mean = SIGMA * math.sqrt(time), drift * MATURITY + THETA * time
        score = (np.log(SPOT / STRIKES) + mean) / stdev
        forward = SPOT * math.exp(mean + stdev**2 / 2)
        return clock.pdf(time) * (forward * special.ndtr(score + stdev) - STRIKES * special.ndtr(score))

    return math.exp(-RATE * MATURITY) * integrate.quad_vec(calls, 0, 30, epsabs=1e-12, epsrel=1e-13)[0]


def race(job, process, clock, methods):
    def peer(method):
        # A new model for each call, as for ours: PyFENG keeps a model's last FFT and would only interpolate.
        return method(sigma=SIGMA, nu=NU, theta=THETA, intr=RATE).price(STRIKES, SPOT, MATURITY)

    fastest = min(methods, key=lambda method: median_seconds(partial(peer, method), budget=0.2))
    truth = cache(partial(reference, process["drift"], clock))
    return Race(
        job=job,
        peer_name=f"PyFENG's {fastest.__name__}, price only",
        target=1,
        tolerance=1e-8 * SPOT,
        ours=smile(process, STRIKES),
        peer=partial(peer, fastest),
        our_error=lambda answer: float(np.abs(answer.price - truth()).max()),
        peer_error=lambda prices: float(np.abs(prices - truth()).max()),
    )


def races():
    return [
        race(
            "100 strikes, variance gamma",
            VARIANCE_GAMMA,
            stats.gamma(MATURITY / NU, scale=NU),
            (pyfeng.VarGammaFft, pyfeng.VarGammaQuad, pyfeng.VarGammaCos),
        ),
        race(
            "100 strikes, normal inverse Gaussian",
            NORMAL_INVERSE_GAUSSIAN,
            stats.invgauss(NU / MATURITY, scale=MATURITY**2 / NU),
            (pyfeng.ExpNigFft, pyfeng.ExpNigQuad, pyfeng.NigCos),
        ),
    ]


def growths():
    return [Growth("Strikes, variance gamma", 1_000, lambda size: smile(VARIANCE_GAMMA, np.linspace(50, 150, size)))]
