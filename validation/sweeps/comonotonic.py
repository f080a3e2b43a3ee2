"""`upper` under the four jump processes, against the plain sum of every term's own quantile.

    python -m validation.sweeps.comonotonic [requests] [first seed]

That sum at the score z is the bound's quantile at Φ(z), with no table, no rule in the duration and no interpolation.
"""

import sys

import numpy as np
from scipy.special import ndtr

from app.core.cashflows import valuation
from app.core.errors import MissingMomentError, NumericalRangeError
from validation.oracles.exact import terms_of
from validation.sweeps.exact import CONTINUOUS, Draw


def share_of_estimate(terms, scores):
    """The largest share of its estimate that an error in a quantile or in the cdf takes, and the cdf's estimate."""
    law, marginal = valuation(terms, "upper").law, terms.process.marginal(terms.durations)
    logs = terms.sign * marginal.quantile(terms.sign * np.sign(terms.amounts) * scores[:, None])
    truth, slack = terms.constant + np.exp(logs) @ terms.amounts, 1e-12 * np.exp(logs) @ np.abs(terms.amounts)
    quantile, below, above = law.quantile(ndtr(scores)), law.cdf(truth - slack), law.cdf(truth + slack)
    shares = [
        np.abs(quantile.value - truth) / (quantile.error + slack),
        (below.value - ndtr(scores)) / (below.error + 1e-12),
        (ndtr(scores) - above.value) / (above.error + 1e-12),
    ]
    return np.max(shares), above.error.max()


def main(count=100, first=0):
    shares, reached = [], 0
    for seed in range(first, first + count):
        draw, name = Draw(seed), CONTINUOUS[3 + seed % 4]
        dates = np.arange(1, draw.pick(2, 12, 120, 480) + 1) * draw.pick(1 / 365, 1 / 12, 1 / 12)
        try:
            process = draw.pick(draw.wild, draw.smooth)(name)
            terms = terms_of(process, dates, draw.amounts(dates.size), draw.pick(1, -1))
            share, estimate = share_of_estimate(terms, np.append(draw.between(-3, 3, 8), [-4.7, 4.2]))
        except (MissingMomentError, NumericalRangeError):
            continue
        shares, reached = [*shares, share], reached + (estimate <= 1e-8)
        if not (share <= 1 and estimate <= 1e-8):
            print(f"{seed} {process} {dates.size} dates: share {share:.2f}, estimate {estimate:.0e}", flush=True)
    failures = sum(not share <= 1 for share in shares)
    print(f"{failures} of {len(shares)} above their estimate; the largest share is {max(shares):.2f}.")
    print(f"{reached} reached the stated accuracy at every point.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
