"""A payment, made on the law: on each side of zero, the survival function of y = ln |A + amount|, ready to convolve."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Floats, floats
from app.core.cashflows.exact.convolution import Tail
from app.core.cashflows.exact.state import HIGHEST_LOG, Frame, Part, State
from app.core.laws.atoms import NO_ATOMS, Atoms

# Rounding cannot tell zero from a sum that is this many powers of e below its terms.
_NEAR_ZERO = 45.0
# Over a narrower cell, rounding would spoil the average of unlisted atoms.
_NARROWEST_CELL = 1e-6


class Lump(NamedTuple):
    """On each side, at most this mass within this size of zero may be moved out to one point, to shorten the grid."""

    mass: float
    size: float


NO_LUMP = Lump(0.0, 0.0)


def paid_atoms(parts: Sequence[Part]) -> Atoms:
    """All the atoms of the parts, after their payments, but the first part's atom of no jumps."""
    found = []
    for index, (weight, state, amount) in enumerate(parts):
        no_jump = (
            Atoms(floats([state.path]), floats([state.no_jump_mass])) if index and state.no_jump_mass else NO_ATOMS
        )
        for values, masses in (state.atoms, no_jump):
            if values.size:
                sums = values + amount
                found.append(Atoms(np.where(np.abs(sums) <= 8 * EPSILON * abs(amount), 0.0, sums), weight * masses))
    return Atoms.union(found, within=0.0) if len(found) > 1 else found[0] if found else NO_ATOMS


def heaviest(atoms: Atoms, most: int, lightest: float) -> tuple[Atoms, Atoms]:
    """At most so many atoms that are heavier than `lightest`, and the rest. No grid reaches zero, so that stays."""
    if atoms.size > most:
        lightest = max(float(np.partition(atoms.masses, -most - 1)[-most - 1]), lightest)
    is_heavy = (atoms.masses > lightest) | (atoms.values == 0)
    return atoms.select(is_heavy), atoms.select(~is_heavy)


def tails_of(
    parts: Sequence[Part], path: float, no_jump_mass: float, negligible: float, lump: Lump = NO_LUMP
) -> list[tuple[Frame, Tail]]:
    """For each side of zero that the mixture reaches, the probability that it is on that side and past y."""
    ends, total, positive = [], 0.0, 0.0
    gridded = [part for part in parts if part.state.grids or part.state.unlisted]
    for part in gridded:
        weight, state, amount = part
        (low, below), (high, above) = state.extent()
        low, high, mass = low + amount, high + amount, weight * state.gridded_mass
        ends += [(low, below), (high, above)] if part is parts[0] else [(low, low - path), (high, high - path)]
        total += mass
        if low <= 0 < high:
            positive += weight * float(state.beyond(1, floats([-amount]), floats([-amount - state.path]))[0])
        elif low > 0:
            positive += mass
    ends = [min(ends), max(ends)] if ends else []
    positive = 0.0 if positive < negligible else total if total - positive < negligible else positive
    payment = max(abs(part.amount) for part in parts)
    unit = abs(path) or payment or max((abs(value) for value, _ in ends), default=0.0) or 1.0

    tails = []
    for side, mass in ((1, positive), (-1, total - positive)):
        frame = Frame(side, path, unit)
        atom = no_jump_mass if frame.holds_path and no_jump_mass > negligible else 0.0
        if mass > negligible:
            tail = _tail(gridded, parts[0], frame, ends[::side], mass, atom, payment or unit, negligible, lump)
            tails.append((frame, tail))
        elif atom:
            tails.append((frame, Tail.of_atom(atom)))
    return tails


def _tail(
    parts: Sequence[Part],
    on_path: Part,
    frame: Frame,
    ends: list[tuple[float, float]],
    mass: float,
    atom: float,
    payment: float,
    negligible: float,
    lump: Lump,
) -> Tail:
    def function(y: Floats, spacing: float) -> Floats:
        values, offsets = frame.amounts(y)
        found = []
        for part in parts:
            weight, state, amount = part
            before = offsets + state.path if part is on_path and abs(amount) > abs(state.path) else values - amount
            edges, cell = None, spacing * abs(values[0]) / (abs(values[0]) + abs(amount) + 1e-300)
            if state.unlisted and cell > _NARROWEST_CELL and y[0] < y[1] and y[-1] < HIGHEST_LOG:
                edges = np.append(values * math.exp(-spacing / 2), values[-1] * math.exp(spacing / 2)) - amount
            apart = offsets if part is on_path else before - state.path
            if edges is not None and (narrow := _narrow_cells(state, edges)):
                beyond = state.beyond(frame.side, before, apart)
                if narrow + 2 < y.size:
                    beyond[narrow:] = state.beyond(frame.side, before[narrow:], apart[narrow:], edges[narrow:])
            else:
                beyond = state.beyond(frame.side, before, apart, edges)
            found.append(beyond if weight == 1 else weight * beyond)
        return sum(found[1:], found[0])

    low, high = frame.log(*ends[0]), frame.log(*ends[1])
    if frame.side * ends[0][0] <= 0:
        # The law runs through zero, which is at y = -∞. Go down until the mass that is left does not matter.
        # A part that is paid nothing keeps its digits all the way down.
        unpaid = (grid for part in parts if not part.amount for grid in part.state.grids)
        least = min((math.log(grid.frame.unit) + grid.survival.low - 1 for grid in unpaid), default=math.inf)
        bottom = min(math.log(payment) - _NEAR_ZERO, least) - math.log(frame.unit)
        y = np.arange(min(high - _NEAR_ZERO, bottom), high)
        near = y + math.log(frame.unit) < (math.log(lump.size) if lump.size else -math.inf)
        matters = mass - function(y, 0.0) > np.where(near, lump.mass, negligible)
        low = float(y[max(int(np.append(matters, True).argmax()) - 1, 0)])
    return Tail(function, low, max(low, high), mass, atom)


def _narrow_cells(state: State, edges: Floats) -> int:
    """How many cells, from zero outwards, are too narrow to average a list of light atoms over.

    The average is a difference of premiums, which are as large as the atoms however near to zero the cell lies.
    """
    if state.grids or not isinstance(atoms := state.unlisted[0], Atoms):
        return 0
    size = float(np.abs(atoms.values) @ atoms.masses) / atoms.total
    return int(np.count_nonzero(np.abs(np.diff(edges)) < _NARROWEST_CELL * size))
