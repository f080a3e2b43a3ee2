"""Steps of a process that is made of atoms, taken atom by atom."""

import numpy as np

from app.core.arrays import EPSILON, Floats
from app.core.cashflows.exact.state import NO_MASS, Masses
from app.core.processes.base import Atoms

# Once no atom is heavier than this, listing them gains nothing over a grid.
_LIGHT = 1e-9
_DUST = 1e-19


def split_atoms(atoms: Masses, most: float) -> tuple[Masses, Masses]:
    """The atoms that stay listed, at most `most` of them, and those that go onto the grids."""
    masses = atoms.probabilities
    if masses.size <= most:
        return atoms, NO_MASS
    rank = masses.size - int(most) - 1
    heavy = masses > max(float(np.partition(masses, rank)[rank]), _LIGHT)
    return Masses(atoms.values[heavy], masses[heavy]), Masses(atoms.values[~heavy], masses[~heavy])


def grow_atoms(atoms: Masses, amount: float, factors: Atoms, spreads: Floats | None) -> tuple[Masses, Masses]:
    """The atoms of (A + amount) times a factor, and the mass that is atoms no more.

    Where a stream pays during the step, a jump lifts a share of the money that depends on its time, which is uniform.
    The mass is then spread evenly, on either side by the factor's entry in `spreads`.
    """
    sums = atoms.values + amount
    sums[np.abs(sums) <= 8 * EPSILON * abs(amount)] = 0.0
    values = np.outer(factors.values, sums).ravel()
    masses = np.outer(factors.probabilities, atoms.probabilities).ravel()
    (order,) = (masses > _DUST).nonzero()
    order = order[np.argsort(values[order], kind="stable")]
    values, masses = values[order], masses[order]
    if spreads is None:
        return _merged(Masses(values, masses)), NO_MASS
    half_widths = spreads[order // sums.size]
    jumped = half_widths > 0
    spread = Masses(values[jumped], masses[jumped], half_widths[jumped])
    return Masses(values[~jumped], masses[~jumped]), spread


def _merged(atoms: Masses) -> Masses:
    values = atoms.values
    (firsts,) = (np.diff(values, prepend=-np.inf) > 4 * EPSILON * np.abs(values)).nonzero()
    return atoms if firsts.size == values.size else Masses(values[firsts], np.add.reduceat(atoms.probabilities, firsts))
