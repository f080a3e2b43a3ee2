"""Claim sizes fitted to a list of claims."""

import math
from typing import Any

from pydantic import TypeAdapter, ValidationError

from app.core.errors import NoSolutionError
from app.core.fitting import FAMILIES, FamilyName, Fit, Sample, best_fit, fit_severity
from app.models.claims import FittedModel, SeverityFit, SeverityFitAnswer, SeverityFitRequest

_SEVERITY: TypeAdapter[FittedModel] = TypeAdapter(FittedModel)
_FROM_THRESHOLD = ("generalized_pareto", "single_pareto")
_FEW = 10
# Under this shape, the estimate of a generalised Pareto law is not asymptotically normal.
_IRREGULAR = -0.5


def fit_claims(request: SeverityFitRequest) -> SeverityFitAnswer:
    sample = request.sample()
    fits: dict[FamilyName, Fit] = {}
    described: dict[FamilyName, SeverityFit] = {}
    unavailable: dict[FamilyName, str] = {}
    for name in (name for name in FAMILIES if name in (request.types or FAMILIES)):
        try:
            fit = fit_severity(sample, name)
            severity = _severity(request, name, fit)
        except NoSolutionError as refusal:
            unavailable[name] = str(refusal)
            continue
        fits[name] = fit
        described[name] = SeverityFit(
            severity=severity, standard_errors=fit.standard_errors, log_likelihood=fit.log_likelihood, aic=fit.aic
        )
    best = best_fit(fits)
    warnings = _about_claims(request, sample) + _about_fits(sample, described, best)
    return SeverityFitAnswer(fits=described, best=best, unavailable=unavailable, warnings=warnings)


def _severity(request: SeverityFitRequest, name: FamilyName, fit: Fit) -> FittedModel:
    fields: dict[str, Any] = {"type": name, **fit.parameters, "policy_limit": request.policy_limit}
    if name in _FROM_THRESHOLD:
        fields["threshold"] = request.threshold
    elif request.threshold:
        fields["between"] = {"low": request.threshold}
    try:
        return _SEVERITY.validate_python(fields)
    except ValidationError:
        place = " and ".join(f"{parameter} {value:.6g}" for parameter, value in fit.parameters.items())
        raise NoSolutionError(
            f"The likelihood is highest at {place}, which is too near the edge of the family to price. Use another."
        ) from None


def _about_claims(request: SeverityFitRequest, sample: Sample) -> list[str]:
    if request.policy_limit is not None:
        above = sum(claim > request.policy_limit for claim in request.claims)
        return [f"Claims above the policy_limit were censored at it: {above:,} of {sample.total:,}."] * bool(above)
    if sample.counts.size > 1 and sample.counts[-1] > 2 * sample.counts[:-1].max():
        return [
            f"The largest claim, {sample.sizes[-1]:,.10g}, occurs {sample.counts[-1]:,.0f} times. If claims were "
            "capped there, give it as policy_limit, or the fitted tails will be too light."
        ]
    return []


def _about_fits(sample: Sample, fits: dict[FamilyName, SeverityFit], best: FamilyName | None) -> list[str]:
    if best is None:
        return ["No family could be fitted. `unavailable` gives the reasons."]
    warnings = []
    if sample.exact < _FEW:
        warnings.append(f"With {sample.exact} exact claims, standard errors and AICs are only a rough guide.")
    tail = fits["generalized_pareto"].severity if "generalized_pareto" in fits else None
    if tail is not None and tail.type == "generalized_pareto" and tail.shape < _IRREGULAR:
        warnings.append(f"The generalized_pareto shape is under {_IRREGULAR}, where its standard errors do not hold.")
    if fits[best].severity.build().mean == math.inf:
        warnings.append(f"The best fit, {best}, has no finite mean. It can be priced only with a limit on each claim.")
    return warnings
