"""A forecast of the work in valuing a cash flow, from sizes alone."""

from collections.abc import Iterable

from app.core.cashflows.exact import exact_cost
from app.core.cashflows.methods import Method, why_unavailable
from app.core.processes import Process

_INSTANT = 1e-3


def forecast(
    process: Process, methods: Iterable[Method], payments: int, streams: int, values: int, one_life: bool = False
) -> float:
    """Rough seconds on one core, for `values` evaluations of each law. Every bound has a budget that caps its share."""
    terms = payments + 100 * bool(streams) + 16 * streams
    seconds = 0.0
    for method in methods:
        if why_unavailable(process, method, one_life):
            continue
        if method == "exact":
            seconds += exact_cost(payments * (1 + one_life), streams, values, process.discrete)
            if one_life and not process.discrete and process.atoms(_INSTANT).size:
                # With an atom of no jumps, each date of death may need a run of its own.
                seconds += min(5e-4 * payments**2, 8.0)
        elif method == "improved_upper":
            seconds += 0.02 + min(4e-3 * terms, 3.0) + 3e-5 * values
        elif method == "upper":
            seconds += 0.01 + min(4e-3 * terms, 4.0 if process.discrete else 0.5) + 3e-6 * values
        else:
            seconds += 0.005 + min(3e-4 * terms, 2.0) + 3e-6 * values
    return seconds
