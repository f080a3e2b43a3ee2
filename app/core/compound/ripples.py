"""Ripples too fine for a window to see.

Where claims crowd around multiples of one amount, the law of their sum has a ripple at that spacing. Its transform dies
away and then comes back, so agreement between two coarse resolutions proves nothing. These are the places where it may.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import Floats, floats
from app.core.compound.bodies import Body
from app.core.compound.pieces import Sample
from app.core.numerics.fourier import poisson_exponent

# The scan samples the fastest wave in the transform this many times a turn.
_SAMPLING = 16
_FAINT = 35.0
# With this factor on their root mean square, random ripples stay within the bound to about six standard deviations.
_CREST = 1.5


class Ripples(NamedTuple):
    """Frequencies at which the transform may return, with its modulus there."""

    frequencies: Floats
    strengths: Floats
    of_atoms: bool
    scanned: float = math.inf
    """The frequency up to which the search was complete."""

    def unseen(self, cutoff: float) -> Floats:
        """Bounds on what a series cut off here misses, for a density of 1: of a probability, and of a premium."""
        frequencies, strengths = self.frequencies, self.strengths
        hidden = frequencies > cutoff / 2.5
        # A ripple no stronger than one in the band that estimates the error is already accounted for.
        hidden &= strengths > 3 * strengths[~hidden & (frequencies > cutoff / 5)].max(initial=0.0)
        spacings = 2 * math.pi / frequencies[hidden]
        sizes = strengths[hidden] * spacings
        return floats([sizes.max(initial=0.0), (sizes * spacings / 4).max(initial=0.0)])

    def scattered(self, cutoff: float) -> Floats:
        """As `unseen`, for atoms so many that all their ripples add up with random phases."""
        frequencies, strengths = self.frequencies, self.strengths
        hidden = frequencies > cutoff / 2.5
        spacings = 2 * math.pi / frequencies[hidden]
        sizes = strengths[hidden] * spacings
        # Past the end of the scan, ripples are taken to be as strong and as frequent as in its upper half.
        top = max(self.scanned, cutoff / 2.5)
        late = (frequencies > self.scanned / 2) & (frequencies <= self.scanned)
        beyond = float((strengths[late] ** 2).sum()) * 2 / self.scanned * (2 * math.pi) ** 2 / top
        squares = sizes @ sizes + beyond, ((sizes * spacings / 4) ** 2).sum() + beyond / top**2
        return _CREST * np.sqrt(squares)


def _damping(body: Body, stdev: float, frequencies: Floats) -> Floats:
    """A lower bound on the e-folds by which the diffusion and the continuous claims weaken a ripple."""
    damping = np.minimum(stdev * frequencies, 1e3) ** 2 / 2
    for piece in body.pieces:
        count = float(piece.whole.counts[piece.whole.sizes <= body.reach].sum())
        damping += count / 2 * (1 - 1 / np.hypot(1, piece.spread * frequencies / math.sqrt(2)))
    return floats(damping)


def _scan_size(sizes: Floats) -> int:
    return 2**14 if sizes.size > 2 else 2**12


def _scan(atoms: Sample, span: float | None) -> tuple[Floats, Floats, Floats]:
    """Where D(ω), the sum of count (1 - cos ω size), has its minima, with D and |sum of count exp(iω size)| there."""
    sizes, counts = atoms
    largest, total = float(sizes[-1]), float(counts.sum())
    period = _SAMPLING * largest
    size = _scan_size(sizes)
    exponent = poisson_exponent(sizes, counts, 0.0, period, size)[0][: 3 * size // 4]
    depths = -exponent.real
    dips = 1 + np.flatnonzero((depths[1:-1] <= depths[:-2]) & (depths[1:-1] < depths[2:]))
    before, at, after = depths[dips - 1], depths[dips], depths[dips + 1]
    # The vertex of a parabola through three samples, lowered by the most that the next terms can add.
    doubt = float(counts @ (2 * math.pi / period * sizes) ** 4) / 24
    lowest = at - (after - before) ** 2 / (8 * (before + after - 2 * at)) - doubt
    # Past the scan, the round amounts to which people record claims.
    round_amounts = np.outer(10.0 ** (math.floor(math.log10(largest)) - np.arange(3.0, 9.0)), [1, 5]).ravel()
    round_frequencies = 2 * math.pi / round_amounts
    turns = (sizes / amount for amount in round_amounts)
    round_waves = floats([counts @ np.cos((2 * math.pi * (each - np.rint(each))).astype(np.float32)) for each in turns])
    frequencies = np.concatenate([2 * math.pi / period * dips, round_frequencies])
    depths = np.maximum(np.concatenate([lowest, total - round_waves]), 0.0)
    moduli = np.concatenate([np.abs(exponent[dips] + total) + at - lowest, np.abs(round_waves)])
    below = frequencies < (1.5 * math.pi / span if span else math.inf)
    return floats(frequencies[below]), depths[below], moduli[below]


def _continuous_count(body: Body) -> float:
    return max(body.count - float(body.atoms.counts.sum()), 0.0) if body.pieces else 0.0


def coincidence(body: Body, atoms: Sample, listed: int) -> float:
    """The sum of the squared masses of the atoms that are not listed, over all the mass that is not.

    It sets the size of their scatter about a smooth law.
    """
    sizes, counts = atoms
    # The chance that two Poisson counts agree, by the first terms of its series where that is enough.
    singles = counts * (counts - 2) if counts.max() < 1e-3 else np.log(special.i0e(2 * counts))
    # Sums of round amounts coincide more often than sums of unrelated ones: as often as on their own lattice.
    gain = 0.0
    units = np.outer(10.0 ** (math.floor(math.log10(sizes[-1])) - np.arange(6.0)), [1, 5]).ravel()
    # In a very long list the round amounts are too many to coincide by chance, and the scan finds their ripples.
    for unit in units.tolist() if sizes.size < 50_000 else ():
        some = np.abs(sizes / unit - np.rint(sizes / unit)) < 1e-9
        if 1 < some.sum() < sizes.size and (variance := float(counts[some] @ (sizes[some] / unit) ** 2)) > 1:
            gain = max(gain, -0.5 * math.log(4 * math.pi * variance) - float(singles[some].sum()))
    log = float(singles.sum())
    squares = float(counts @ counts)
    if listed and (longer := float(special.gammainc(listed + 1, squares))):
        log = min(log, squares - 2 * float(counts.sum()) + math.log(longer))
    unlisted = float(special.gammainc(listed + 1, counts.sum()))
    none = math.exp(-_continuous_count(body))
    return min(math.exp(min(log + gain, 0.0)), unlisted**2) * none**2 / max(none * unlisted + (1 - none), 1e-300)


def find_ripples(body: Body, atoms: Sample, stdev: float, span: float | None, listed: int) -> list[Ripples]:
    """The window allows for a lattice with `span`, and lists the sums of up to `listed` of `atoms`."""
    found = []
    if peaks := [peak for piece in body.pieces for peak in piece.peaks() if peak <= body.reach]:
        frequencies = 2 * math.pi / np.unique(peaks)
        found.append(Ripples(frequencies, np.exp(-_damping(body, stdev, frequencies)), of_atoms=False))
    sizes = atoms.sizes
    if sizes.size == 1 and not span:
        frequencies = 2 * math.pi / sizes
        found.append(Ripples(frequencies, np.exp(-_damping(body, stdev, frequencies)), of_atoms=True))
    elif sizes.size > 1 and _damping(body, stdev, math.pi / sizes[-1:])[0] < _FAINT:
        if (key := (float(atoms.counts @ sizes), span)) not in body.scans:
            body.scans[key] = _scan(atoms, span)
        frequencies, depths, moduli = body.scans[key]
        strengths = np.exp(-depths - _damping(body, stdev, frequencies))
        if listed:
            # What is not listed has more atoms than that, or a continuous claim that smooths it.
            smoothed = sum(
                piece.moment(0) / np.hypot(1, piece.spread * frequencies / math.sqrt(2)) for piece in body.pieces
            )
            share = float(special.gammainc(listed + 1, atoms.counts.sum())) + min(_continuous_count(body), 1.0)
            strengths *= np.minimum((special.gammainc(listed + 1, moduli) + smoothed) / max(share, 1e-300), 1.0)
        scanned = 1.5 * math.pi * _scan_size(sizes) / (_SAMPLING * float(sizes[-1]))
        found.append(Ripples(frequencies, strengths, of_atoms=True, scanned=scanned))
    return found
