"""E[V | X(horizon)], (49) in Vyncke et al.: one atom for each value of X(horizon).

The errors are bounds: the mass and the mean of the values too rare to list, and rounding.
"""

import numpy as np

from app.core.cashflows.bounds.atomic.listing import ends_of, law_of
from app.core.cashflows.bounds.moment_bounds import MomentBounds
from app.core.cashflows.bounds.quadrature import dense
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy
from app.core.laws.atomic import AtomicLaw
from app.core.processes.bridges import CountingBridge


def conditional_means(terms: Terms, accuracy: Accuracy, bridge: CountingBridge) -> AtomicLaw:
    ends, probabilities = ends_of(terms, MomentBounds.of(terms).limit)
    durations, weights = dense(terms)
    amounts = weights * np.exp(-terms.growth * durations)
    values = bridge.mean(terms.sign, durations, amounts, terms.horizon, ends)
    mixed = weights.min() < 0 < weights.max()
    sizes = bridge.mean(terms.sign, durations, np.abs(amounts), terms.horizon, ends) if mixed else np.abs(values)
    return law_of(terms, accuracy, values, probabilities, sizes)
