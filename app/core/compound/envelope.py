"""A bound on |M(z)| along a contour, at all frequencies at once.

A generating function has positive coefficients, so |P(φ)| <= P(|φ|), and a bound on each claim's transform will do:

- A density loses modulus as `Sizes.damping` says.
- Atoms lose none, since their transform comes back wherever their sizes are near multiples of one amount. For a long
  list, one FFT scans every frequency up to a highest, with bounds on what it misses between its samples. Beyond that
  the total is smoothed, at the price that `lattice.py` derives.

Integrating the envelope bounds what a Fourier series leaves out. No spacing is guessed.
"""

import math

import numpy as np

from app.core.arrays import Floats, floats
from app.core.compound.contour import Contour
from app.core.compound.sizes import Sizes
from app.core.compound.total import Total
from app.core.numerics.fourier import scan_moduli

SMOOTHING_ERROR = (1.3, 0.55, 0.6)
"""By order p, the bound over σ^(p + 1) f. It allows for spreading each mass evenly over its cell."""

# The envelope is constant between these numbers of frequencies.
_EDGES = np.unique(np.ceil(8 * 2 ** (np.arange(88) / 3)))
_FROM_ZERO = np.append(0.0, _EDGES)
_WIDTHS = np.log(_EDGES[1:] / _EDGES[:-1])
# ∫ dk / k^(p + 1) over each stretch. The last runs on to the frequency at which doubles can no longer tell two points.
_INTEGRALS = floats([np.append(_WIDTHS, 20.0), *(-np.diff(_EDGES**-p, append=0.0) / p for p in (1, 2))])
_SCAN_SMOOTHING = 3.0  # In the steps of a scan, whose bound is poor near its highest frequency.


class Envelope:
    """With `scan`, the atoms are scanned, and `smoothing` is the deviation of the normal term that this needs."""

    def __init__(self, total: Total, contour: Contour, *, scan: bool) -> None:
        tilt, self._unit = contour.tilt, 2 * math.pi / contour.period
        frequencies, coarsest = self._unit * _FROM_ZERO, 0.0

        def modulus(sizes: Sizes) -> Floats:
            nonlocal coarsest
            lost = sizes.damping(tilt, frequencies[1:])
            if scan and sizes.atoms.size > 1:
                atoms = sizes.atoms.times(np.exp(tilt * sizes.atoms.values))
                kept, step = scan_moduli(*atoms, frequencies[1:])
                lost, coarsest = lost + np.maximum(atoms.total - kept, 0.0), max(coarsest, step)
            kept = sizes.real_transform(floats([tilt])) - np.concatenate(([0.0], lost))
            return floats(np.maximum(kept, -sizes.moments[0]))

        logs = total.log_pgf(modulus)
        self.smoothing = math.sqrt(max((_SCAN_SMOOTHING * coarsest) ** 2 - total.diffusion**2, 0.0))
        blur = math.hypot(self.smoothing, total.diffusion)
        shift = -tilt * contour.origin
        if blur:
            shift = shift + ((blur * tilt) ** 2 - np.minimum(blur * frequencies, 1e3) ** 2) / 2
        moduli = np.abs(total.without_none(logs, shift))
        self.chernoff = float(moduli[0])
        """Chernoff's bound at the contour's origin."""
        terms = moduli[1:] * _INTEGRALS / math.pi
        if self.smoothing:
            spread = np.minimum(self.smoothing * self._unit * _EDGES, 1e3)
            # The correction for smoothing, and the error of the density that bounds the error of smoothing.
            orders = np.arange(3)[:, None]
            terms *= 1 + 0.8 * spread**2 * (orders > 0) + 2 * floats(SMOOTHING_ERROR)[orders] * spread ** (orders + 1)
        self._tails = terms[:, ::-1].cumsum(axis=1)[:, ::-1]

    def truncation(self, order: int, frequencies: int) -> float:
        """A bound on the error at the contour's origin of a series with so many `frequencies`."""
        index = _EDGES.searchsorted(frequencies) - 1
        return float(self._tails[order, index]) * math.factorial(order) / self._unit**order

    def frequencies_for(self, order: int, error: float) -> float:
        """How many frequencies bring that bound under `error`. It may be infinitely many."""
        index = int(np.count_nonzero(self._tails[order] >= error * self._unit**order / math.factorial(order)))
        return float(_EDGES[index]) + 1 if index < _EDGES.size else math.inf
