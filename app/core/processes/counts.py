"""Laws of the form offset + spacing N, for a Poisson or binomial count N."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Booleans, Floats, floats
from app.core.errors import LimitError, NumericalRangeError
from app.core.numerics.incomplete_gamma import gamma_tail, log_binomial_mass, log_poisson_mass
from app.core.processes.base import Atoms
from app.core.processes.family import LARGEST_SCORE

MAX_ATOMS = 4_000_000
NEGLIGIBLE_MASS = 1e-40


def rounding(x: Floats, offset: Floats | float) -> Floats:
    """How near x must be to an atom to be on it. A logarithm other than 0 is known only to an absolute epsilon."""
    return floats(4 * EPSILON * (np.minimum(np.abs(x), 1e300) + np.abs(offset) + 0.25 * (x != 0)))


class Count(Protocol):
    """An array of laws on the whole numbers. Arguments are whole numbers of any sign."""

    def moments(self) -> tuple[Floats, Floats, float]:
        """The mean, the variance, and the third central moment over the variance."""

    def mass(self, count: Floats) -> Floats: ...

    def tail(self, count: Floats, upper: bool) -> Floats:
        """P(N > count) if `upper`, else P(N <= count)."""

    def excess(self, count: Floats) -> Floats:
        """E[N - E N; N > count]."""


@dataclass(frozen=True)
class PoissonCount:
    mean: Floats

    def moments(self) -> tuple[Floats, Floats, float]:
        return self.mean, self.mean, 1.0

    def mass(self, count: Floats) -> Floats:
        return np.where(count < 0, 0.0, np.exp(log_poisson_mass(np.maximum(count, 0), self.mean)))

    def tail(self, count: Floats, upper: bool) -> Floats:
        return np.where(count < 0, float(upper), gamma_tail(np.maximum(count, 0) + 1, self.mean, not upper))

    def excess(self, count: Floats) -> Floats:
        return self.mean * self.mass(count)


@dataclass(frozen=True)
class BinomialCount:
    trials: Floats
    chance: float
    miss: float
    """1 - chance, with its own digits."""

    def moments(self) -> tuple[Floats, Floats, float]:
        return self.trials * self.chance, self.trials * self.chance * self.miss, self.miss - self.chance

    def mass(self, count: Floats) -> Floats:
        inside = np.clip(count, 0, self.trials)
        return np.where(inside == count, np.exp(log_binomial_mass(inside, self.trials, self.chance, self.miss)), 0.0)

    def tail(self, count: Floats, upper: bool) -> Floats:
        successes, failures = np.maximum(count, 0) + 1, np.maximum(self.trials - count, 1)
        # The smaller of the two chances is the one that has all its digits.
        if self.chance <= self.miss:
            tail = (special.betainc if upper else special.betaincc)(successes, failures, self.chance)
        else:
            tail = (special.betaincc if upper else special.betainc)(failures, successes, self.miss)
        return np.where(count < 0, float(upper), np.where(count >= self.trials, float(not upper), tail))

    def excess(self, count: Floats) -> Floats:
        return (self.trials - count) * self.chance * self.mass(count)


class Legs(NamedTuple):
    """An option on a law of counts. `shares` is the law tilted by e^X."""

    value: Floats
    error: Floats
    asset: Floats
    cash: Floats
    atom: Floats
    on_atom: Booleans
    d_tilt: Floats
    """The derivative of `value` in the Esscher parameter."""
    edge: Floats
    """The count after which the option enters or leaves the money."""


@dataclass(frozen=True)
class CountMarginal:
    """The law of offset + spacing N. The spacing may be negative."""

    count: Count
    offset: Floats
    spacing: float

    def cdf(self, x: Floats) -> Floats:
        return self.count.tail(self._edge(x, 1.0)[0], upper=self.spacing < 0)

    def survival(self, x: Floats) -> Floats:
        return self.count.tail(self._edge(x, 1.0)[0], upper=self.spacing > 0)

    def density(self, x: Floats) -> Floats:
        return np.zeros(np.broadcast(x, self.offset).shape)

    def quantile(self, score: Floats) -> Floats:
        score = np.clip(score, -LARGEST_SCORE, LARGEST_SCORE)
        level, side = special.ndtr(-np.abs(score)), np.sign(self.spacing)
        mean, variance, lean = self.count.moments()

        def reached(index: Floats) -> Booleans:
            """Whether the cdf at offset + |spacing| index is Φ(score) or more."""
            edge = index if side > 0 else -index - 1
            below, above = self.count.tail(edge, upper=side < 0), self.count.tail(edge, upper=side > 0)
            return np.where(score > 0, above <= level * (1 + 8 * EPSILON), below >= level * (1 - 8 * EPSILON))

        # From the Cornish-Fisher guess, gallop to a bracket and then halve it.
        high = np.rint(side * (mean + lean * (score * score - 1) / 6) + score * np.sqrt(variance))
        if not (np.abs(high) < 2.0**52).all():
            raise NumericalRangeError("A quantile needs a score that is a number, and fewer than 4e15 jumps or steps.")
        low, stride = high - 1, 1.0
        while (short := ~reached(high)).any():
            low, high, stride = np.where(short, high, low), high + short * stride, 2 * stride
        stride = 1.0
        while (past := reached(low)).any():
            low, high, stride = low - past * stride, np.where(past, low, high), 2 * stride
        while (high - low > 1).any():
            middle = np.floor((low + high) / 2)
            past = reached(middle)
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        return floats(self.offset + abs(self.spacing) * high)

    def atoms(self) -> Atoms:
        """The point masses of a law at one time."""
        mean, variance, _ = self.count.moments()
        reach = 14 * float(np.sqrt(variance)) + 40
        if 2 * reach > MAX_ATOMS:
            raise LimitError(f"The law has over {MAX_ATOMS:,} atoms. Lower the intensity or the date.", field="process")
        counts = np.arange(max(np.floor(float(mean) - reach), 0.0), float(mean) + reach)
        counts = counts if self.spacing > 0 else counts[::-1]
        masses = self.count.mass(counts)
        kept = masses > NEGLIGIBLE_MASS
        return Atoms(self.offset + self.spacing * counts[kept], masses[kept])

    def legs(self, shares: Count, forward: Floats, log_strikes: Floats, sign: Floats | float) -> Legs:
        edge, nearest, on_atom = self._edge(log_strikes, sign)
        rising = np.asarray(sign * self.spacing > 0)
        cash, share = (
            law.tail(edge, bool(rising))
            if rising.ndim == 0
            else np.where(rising, law.tail(edge, True), law.tail(edge, False))
            for law in (self.count, shares)
        )
        strike, asset = np.exp(log_strikes), forward * share
        atom = on_atom * self.count.mass(nearest)
        mean, variance, _ = self.count.moments()
        # The covariance of X with the payoff, split over the two legs.
        d_tilt = abs(self.spacing) * (forward * shares.excess(edge) - strike * self.count.excess(edge))
        d_tilt += sign * self.spacing * (shares.moments()[0] - mean) * asset
        digits = 512 + 32 * np.sqrt(variance) + 8 * np.abs(self.offset)
        error = EPSILON * digits * (asset + strike * (cash + atom))
        value = np.maximum(sign * (asset - strike * cash), 0.0)
        return Legs(value, error, asset, cash, atom, atom > 0, d_tilt, edge)

    def _edge(self, x: Floats, sign: Floats | float) -> tuple[Floats, Floats, Booleans]:
        """The count n that parts the atoms with sign (X - x) > 0 from the rest, as N <= n against N > n.

        With it come the count nearest to x, and whether x is on that atom.
        """
        with np.errstate(over="ignore"):
            position = np.clip((x - self.offset) / self.spacing, -2.0, 2.0**52)
        nearest = np.rint(position)
        on_atom = np.abs(position - nearest) * abs(self.spacing) <= rounding(x, self.offset)
        return np.where(on_atom, nearest - (sign * self.spacing < 0), np.floor(position)), nearest, on_atom
