"""The likelihood of truncated and censored claims, written with scipy.stats alone."""

import numpy as np
from scipy import optimize, stats

LAWS = {
    "lognormal": lambda t, mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "gamma": lambda t, shape, rate: stats.gamma(shape, scale=1 / rate),
    "weibull": lambda t, shape, scale: stats.weibull_min(shape, scale=scale),
    "pareto": lambda t, shape, scale: stats.lomax(shape, scale=scale),
    "generalized_pareto": lambda t, shape, scale: stats.genpareto(shape, loc=t, scale=scale),
    "single_pareto": lambda t, shape: stats.pareto(shape, scale=t),
}


def log_likelihood(family, parameters, claims, threshold, limit):
    with np.errstate(all="ignore"):
        law, exact = LAWS[family](threshold, *parameters), claims[claims < limit]
        value = law.logpdf(exact).sum() - claims.size * law.logsf(threshold)
        value += (claims.size - exact.size) * law.logsf(limit) if exact.size < claims.size else 0.0
    return value if np.isfinite(value) else -1e300


def climb(family, start, steps, *data):
    """The highest log-likelihood that Nelder and Mead's search finds from `start`, moving in units of `steps`."""
    start, steps = np.array(start), np.array(steps)
    simplex = np.vstack([np.zeros(start.size), 0.3 * np.eye(start.size)])
    found = optimize.minimize(
        lambda move: -log_likelihood(family, start + steps * move, *data),
        simplex[0],
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-8},
    )
    return -found.fun


def standard_errors(family, parameters, steps, *data):
    """From the inverse of the Hessian by central differences."""
    moves = np.diag(steps)

    def second(a, b):
        corners = ((1, a + b), (1, -a - b), (-1, a - b), (-1, b - a))
        return sum(sign * log_likelihood(family, parameters + move, *data) for sign, move in corners) / 4

    return steps * np.sqrt(np.diag(np.linalg.inv([[-second(a, b) for a in moves] for b in moves])))
