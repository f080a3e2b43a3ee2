"""The protocol behind which every model of the log return X(t) stands."""

from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats
from app.core.laws.atoms import Atoms as Atoms
from app.core.processes.bridges import Bridge

Number = TypeVar("Number", np.float64, np.complex128)


class European(NamedTuple):
    """European options on e^X(t) at strikes e^k: per unit of spot, undiscounted, and all of one shape.

    All but `value` and `error` may be None unless Greeks were asked for. NaN marks a derivative that does not exist.
    """

    value: Floats
    """E(e^X - e^k)+ for a call and E(e^k - e^X)+ for a put. Never negative."""
    error: Floats
    """A bound on the absolute error of `value`."""
    asset: Floats | None = None
    """E[e^X; strictly in the money]. With its sign it is the derivative in the spot, unless `atom` is positive."""
    cash: Floats | None = None
    """P(strictly in the money)."""
    density: Floats | None = None
    """The density of X at k: 0 between atoms, and NaN on an atom, an infinite peak or a jump of the density."""
    d_growth: Floats | None = None
    """The derivative in the growth rate κ(1), with the Esscher parameter solved afresh."""
    d_time: Floats | None = None
    """The derivative in t at a fixed k. NaN for a process that moves in steps."""
    d_volatility: Floats | None = None
    """The derivative in `volatility`, with the Esscher parameter solved afresh. None without that field."""
    atom: Floats | None = None
    """P(X = k), to within the rounding of k. It may be None where the law has no atoms."""
    asset_error: Floats | None = None
    """How far `asset` may be off because atoms near the strike were smoothed over. None where none ever are."""


class Ridge(NamedTuple):
    """Mass that lies within a few times `spread` √t of `rate` t."""

    rate: float
    spread: float


class Workload(NamedTuple):
    """A rough forecast of a calculation on one core."""

    seconds: float
    mebibytes: float = 0.0


class Marginal(Protocol):
    """The laws of X(t) for an array of times t > 0. Arguments broadcast against that array."""

    def cdf(self, x: Floats) -> Floats:
        """P(X(t) <= x), with a small relative error in the lower tail."""

    def survival(self, x: Floats) -> Floats:
        """P(X(t) > x), with a small relative error in the upper tail."""

    def density(self, x: Floats) -> Floats:
        """The density of the continuous part of the law."""

    def quantile(self, score: Floats) -> Floats:
        """The least x with cdf(x) >= Φ(score). A normal score keeps its digits in both tails; a level does not."""


class EsscherMeasure(NamedTuple):
    """An Esscher transform, whose density process is exp(h X(t) - cumulant t).

    Under a lattice's `linear` transform, X there stands for the sum of the gross returns.
    """

    h: float
    cumulant: float
    """Per year."""
    relative_entropy: float
    """Per year, of the new measure to the old."""
    process: "Process"
    """The process under the new measure."""


class Process(Protocol):
    """A Lévy process, or a random walk: stationary, independent increments, fixed by κ(z) = ln E exp(z X(1))."""

    @property
    def step(self) -> float | None:
        """The length of a step in years, or None in continuous time."""

    @property
    def strip(self) -> tuple[float, float]:
        """The ends of the interval of real z on which κ is finite."""

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest X(t) / t, which may be infinite."""

    @property
    def discrete(self) -> bool:
        """Whether X(t) is made of atoms alone."""

    @property
    def brownian_volatility(self) -> float | None:
        """The σ for which X(t) is a drift plus σ W(t), so that all sums of its values are normal. None with jumps."""

    @property
    def poisson_jump(self) -> float | None:
        """j, if X(t) = singular_drift t + j N(t) for a Poisson process N. None for any other process."""

    @property
    def singular_drift(self) -> float | None:
        """The rate c for which the law of X(t) has an edge, atom or peak at c t; None with a diffusion or steps."""

    @property
    def ridges(self) -> list[Ridge]:
        """Where the law of X(t) is concentrated, sharpest first."""

    def cumulant(self, z: float, order: int = 0) -> float:
        """κ(z), or its derivative of order 1 or 2. Infinite where the moment is."""

    def exponent(self, z: NDArray[Number]) -> NDArray[Number]:
        """κ on arrays, continued analytically to the plane cut along the real axis outside the strip."""

    def tilt(self, h: float) -> Self:
        """The Esscher transform by exp(h X), which stays in the family."""

    def marginal(self, times: Floats) -> Marginal: ...

    def atoms(self, time: float) -> Atoms:
        """The point masses of X(time): all of the law, part of it (no jump yet), or none. Tiny ones may be left out."""

    def bridge(self) -> Bridge | None:
        """The law of X(d) given X(T), for the classical processes."""

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        """The transform with κ(1) = growth, for a growth inside `support`. Call it through `esscher_measure`."""

    def drifting_at(self, growth: float) -> "Process | None":
        """The risk-neutral process, for a family whose transform only ever moves the drift. None for any other."""

    def european(self, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float) -> European:
        """Calls (sign 1) and puts (sign -1) under this process as it stands. Call it through `options.european`."""

    def workload(self, horizon: float, dates: int, points: int) -> Workload:
        """The cost of `european`, or of a marginal's cdf, at `points` values for each of `dates` times to `horizon`.

        A marginal's quantile costs up to four times as much.
        """
