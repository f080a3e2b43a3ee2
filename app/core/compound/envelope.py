"""A bound on |M(z)| along a contour, at all frequencies at once.

A generating function has positive coefficients, so |P(φ)| <= P(|φ|), and a bound on each claim's transform will do:

- A density loses modulus as `Sizes.damping` says.
- Atoms lose none, since their transform comes back wherever their sizes are near multiples of one amount. For a long
  list, one FFT scans every frequency up to a highest, with bounds on what it misses between its samples. Beyond that
  the total is smoothed, at the price that `lattice.py` derives.

Integrating the envelope bounds what a Fourier series leaves out. No spacing is guessed.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.arrays import Floats, floats
from app.core.compound.contour import Contour
from app.core.compound.lattice import SMOOTHING, SMOOTHING_ERROR
from app.core.compound.sizes import Sizes
from app.core.compound.total import Total
from app.core.laws.atoms import Atoms

# The envelope is constant between these numbers of frequencies.
_EDGES = np.unique(np.ceil(8 * 2 ** (np.arange(88) / 3)))
_WIDTHS = np.log(_EDGES[1:] / _EDGES[:-1])
# ∫ dk / k^(p + 1) over each stretch. The last runs on to the frequency at which doubles can no longer tell two points.
_INTEGRALS = floats([np.append(_WIDTHS, 20.0), *(-np.diff(_EDGES**-p, append=0.0) / p for p in (1, 2))])
_SCAN_CELLS = 2**16


class Envelope:
    """With `scan`, the atoms are scanned, and `smoothing` is the deviation of the normal term that this needs."""

    def __init__(self, total: Total, contour: Contour, *, scan: bool) -> None:
        self._contour, tilt = contour, contour.tilt
        self._unit = 2 * math.pi / contour.period
        frequencies, coarsest = self._unit * np.append(0.0, _EDGES), 0.0

        def modulus(sizes: Sizes) -> Floats:
            nonlocal coarsest
            lost = sizes.damping(tilt, frequencies[1:])
            if scan and sizes.atoms.size > 1:
                atoms = sizes.atoms.times(np.exp(tilt * sizes.atoms.values))
                kept, step = _scan(atoms, frequencies[1:])
                lost, coarsest = lost + np.maximum(atoms.total - kept, 0.0), max(coarsest, step)
            return floats(np.maximum(sizes.real_transform(floats([tilt])) - np.append(0.0, lost), -sizes.moments[0]))

        logs = total.log_pgf(modulus)
        self.smoothing = math.sqrt(max((SMOOTHING * coarsest) ** 2 - total.diffusion**2, 0.0))
        blur = math.hypot(self.smoothing, total.diffusion)
        shift = -tilt * contour.origin
        if blur:
            shift = shift + ((blur * tilt) ** 2 - np.minimum(blur * frequencies, 1e3) ** 2) / 2
        moduli = np.abs(total.without_none(logs, shift))
        self._mass, self._moduli = float(moduli[0]), moduli[1:]

    @cached_property
    def _tails(self) -> Floats:
        """By order p and number of frequencies kept: the bound on the rest, over p! / unit^p."""
        terms = self._moduli * _INTEGRALS / math.pi
        if self.smoothing:
            spread = np.minimum(self.smoothing * self._unit * _EDGES, 1e3)
            # The correction for smoothing, and the error of the density that bounds the error of smoothing.
            terms *= 1 + 0.8 * spread**2 + 1.6 * floats(SMOOTHING_ERROR)[:, None] * spread ** np.arange(1, 4)[:, None]
        return floats(terms[:, ::-1].cumsum(axis=1)[:, ::-1])

    def truncation(self, order: int, frequencies: int) -> float:
        """A bound on the error at the contour's origin of a series with so many `frequencies`."""
        index = _EDGES.searchsorted(frequencies) - 1
        return float(self._tails[order, index]) * math.factorial(order) / self._unit**order

    def share(self, order: int, frequencies: int) -> float:
        """The same, as a share of Chernoff's bound."""
        index = _EDGES.searchsorted(frequencies) - 1
        return (
            float(self._tails[order, index]) * (abs(self._contour.tilt) / self._unit) ** order / (self._mass + 1e-300)
        )

    def frequencies_for(self, order: int, share: float) -> float:
        """How many frequencies bring the error under this `share` of Chernoff's bound. It may be infinitely many."""
        allowed = share * self._mass * (self._unit / abs(self._contour.tilt)) ** order
        index = int(np.count_nonzero(self._tails[order] > allowed))
        return float(_EDGES[index]) + 1 if index < _EDGES.size and share else math.inf


def _scan(atoms: Atoms, edges: Floats) -> tuple[Floats, float]:
    """Bounds on |Σ mass exp(iω size)| for ω from each of the `edges` to the next, and the step of the lattice used.

    Linear interpolation of exp(it) over an interval d errs by at most d² / 8. That bounds both what dispersing the
    sizes onto the lattice changes, and what the transform can do between two of the FFT's frequencies.
    """
    sizes, masses = atoms
    bulk = slice(max(int(masses.cumsum().searchsorted(0.98 * atoms.total)) + 1, 2))
    weights = masses[bulk] / (masses[bulk].sum() + 1e-300)
    offsets = sizes - weights @ sizes[bulk]
    spacing = 0.5 / max(math.sqrt(weights @ offsets[bulk] ** 2), 1e-6 * sizes[bulk][-1])
    step = 2 * math.pi / (spacing * _SCAN_CELLS)
    places = sizes / step
    below = np.floor(places)
    upper = masses * (places - below)
    cells = (below % _SCAN_CELLS).astype(np.intp)
    lattice = np.bincount(cells, masses - upper, _SCAN_CELLS)
    lattice += np.roll(np.bincount(cells, upper, _SCAN_CELLS), 1)
    moduli = np.abs(fft.rfft(lattice))
    index = np.minimum(edges / spacing, moduli.size - 2).astype(np.intp)
    ends = np.append(index[1:], index[-1])
    peaks = np.maximum(np.maximum.reduceat(moduli, index), np.maximum(moduli[ends], moduli[ends + 1]))
    between = float(masses @ np.minimum((spacing * offsets) ** 2 / 8, 2.0))
    dispersal = atoms.total * ((ends + 1) * (spacing * step)) ** 2 / 8
    return np.where(ends < moduli.size - 2, peaks + between + dispersal, np.inf), step
