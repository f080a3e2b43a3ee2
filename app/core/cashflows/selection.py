"""Which engine computes which method. Nothing else in the package chooses.

A process is `discrete` if X(t) is made of atoms alone. Each engine's own file gives its formula and its error terms.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

from app.core.arrays import floats
from app.core.cashflows.bounds.atomic.improved_upper import ImprovedUpper
from app.core.cashflows.bounds.atomic.lower import conditional_means
from app.core.cashflows.bounds.atomic.upper import Upper
from app.core.cashflows.bounds.smooth import definitions as smooth
from app.core.cashflows.exact.deaths import Deaths
from app.core.cashflows.exact.enumeration import listed_law
from app.core.cashflows.exact.law import RecursiveLaw
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.splits import split_of
from app.core.cashflows.lives import OneLife
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy, Law
from app.core.laws.atomic import AtomicLaw, Constant

Method: TypeAlias = Literal["lower", "weighted_lower", "exact", "improved_upper", "upper"]

_AIMS = {"lower": 1e-8, "weighted_lower": 1e-8, "exact": 1e-6, "improved_upper": 1e-7, "upper": 1e-8}
_STREAM_AIM = 1e-5


class Engine(NamedTuple):
    name: str
    """As in the table of docs/methods/cashflows.md."""
    law: Callable[[], Law]


def accuracy_of(terms: Terms | OneLife, method: Method) -> Accuracy:
    share = _STREAM_AIM if terms.streams else _AIMS[method]
    return Accuracy(share, share * terms.scale)


def engine_for(terms: Terms | OneLife, method: Method) -> Engine:
    """For a method that the cash flow has: see `methods.why_unavailable`."""
    accuracy = accuracy_of(terms, method)
    if isinstance(terms, OneLife):
        return _exact_for_one_life(terms, accuracy)
    if terms.certain:
        return Engine("certain", partial(Constant, terms.constant))
    if method == "exact":
        return _exact(terms, accuracy)
    # One term is comonotonic with itself, so it needs no conditioning.
    one_term = terms.durations.size == 1 and not terms.streams
    if method == "upper" or (method == "improved_upper" and one_term):
        if terms.process.discrete:
            return _atomic_upper(Upper(terms, accuracy))
        return Engine("one factor", partial(smooth.upper, terms, accuracy))
    if method == "weighted_lower":
        return Engine("one factor", partial(smooth.weighted_lower, terms, accuracy))
    bridge = terms.process.bridge()
    assert bridge is not None
    if bridge.counting is True:
        if method == "lower":
            return Engine("conditional means", partial(conditional_means, terms, accuracy, bridge))
        return _atomic_upper(ImprovedUpper(terms, accuracy, bridge))
    if method == "lower":
        return Engine("one factor", partial(smooth.lower, terms, accuracy, bridge))
    return Engine("two factors", partial(smooth.improved_upper, terms, accuracy, bridge))


def _atomic_upper(bound: Upper | ImprovedUpper) -> Engine:
    if bound.terms.streams:
        if bound.terms.process.poisson_jump is not None and bound.arrivals_are_affordable:
            return Engine("Poisson arrivals", bound.by_arrivals)
        return Engine("pooled dates", bound.on_pooled_dates)
    if bound.steps_are_affordable:
        return Engine("step quantiles", bound.by_steps)
    if isinstance(bound, Upper):
        return Engine("gridded terms", bound.on_grids)
    return Engine("pooled dates", bound.on_pooled_dates)


def _exact(terms: Terms, accuracy: Accuracy) -> Engine:
    refinement = Refinement(terms)
    on_grids = partial(RecursiveLaw, refinement, accuracy)
    if terms.streams:
        if refinement.has_many_payments:
            return Engine("one extrapolation", partial(on_grids, refinement.of_streams_among_many_payments()))
        return Engine("Romberg", partial(on_grids, refinement.of_streams()))
    return _listed_or(Engine("recursion", partial(on_grids, refinement.of_payments())), refinement, accuracy)


def _listed_or(on_grids: Engine, refinement: Refinement, accuracy: Accuracy) -> Engine:
    if refinement.terms.process.discrete and (split := split_of(refinement.terms)):
        return Engine("listed paths", partial(listed_law, refinement, split, accuracy, on_grids.law))
    return on_grids


def _exact_for_one_life(life: OneLife, accuracy: Accuracy) -> Engine:
    if not life.means.any():
        return Engine("certain", partial(Constant, life.constant))
    if life.gross.certain:
        # All is paid at the horizon: to those alive, to those just dead, or to neither.
        paid = life.constant + floats([life.amounts[-1], life.death_amounts[-1], 0.0])
        chances = floats([life.alive[-1], life.dying[-1], life.dying[:-1].sum()])
        return Engine("death alone", partial(AtomicLaw, paid, chances, accuracy))
    refinement = Refinement(life)
    recursion = partial(RecursiveLaw, refinement, accuracy, Deaths(refinement, life).approximations())
    return _listed_or(Engine("recursion with deaths", recursion), refinement, accuracy)
