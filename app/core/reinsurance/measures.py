"""The real-world measure and the martingale measures (Møller 2003, Stochastic orders in dynamic reinsurance markets).

A measure makes claims of size y more frequent by a kernel 1 + φ(y) and gives the diffusion a drift, so that the mean
amount equals the premium income. Below, ϑ is the loading, λ the intensity, σ the volatility and μk = E Y^k.

A negative binomial count is Poisson given a gamma intensity, whose law no measure changes: λ is then its mean.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, get_args

from app.core.arrays import EPSILON
from app.core.compound import Kernel, TabulatedKernel
from app.core.compound.sizes import weighted_moments
from app.core.distributions import Cumulants, Distribution
from app.core.errors import InvalidInputError, MissingMomentError, NoSolutionError, NumericalRangeError
from app.core.numerics.roots import increasing_root
from app.core.reinsurance.periods import Period

MeasureName = Literal[
    "real_world",
    "expected_value_principle",
    "variance_principle",
    "esscher_principle",
    "minimal_martingale",
    "minimal_entropy",
    "own_kernel",
]
MEASURES: tuple[MeasureName, ...] = get_args(MeasureName)[:-1]
"""The measures that need nothing but the periods."""
# Their kernels have a mean of 1, so they leave the count alone.
_COUNT_KEEPING = ("real_world", "variance_principle", "esscher_principle")

# Past this product of a tilt and the mean claim, rounding in the kernel's exponent would show in the premiums.
_STEEPEST = 1e7


@dataclass(frozen=True)
class PeriodMeasure:
    """One period under a measure. `intensity` and `drift` are per year."""

    parameter: float
    kernel: Kernel | TabulatedKernel
    """1 + φ(y)."""
    intensity: float
    mean_claim: float
    drift: float = 0.0


def _real_world(period: Period) -> PeriodMeasure:
    return PeriodMeasure(0.0, Kernel(), period.intensity, period.severity.mean)


def _expected_value(period: Period) -> PeriodMeasure:
    factor = 1 + period.loading
    return PeriodMeasure(period.loading, Kernel(factor), factor * period.intensity, period.severity.mean)


def _variance(period: Period) -> PeriodMeasure:
    """1 + b (y - μ1), with b = ϑ μ1 / Var Y."""
    mean, variance = period.severity.mean, _finite_variance(period.severity)
    least, greatest = period.severity.support
    if least == greatest:
        raise NoSolutionError(
            f"Every claim is {least:g}, so reweighting claims by size cannot earn a loading of {period.loading:g}. "
            "Use claims that vary, or another measure.",
            "loading",
        )
    most = _held(variance) / (mean * (mean - least)) if mean > least else math.inf
    if period.loading >= most * (1 - 1e-14):
        raise NoSolutionError(
            f"A loading of {period.loading:g} leaves claims near {least:g} with no positive weight: "
            f"1 + b (y - mean) is {1 - period.loading / most:.6g} there. Use a loading under {most:.6g}.",
            "loading",
        )
    slope = period.loading * mean / variance
    return PeriodMeasure(slope, Kernel(1 - slope * mean, slope), period.intensity, (1 + period.loading) * mean)


def _esscher(period: Period) -> PeriodMeasure:
    """exp(ρ y) / E exp(ρ Y), with ρ such that the tilted mean is (1 + ϑ) μ1."""
    severity = period.severity
    _require_light_tail(severity)
    mean, greatest = severity.mean, severity.support[1]
    target = (1 + period.loading) * mean
    if target >= greatest * (1 - 1e-14):
        most = max(greatest / mean - 1, 0.0)
        mend = f"Use a loading under {most:.6g}, or" if most > 1e-12 else "Use claims that vary, or"
        raise NoSolutionError(
            f"A loading of {period.loading:g} needs a mean claim of {target:.6g}, but none is above {greatest:.6g}. "
            f"{mend} a higher policy_limit.",
            "loading",
        )

    def gap(_rate: float, tilted: Cumulants) -> float:
        return math.log(tilted.mean / target)

    guess = math.log1p(period.loading) * mean / _held(severity.variance)
    rate, tilted = _tilt(severity, gap, guess, period.loading, _slopes_of_log_mean)
    return PeriodMeasure(rate, Kernel(rate=rate, offset=tilted.log_moment), period.intensity, target)


def _minimal_martingale(period: Period) -> PeriodMeasure:
    """1 + a y, with a = ϑ λ μ1 / (λ μ2 + σ²)."""
    mean = period.severity.mean
    second = _finite_variance(period.severity) + mean * mean
    slope = period.loading * mean / _held(second + period.volatility**2 / period.intensity)
    factor = 1 + slope * mean
    mean_claim = (mean + slope * second) / factor
    return PeriodMeasure(slope, Kernel(1.0, slope), factor * period.intensity, mean_claim, slope * period.volatility**2)


def _minimal_entropy(period: Period) -> PeriodMeasure:
    """exp(η y), with η σ² + λ E Y exp(η Y) = (1 + ϑ) λ μ1, Møller's (3.11)."""
    severity = period.severity
    _require_light_tail(severity)
    mean, noise = severity.mean, period.volatility**2 / period.intensity

    def gap(rate: float, tilted: Cumulants) -> float:
        amount = tilted.mean + rate * noise * math.exp(-tilted.log_moment)
        return tilted.log_moment + math.log(amount / mean) - math.log1p(period.loading)

    def slopes(tilted: Cumulants) -> tuple[float, float]:
        first, second = _slopes_of_log_mean(tilted)
        return tilted.mean + first, tilted.variance + second

    guess = math.log1p(period.loading) * mean / _held(severity.moment(2) + noise)
    rate, tilted = _tilt(severity, gap, guess, period.loading, None if noise else slopes)
    intensity = period.intensity * math.exp(tilted.log_moment)
    return PeriodMeasure(rate, Kernel(rate=rate), intensity, tilted.mean, rate * period.volatility**2)


