"""The maximum of a profile likelihood, its standard errors, and the choice among families."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.optimize import minimize_scalar

from app.core.arrays import floats
from app.core.errors import InvalidInputError, NoSolutionError
from app.core.fitting import profiles
from app.core.fitting.profiles import Profile
from app.core.fitting.sample import Sample

FamilyName = Literal["lognormal", "gamma", "weibull", "pareto", "generalized_pareto", "single_pareto"]
FAMILIES: tuple[FamilyName, ...] = get_args(FamilyName)

_PROFILES: dict[str, type[Profile]] = {
    "lognormal": profiles.LognormalProfile,
    "gamma": profiles.GammaProfile,
    "weibull": profiles.WeibullProfile,
    "pareto": profiles.ParetoProfile,
    "generalized_pareto": profiles.GeneralizedParetoProfile,
}
# The steps of the second and the first central differences along a profile, whose place is a logarithm.
_STEP, _SLOPE_STEP = 2e-3, 1e-6
_TIE = 1e-6
"""AICs this close are equal, as those of one law under two names are."""


@dataclass(frozen=True)
class Fit:
    """The parameters have the names that a request gives them. Standard errors are from the observed information."""

    parameters: dict[str, float]
    standard_errors: dict[str, float]
    log_likelihood: float

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (len(self.parameters) - self.log_likelihood)


def fit_severity(sample: Sample, family: str) -> Fit:
    """The law of `family` under which `sample` is likeliest. Where there is none, it is refused with the reason."""
    if family not in FAMILIES:
        raise InvalidInputError(f"There is no family {family!r}. Use one of {', '.join(FAMILIES)}.", "types")
    if family == "single_pareto":
        if not sample.threshold:
            raise NoSolutionError("It starts at the threshold, which is 0. Give the threshold of the reported claims.")
        _require_claims(sample, parameters=1)
        shape, log_likelihood = profiles.single_pareto(sample)
        return Fit({"shape": shape}, {"shape": shape / math.sqrt(sample.exact)}, log_likelihood)
    _require_claims(sample, parameters=2)
    profile = _PROFILES[family](sample)
    return _with_errors(profile, _highest_peak(profile))


def best_fit(fits: Mapping[FamilyName, Fit]) -> FamilyName | None:
    """The one with the least AIC. A tie goes to the first in `FAMILIES`."""
    least = min((fit.aic for fit in fits.values()), default=math.inf)
    return next((name for name in FAMILIES if name in fits and fits[name].aic <= least + _TIE), None)


def _require_claims(sample: Sample, parameters: int) -> None:
    below = " below the policy_limit" if sample.censored else ""
    if sample.exact <= parameters:
        raise NoSolutionError(f"Too few claims: it needs {parameters + 1} or more{below}, and has {sample.exact}.")
    if sample.sizes.size < parameters:
        raise NoSolutionError(f"Too few different claims: all{below} are {sample.sizes[0]:,.10g}. Use a discrete law.")


def _highest_peak(profile: Profile) -> float:
    grid = profile.grid
    values = floats([profile(place).log_likelihood for place in grid.tolist()])
    before, here, after = values[:-2], values[1:-1], values[2:]
    peaks = []
    for index in np.flatnonzero((here > before) & (here >= after) & np.isfinite(np.minimum(before, after))):
        found = minimize_scalar(
            lambda place: -profile(place).log_likelihood,
            bounds=(grid[index], grid[index + 2]),
            method="bounded",
            options={"xatol": 1e-9},
        )
        peaks.append((profile(float(found.x)), float(found.x)))
    if inside := [(point.log_likelihood, place) for point, place in peaks if profile.admits(point)]:
        return max(inside)[1]
    # The likelihood rises towards a peak outside the family, or else towards an end of the grid.
    towards = max(peaks)[1] if peaks else float(grid[np.argmax(values)])
    raise NoSolutionError(f"The likelihood has no maximum, and keeps rising as {profile.edges[towards > 0]}.")


def _with_errors(profile: Profile, place: float) -> Fit:
    """A parameter's variance is that with the place known, plus that of the place times the squared slope in it."""
    left, best, right = (profile(place + step) for step in (-_STEP, 0.0, _STEP))
    curvature = (2 * best.log_likelihood - left.log_likelihood - right.log_likelihood) / _STEP**2
    if not 0 < curvature < math.inf:
        raise NoSolutionError("The likelihood is level at its highest, so the claims do not fix the parameters.")
    before, after = (floats(profile(place + step).parameters) for step in (-_SLOPE_STEP, _SLOPE_STEP))
    errors = np.hypot(best.deviations, (after - before) / (2 * _SLOPE_STEP) / math.sqrt(curvature)).tolist()
    parameters, errors = (dict(zip(profile.names, each, strict=True)) for each in (best.parameters, errors))
    return Fit(parameters, errors, best.log_likelihood)
