"""Globally adaptive Gauss-Kronrod quadrature of many integrals at once, each with several components.

SciPy's `cubature` and `tanhsinh` took 17 and 50 times as long on one smooth integral.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.core.arrays import Booleans, Floats, Integers
from app.core.numerics.quadrature import Rule, gauss_kronrod

Integrand = Callable[[Integers, Floats], Floats]
"""From the owners of some panels and their nodes (panels, nodes) to values (components, panels, nodes)."""

FULL_RULE, SHORT_RULE = gauss_kronrod(7), gauss_kronrod(3)
BLOCK = 7_680
"""Nodes evaluated together: few enough for the integrand's arrays to stay in the processor's cache."""
_ROUNDS = 24
_SPARE_PANELS = 200


class Panels(NamedTuple):
    """Intervals in order of `owner`, the integral that each belongs to. Owners count from 0 and leave none out."""

    owner: Integers
    start: Floats
    width: Floats
    short: Booleans | None = None
    """The panels that start with 7 nodes in place of 15. The halves of one that fails get 15."""

    @classmethod
    def between(cls, edges: Floats) -> "Panels":
        """From one row of rising edges for each integral. Repeated edges make no panel."""
        widths = edges[:, 1:] - edges[:, :-1]
        wanted = widths > 0
        wanted[:, 0] |= edges[:, -1] == edges[:, 0]
        return cls(wanted.nonzero()[0], edges[:, :-1][wanted], widths[wanted])


class Integrals(NamedTuple):
    """`value` and `error` have a row for each component and a column for each integral."""

    value: Floats
    error: Floats
    unsettled: Booleans
    """The integrals that the budget left short of the tolerance."""


def integrate(
    integrand: Integrand, panels: Panels, absolute: Floats, relative: Floats, block: int = BLOCK
) -> Integrals:
    """Halves the worst panels until each component is within its tolerance, given as columns.

    An integral's result does not depend on the others. A component that is NaN asks for no refinement.
    """
    sums = _evaluate(integrand, panels, block)
    owners = np.arange(panels.owner[-1] + 1)
    budget = None
    for round_number in range(_ROUNDS + 1):
        firsts = panels.owner.searchsorted(owners)
        totals = np.add.reduceat(sums, firsts, axis=1)
        value, error = totals[..., 0], totals[..., 1]
        tolerance = absolute + relative * np.abs(value)
        failing = error > tolerance
        if not failing.any() or round_number == _ROUNDS:
            break
        counts = np.diff(firsts, append=panels.owner.size)
        budget = 2 * counts + _SPARE_PANELS if budget is None else budget
        share = np.where(failing & (counts < budget), tolerance / counts, np.inf)
        split = np.logical_or.reduce(sums[..., 1] > share[:, panels.owner])
        if not split.any():
            break
        panels, sums = _halve(integrand, panels, sums, split, block)
    return Integrals(value, error, np.logical_or.reduce(failing))


def _evaluate(integrand: Integrand, panels: Panels, block: int) -> Floats:
    """The integral over each panel and its error, as (components, panels, 2)."""
    if panels.short is None:
        return _apply(FULL_RULE, integrand, panels, block)
    groups = [(FULL_RULE, np.flatnonzero(~panels.short)), (SHORT_RULE, np.flatnonzero(panels.short))]
    sums = [
        _apply(rule, integrand, Panels(panels.owner[chosen], panels.start[chosen], panels.width[chosen]), block)
        for rule, chosen in groups
        if chosen.size
    ]
    places = np.empty(panels.owner.size, dtype=np.intp)
    places[np.concatenate([chosen for _, chosen in groups])] = np.arange(places.size)
    return np.concatenate(sums, axis=1).take(places, axis=1)


def _apply(rule: Rule, integrand: Integrand, panels: Panels, block: int) -> Floats:
    blocks, stride = [], block // rule.nodes.size
    for first in range(0, panels.owner.size, stride):
        part = slice(first, first + stride)
        width = panels.width[part, None]
        values = integrand(panels.owner[part], panels.start[part, None] + width * rule.nodes)
        blocks.append(values @ rule.weights * width)
    sums: Floats = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
    np.abs(sums[..., 1], out=sums[..., 1])
    return sums


def _halve(integrand: Integrand, panels: Panels, sums: Floats, split: Booleans, block: int) -> tuple[Panels, Floats]:
    source = np.repeat(np.arange(split.size), split + 1)
    fresh = np.flatnonzero(split[source])
    owner, start, width = panels.owner[source], panels.start[source], panels.width[source]
    width[fresh] /= 2
    start[fresh[1::2]] += width[fresh[1::2]]
    sums = sums[:, source]
    sums[:, fresh] = _evaluate(integrand, Panels(owner[fresh], start[fresh], width[fresh]), block)
    return Panels(owner, start, width), sums
