"""Globally adaptive Gauss-Kronrod quadrature of many integrals at once, each with several components."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.core.arrays import Booleans, Floats, Integers
from app.core.numerics.quadrature import gauss_kronrod

Integrand = Callable[[Integers, Floats], Floats]
"""From the owners of some panels and their nodes (panels, nodes) to values (components, panels, nodes)."""

NODES, _WEIGHTS = gauss_kronrod(7)
_BLOCK = 512
"""Panels evaluated together: few enough for the integrand's arrays to stay in the processor's cache."""
_ROUNDS = 24
_SPARE_PANELS = 200


class Panels(NamedTuple):
    """Intervals in order of `owner`, the integral that each belongs to. Owners count from 0 and leave none out."""

    owner: Integers
    start: Floats
    width: Floats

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


def integrate(integrand: Integrand, panels: Panels, absolute: Floats, relative: Floats) -> Integrals:
    """Halves the worst panels until each component is within its tolerance, given as columns.

    An integral's result does not depend on the others. A component that is NaN asks for no refinement.
    """
    sums = _evaluate(integrand, panels)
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
        panels, sums = _halve(integrand, panels, sums, split)
    return Integrals(value, error, np.logical_or.reduce(failing))


def _evaluate(integrand: Integrand, panels: Panels) -> Floats:
    """The integral over each panel and its error, as (components, panels, 2)."""
    blocks = []
    for first in range(0, panels.owner.size, _BLOCK):
        block = slice(first, first + _BLOCK)
        width = panels.width[block, None]
        blocks.append(integrand(panels.owner[block], panels.start[block, None] + width * NODES) @ _WEIGHTS * width)
    sums: Floats = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
    np.abs(sums[..., 1], out=sums[..., 1])
    return sums


def _halve(integrand: Integrand, panels: Panels, sums: Floats, split: Booleans) -> tuple[Panels, Floats]:
    source = np.repeat(np.arange(split.size), split + 1)
    fresh = np.flatnonzero(split[source])
    owner, start, width = panels.owner[source], panels.start[source], panels.width[source]
    width[fresh] /= 2
    start[fresh[1::2]] += width[fresh[1::2]]
    sums = sums[:, source]
    sums[:, fresh] = _evaluate(integrand, Panels(owner[fresh], start[fresh], width[fresh]))
    return Panels(owner, start, width), sums
