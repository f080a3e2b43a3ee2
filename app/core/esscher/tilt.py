"""The Esscher transform of a risk, and its premiums (Kremer, A characterization of the Esscher-transformation)."""

import math
from dataclasses import dataclass, replace

from app.core.arrays import EPSILON, Floats
from app.core.checks import require_finite
from app.core.distributions import Cumulants, Discrete, Distribution
from app.core.errors import MissingMomentError, NoSolutionError, NumericalRangeError
from app.core.esscher.entropy import relative_entropy, reweigh
from app.core.esscher.saddle import cumulants_at, find_saddle, finite_mean, reaches

HEAVY_TAIL = "The risk has a heavy tail with no exponential moments: E exp(h Y) is infinite for every h above 0"


@dataclass(frozen=True)
class Tilt:
    """A risk Y reweighted by exp(h Y), where κ(h) = ln E exp(h Y)."""

    h: float
    net_premium: float
    """E Y."""
    esscher_premium: float
    """κ'(h), the tilted mean."""
    exponential_premium: float
    """κ(h) / h."""
    relative_entropy: float
    """h κ'(h) - κ(h), the least among all laws with the tilted mean."""
    probabilities: Floats | None
    """Those of a discrete risk's values, in their order."""


def tilt_by(risk: Distribution, h: float) -> Tilt:
    """`risk` tilted by h. A tilt that does not exist is refused, with the reason."""
    require_finite(h=h)
    finite_mean(risk)
    end = risk.strip[1]
    if h > 0 and not end:
        raise MissingMomentError(f"{HEAVY_TAIL}. Give it a policy_limit, or use an h of 0 or less, not {h:g}.", "h")
    if h > 0 and h >= end:
        raise MissingMomentError(
            f"At h = {h:.12g} the tilted risk has no finite mean: the exponential moments of the risk end at "
            f"{end:.12g}. Use an h below that, or give the risk a policy_limit.",
            "h",
        )
    return _describe(risk, h, cumulants_at(risk, h), "h")


def tilt_to_mean(risk: Distribution, target_mean: float) -> Tilt:
    """The tilt of `risk` that has the mean `target_mean`. A mean that no tilt has is refused, with the reason."""
    require_finite(target_mean=target_mean)
    mean, (low, high) = finite_mean(risk), risk.support
    if target_mean == low == high or (low < target_mean < high and abs(target_mean - mean) <= 2 * EPSILON * abs(mean)):
        return tilt_by(risk, 0.0)
    if not low < target_mean < high:
        raise NoSolutionError(_outside_support(target_mean, low, high), "target_mean")
    if target_mean > mean and not risk.strip[1]:
        raise MissingMomentError(
            f"{HEAVY_TAIL}, so no tilt lifts its mean of {mean:.12g} to {target_mean:.12g}. "
            "Give it a policy_limit, or use a target_mean below the mean.",
            "target_mean",
        )
    if isinstance(risk, Discrete):
        # Measured from the target, values close to it keep all their digits.
        centred = Discrete(risk.values - target_mean, risk.probabilities)
        saddle = find_saddle(centred, 0.0)
        found, tilted = reaches(centred, saddle, 0.0), cumulants_at(risk, saddle.h)
    else:
        saddle = find_saddle(risk, target_mean)
        found, tilted = reaches(risk, saddle, target_mean), saddle.tilted
    if not found:
        raise NumericalRangeError(
            f"No tilt that double precision can work out has a mean of {target_mean:.12g}: the closest, "
            f"h = {saddle.h:.17g}, gives {tilted.mean:.12g}. Use a target_mean nearer to the mean of {mean:.12g}.",
            "target_mean",
        )
    return replace(_describe(risk, saddle.h, tilted, "target_mean"), esscher_premium=target_mean)


def _outside_support(target: float, low: float, high: float) -> str:
    if low == high:
        return (
            f"The support of the risk is the one value {low:.12g}, and no tilt moves its mean. Use a risk that varies."
        )
    end, name, side = (low, "least", "above") if target <= low else (high, "greatest", "below")
    place = "on the edge of" if target == end else "outside"
    return (
        f"A target_mean of {target:.12g} is {place} the support of the risk, whose {name} possible value is "
        f"{end:.12g}. A tilt only reweights outcomes, so use a target_mean {side} that."
    )


def _describe(risk: Distribution, h: float, tilted: Cumulants, field: str) -> Tilt:
    probabilities, entropy = None, 0.0
    if isinstance(risk, Discrete):
        probabilities, entropy = reweigh(risk, h)
    elif h:
        entropy = relative_entropy(risk, h, tilted) if math.isfinite(h * tilted.mean - tilted.log_moment) else math.inf
    if not math.isfinite(entropy + tilted.mean):
        raise NumericalRangeError(
            f"At h = {h:g} the tilted risk has outcomes too large for double precision. "
            f"h is per unit of currency, and this risk has a mean of {risk.mean:.6g}: use an h nearer to "
            f"{math.copysign(1 / (abs(risk.mean) or 1.0), h):.1g}.",
            field,
        )
    # Kremer's (3.2) keeps the digits of κ(h) / h where κ(h) is tiny or overflows.
    if entropy <= max(0.25 * abs(h * tilted.mean), 1e-30):
        exponential = tilted.mean - (entropy / h if h else 0.0)
    else:
        exponential = tilted.log_moment / h
    return Tilt(h, risk.mean, tilted.mean, exponential, entropy, probabilities)