def _own_kernel(period: Period, kernel: TabulatedKernel) -> PeriodMeasure:
    """a w(y), for the user's weights w, with a = (1 + ϑ) μ1 / E Y w(Y)."""
    mass, first = weighted_moments(period.severity, kernel)
    factor = (1 + period.loading) * period.severity.mean / first
    scaled = replace(kernel, factor=factor * kernel.factor)
    return PeriodMeasure(factor, scaled, factor * mass * period.intensity, first / mass)


def _slopes_of_log_mean(tilted: Cumulants) -> tuple[float, float]:
    """The first two derivatives of ln κ′ in the tilt."""
    first = tilted.variance / tilted.mean
    return first, tilted.third / tilted.mean - first * first


def _tilt(
    severity: Distribution,
    gap: Callable[[float, Cumulants], float],
    guess: float,
    loading: float,
    slopes: Callable[[Cumulants], tuple[float, float]] | None,
) -> tuple[float, Cumulants]:
    """The positive root of a rising `gap`, which is the log of a ratio, and the claim's cumulants there."""
    if loading < 1e-8:  # The guess is right to first order, and the gap would be mostly rounding.
        return guess, severity.cumulants(guess)

    cumulants, rounding = cache(severity.cumulants), 16 * EPSILON * math.log1p(loading)

    def gap_at(multiple: float) -> float:
        tilted = cumulants(multiple * guess)
        found = gap(multiple * guess, tilted) if math.isfinite(tilted.variance + tilted.log_moment) else math.inf
        return 0.0 if abs(found) < rounding else found

    def slopes_at(multiple: float) -> tuple[float, float]:
        first, second = slopes(cumulants(multiple * guess)) if slopes else (math.nan, math.nan)
        return guess * first, guess * guess * second

    steepest = min(severity.strip[1], _STEEPEST / severity.mean)
    guess = min(guess, steepest / 2)
    multiple = increasing_root(gap_at, 0.0, steepest / guess, 1.0, slopes_at)
    if multiple is None or not abs(gap(multiple * guess, tilted := cumulants(multiple * guess))) < 1e-9:
        raise NumericalRangeError(
            f"The tilt that earns a loading of {loading:g} on these claims is too extreme for double precision. "
            "Use a smaller loading, or another measure.",
            "loading",
        )
    return multiple * guess, tilted


def _held(moment: float) -> float:
    if not moment > 1e-290:
        raise NumericalRangeError(
            "Nearly every claim is the same, so reweighting them by size cannot earn a loading. Use another measure.",
            "severity",
        )
    return moment


def _finite_variance(severity: Distribution) -> float:
    if severity.variance == math.inf:
        raise MissingMomentError(
            "The claim size has no finite variance, which this measure needs. "
            "Give it a policy_limit, or a Pareto shape above 2.",
            "severity",
        )
    return severity.variance


def _require_light_tail(severity: Distribution) -> None:
    if severity.strip[1] <= 0:
        raise MissingMomentError(
            "The claims have a heavy tail: this measure needs a finite E exp(z Y) for some z > 0, and there is none. "
            "Give it a policy_limit.",
            "severity",
        )


_RULES: dict[str, Callable[[Period], PeriodMeasure]] = {
    "real_world": _real_world,
    "expected_value_principle": _expected_value,
    "variance_principle": _variance,
    "esscher_principle": _esscher,
    "minimal_martingale": _minimal_martingale,
    "minimal_entropy": _minimal_entropy,
}


def change_measure(period: Period, name: str, kernel: TabulatedKernel | None = None) -> PeriodMeasure:
    """`period` under the measure `name`. A measure that does not exist is refused, with the reason."""
    if name not in get_args(MeasureName):
        raise InvalidInputError(f"There is no measure {name!r}. Use one of {', '.join(MEASURES)}.", "measures")
    if name == "own_kernel" and kernel is None:
        raise InvalidInputError("The own_kernel measure needs a kernel. Give its sizes and weights.", "kernel")
    if period.count and period.count.most < math.inf and name not in _COUNT_KEEPING:
        raise NoSolutionError(
            "It changes the number of claims, and a binomial, fixed or discrete count is held fixed. Use "
            "variance_principle or esscher_principle, which reweight the sizes alone; load fixed sums assured through "
            "distortions; or use a negative_binomial count or a Poisson intensity.",
            "count",
        )
    if name != "real_world" and period.premium_income == math.inf:
        raise MissingMomentError(
            "The claim size has no finite mean, so no premium can pay for it. "
            "Give it a policy_limit or a Pareto shape above 1, or price a finite layer under real_world.",
            "severity",
        )
    if name == "own_kernel":
        return _own_kernel(period, kernel) if kernel and period.premium_income else _real_world(period)
    # With no loading to earn, the real-world measure is a martingale measure already.
    if name != "expected_value_principle" and not (period.loading and period.intensity and period.severity.mean):
        return _real_world(period)
    return _RULES[name](period)
