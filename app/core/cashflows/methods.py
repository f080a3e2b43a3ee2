"""The five methods, and which process has which."""

from typing import Literal, NamedTuple, TypeAlias, get_args

from app.core.cashflows.bounds import continuous, discrete
from app.core.cashflows.bounds.compared import Compared
from app.core.cashflows.bounds.scaled import ScaledLaw
from app.core.cashflows.bounds.spread import stdev_range, variance_is_cut_off
from app.core.cashflows.exact import exact_law
from app.core.cashflows.terms import Terms
from app.core.errors import InvalidInputError, NoSolutionError
from app.core.law import Accuracy, Law
from app.core.laws.atomic import Constant
from app.core.processes.base import Process
from app.core.processes.bridges import ContinuousBridge, CountingBridge, WienerBridge

Method: TypeAlias = Literal["lower", "weighted_lower", "exact", "improved_upper", "upper"]
METHODS: tuple[Method, ...] = get_args(Method)
"""In convex order, except that neither of the first two need lie below the other."""

_STREAM_ACCURACY = 1e-5
_STDEV_ACCURACY = 1e-6


class Valuation(NamedTuple):
    """The law that a method gives, and sentences on anything that its error estimates do not cover."""

    law: Law
    warnings: tuple[str, ...] = ()


def why_unavailable(process: Process, method: Method) -> str | None:
    """A sentence on why the process lacks the method, or None if it has it."""
    if method == "weighted_lower" and not isinstance(process.bridge(), WienerBridge):
        return (
            "weighted_lower conditions on a weighted sum of log returns, whose law is known for the wiener process "
            "alone. Ask for exact instead."
        )
    if method in ("lower", "improved_upper") and process.bridge() is None:
        return (
            f"{method} needs the law of the path given its end, which is known for wiener, shifted_poisson, "
            "random_walk, shifted_gamma and shifted_inverse_gaussian alone. Ask for exact or upper instead."
        )
    return None


def valuation(terms: Terms, method: Method) -> Valuation:
    """The law of the amount, or of one of its bounds. Raises NoSolutionError if the process lacks the method."""
    if method not in METHODS:
        raise InvalidInputError(f"The method must be one of {', '.join(METHODS)}.", field="methods")
    if reason := why_unavailable(terms.process, method):
        raise NoSolutionError(reason, field="methods")
    if terms.certain:
        return Valuation(Constant(terms.constant))
    if method == "exact":
        return Valuation(exact_law(terms))
    law = _bound(terms, method)
    if law.stdev is None:
        return Valuation(law)
    if not variance_is_cut_off(terms, law):
        if isinstance(law, Compared) and law.stdev_error > 10 * _STDEV_ACCURACY * law.stdev:
            return Valuation(law, (f"The stdev may be off by {law.stdev_error:.1e}. {law.limitation}",))
        return Valuation(law)
    least, most = stdev_range(terms, law.stdev, above_exact=method in ("improved_upper", "upper"))
    law.stdev = least
    if most <= least * (1 + _STDEV_ACCURACY):
        return Valuation(law)
    warning = (
        f"The stdev is at least the {least:.6g} given and at most {most:.6g}: part of the variance lies in outcomes "
        "too rare for double precision."
    )
    return Valuation(law, (warning,))


def _bound(terms: Terms, method: Method) -> ScaledLaw | discrete.Listed | Compared:
    share = _STREAM_ACCURACY if terms.streams else 1e-7 if method == "improved_upper" else 1e-8
    accuracy, bridge = Accuracy(share, share * terms.scale), terms.process.bridge()
    # One term is comonotonic with itself, so it needs no conditioning.
    alone = terms.durations.size == 1 and not terms.streams
    if method == "upper" or (method == "improved_upper" and alone):
        return (discrete.upper if terms.process.discrete else continuous.upper)(terms, accuracy)
    if method == "weighted_lower" and isinstance(bridge, WienerBridge):
        return continuous.weighted_lower(terms, accuracy, bridge)
    if isinstance(bridge, CountingBridge):
        return (discrete.lower if method == "lower" else discrete.improved_upper)(terms, accuracy, bridge)
    assert isinstance(bridge, ContinuousBridge)
    return (continuous.lower if method == "lower" else continuous.improved_upper)(terms, accuracy, bridge)
