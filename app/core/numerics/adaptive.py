"""Globally adaptive Gauss-Kronrod quadrature of many integrals at once, each with several components.

SciPy's `cubature` and `tanhsinh` cannot give each integral its own panels, and are far slower on one.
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

    def take(self, which: Integers) -> "Panels":
        return Panels(self.owner[which], self.start[which], self.width[which])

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
    sums, owners = _evaluate(integrand, panels, block), np.arange(panels.owner[-1] + 1)
    for round_number in range(_ROUNDS + 1):
        firsts = panels.owner.searchsorted(owners)
        value, error = np.add.reduceat(sums, firsts, axis=2)
        tolerance = absolute + relative * np.abs(value)
        failing = error > tolerance
        unsettled = np.logical_or.reduce(failing)
        if round_number == 0:
            result = Integrals(value, error, unsettled)
        else:
            result.value[:, owners], result.error[:, owners], result.unsettled[owners] = value, error, unsettled
        if round_number == _ROUNDS or not unsettled.any():
            break
        counts = np.diff(firsts, append=panels.owner.size)
        if round_number == 0:
            budget = 2 * counts + _SPARE_PANELS
        # Only the integrals that fail, and can still be refined, go on to the next round.
        going = unsettled & (counts < budget[owners])
        if not going.any():
            break
        kept, owners = np.flatnonzero(np.repeat(going, counts)), owners[going]
        shares = np.repeat(np.where(failing, tolerance / counts, np.inf)[:, going], counts[going], axis=1)
        panels, sums = panels.take(kept), sums.take(kept, axis=2)
        panels, sums = _halve(integrand, panels, sums, np.logical_or.reduce(sums[1] > shares), block)
    return result


def _evaluate(integrand: Integrand, panels: Panels, block: int) -> Floats:
    """The integral over each panel and its error, as (2, components, panels)."""
    if panels.short is None:
        return _apply(FULL_RULE, integrand, panels, block)
    groups = [(FULL_RULE, np.flatnonzero(~panels.short)), (SHORT_RULE, np.flatnonzero(panels.short))]
    sums = [_apply(rule, integrand, panels.take(chosen), block) for rule, chosen in groups if chosen.size]
    places = np.empty(panels.owner.size, dtype=np.intp)
    places[np.concatenate([chosen for _, chosen in groups])] = np.arange(places.size)
    return np.concatenate(sums, axis=2).take(places, axis=2)


def _apply(rule: Rule, integrand: Integrand, panels: Panels, block: int) -> Floats:
    size, stride = panels.owner.size, block // rule.nodes.size
    for first in range(0, size, stride):
        part = slice(first, first + stride)
        width = panels.width[part]
        values = integrand(panels.owner[part], panels.start[part, None] + width[:, None] * rule.nodes)
        if first == 0:
            sums = np.empty((2, len(values), size))
        per_unit = rule.weights.T @ values.reshape(-1, rule.nodes.size).T
        np.multiply(per_unit.reshape(2, len(values), -1), width, out=sums[..., part])
    np.abs(sums[1], out=sums[1])
    return sums


def _halve(integrand: Integrand, panels: Panels, sums: Floats, split: Booleans, block: int) -> tuple[Panels, Floats]:
    source = np.repeat(np.arange(split.size), split + 1)
    fresh = np.flatnonzero(split[source])
    panels, sums = panels.take(source), sums.take(source, axis=2)
    panels.width[fresh] /= 2
    panels.start[fresh[1::2]] += panels.width[fresh[1::2]]
    if fresh.size:
        sums[..., fresh] = _apply(FULL_RULE, integrand, panels.take(fresh), block)
    return panels, sums
