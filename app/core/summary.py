"""What is said about one random amount: the values of its law on the caller's grids, with their errors."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.law import Extent, Law
from app.core.payoffs import Distortion, Payoff, distorted_means, expected_payoffs

PLOT_LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.9975)
PLOT_POINTS = 101
# Quantiles carry a stated accuracy between these levels. Outside them, and for TVaR, only a rough value is flagged.
_CENTRAL_LEVELS = (0.001, 0.999)
_ROUGH = 1e-3


@dataclass(frozen=True)
class Grids:
    """Where a law is evaluated. Any of these may be empty."""

    points: Floats
    levels: Floats
    retentions: Floats
    payoffs: tuple[Payoff, ...] = ()
    distortions: tuple[Distortion, ...] = ()


def _nothing() -> Estimate:
    return Estimate(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Summary:
    """A law on some grids. `warnings` holds a sentence for each kind of value that misses its accuracy."""

    mean: float
    stdev: float | None
    cdf: Estimate
    survival: Estimate
    quantile: Estimate
    tvar: Estimate
    stop_loss: Estimate
    warnings: tuple[str, ...]
    expected_payoffs: Estimate = field(default_factory=_nothing)
    distorted: Estimate = field(default_factory=_nothing)
    """NaN where it is infinite."""


def plot_grids(laws: Iterable[Law]) -> Grids:
    """Grids that show the central 99.8% of every law."""
    ends = np.concatenate([law.quantile(floats(_CENTRAL_LEVELS)).value for law in laws])
    low, high = float(ends.min()), float(ends.max())
    margin = 0.02 * (high - low) or 0.1 * abs(high) or 1.0
    points = np.linspace(low - margin, high + margin, PLOT_POINTS)
    return Grids(points, floats(PLOT_LEVELS), points)


def summarise(
    law: Law, grids: Grids, layer: Callable[[Floats], Estimate] | None = None, extent: Extent | None = None
) -> Summary:
    """Evaluate `law` on `grids`. `layer` stands in for the law's stop-loss premium at the retentions alone.

    Distortions of an amount with a power tail need its `extent`, to tell whether they are finite.
    """
    cdf = _evaluate(law.cdf, grids.points, 0.0, 1.0)
    survival = _evaluate(law.survival, grids.points, 0.0, 1.0)
    quantile = _evaluate(law.quantile, grids.levels, -np.inf, np.inf)
    stop_loss = _evaluate(layer or law.stop_loss, grids.retentions, 0.0, np.inf)
    tvar = _tvar(law, grids.levels, quantile) if grids.levels.size else quantile

    aim, spread = law.accuracy, law.stdev or 0.0
    checks = []
    if grids.points.size:
        checks.append(("cdf", grids.points, np.maximum(cdf.error, survival.error), floats(aim.probability)))
    if grids.levels.size:
        central = (grids.levels >= _CENTRAL_LEVELS[0]) & (grids.levels <= _CENTRAL_LEVELS[1])
        quantile_aim = np.where(central, aim.quantile, _ROUGH) * np.maximum(np.abs(quantile.value), spread)
        checks.append(("quantile", grids.levels, quantile.error, quantile_aim))
        checks.append(("tvar", grids.levels, tvar.error, _ROUGH * np.maximum(np.abs(tvar.value), spread)))
    checks.append(
        ("stop-loss premium", grids.retentions, stop_loss.error, aim.stop_loss + aim.relative * stop_loss.value)
    )
    warnings = [sentence for check in checks if (sentence := _shortfall(*check))]

    payoffs = distorted = _nothing()
    if grids.payoffs:
        payoffs, payoff_aim = expected_payoffs(law, grids.payoffs)
        warnings += _listed_shortfall("payoffs", payoffs.error, payoff_aim)
    if grids.distortions:
        extent = extent or Extent()
        distorted = distorted_means(law, grids.distortions, extent)
        relative = distortion_aim(bounded=math.isfinite(extent.high - extent.low))
        size = np.maximum(np.abs(distorted.value), spread if extent.low < 0 else 0.0)
        warnings += _listed_shortfall("distortions", distorted.error, relative * size)
    if warnings and law.limitation:
        warnings = [f"{sentence} {law.limitation}" for sentence in warnings]
    return Summary(law.mean, law.stdev, cdf, survival, quantile, tvar, stop_loss, tuple(warnings), payoffs, distorted)


def distortion_aim(*, bounded: bool) -> float:
    """The relative error of a distortion premium past which a warning is due."""
    return 1e-4 if bounded else _ROUGH


def _tvar(law: Law, levels: Floats, quantile: Estimate) -> Estimate:
    """q + E(V - q)+ / (1 - p) is convex in q and least at the quantile, so its slope bounds what q's error adds."""
    if not levels.size:
        return quantile
    tail = 1 - levels
    excess = _evaluate(law.stop_loss, quantile.value, 0.0, np.inf)
    above = _evaluate(law.survival, quantile.value, 0.0, 1.0)
    rising = 1 - np.maximum(above.value - above.error, 0.0) / tail
    falling = np.minimum(above.value + above.error, 1.0) / tail - 1
    value = quantile.value + excess.value / tail
    rounding = 4 * EPSILON * (np.abs(quantile.value) + excess.value / tail)
    return Estimate(value, quantile.error * np.maximum(rising, falling) + excess.error / tail + rounding)


def _evaluate(function: Callable[[Floats], Estimate], grid: Floats, low: float, high: float) -> Estimate:
    if not grid.size:
        return Estimate(grid, grid)
    value, error = function(grid)
    inside = np.minimum(np.maximum(value, low), high)
    # A value outside its range is wrong by at least that much, whatever the law believes.
    return Estimate(inside, np.maximum(error, np.abs(value - inside)))


def _shortfall(name: str, grid: Floats, error: Floats, aim: Floats) -> str | None:
    if not grid.size:
        return None
    # A rounding error in the caller's own number is no shortfall of the method.
    missed = error > aim + 8 * EPSILON * np.abs(grid)
    if not missed.any():
        return None
    worst = int(np.argmax(np.where(missed, error, -1.0)))
    target = np.broadcast_to(aim, error.shape)[worst]
    return f"The {name} at {grid[worst]:.10g} may be off by {error[worst]:.1e}, more than the {target:.1e} aimed for."


def _listed_shortfall(name: str, error: Floats, aim: Floats) -> list[str]:
    if not (missed := error > aim).any():
        return []
    worst = int(np.argmax(np.where(missed, error, -1.0)))
    return [f"The price of {name}[{worst}] may be off by {error[worst]:.1e}, more than the {aim[worst]:.1e} aimed for."]
