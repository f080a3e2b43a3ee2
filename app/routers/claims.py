"""Fits of claim sizes."""

from app.calculations.claims import fit_claims
from app.models.claims import SeverityFitAnswer, SeverityFitRequest
from app.runtime.calculation import Calculation

_CLAIMS = [
    *(10_400, 10_900, 11_300, 11_800, 12_600, 13_100, 13_900, 14_500, 15_700, 16_400, 17_800, 19_200, 20_500),
    *(22_300, 24_600, 26_900, 29_800, 33_500, 38_200, 44_000, 52_700, 64_300, 83_000, 121_000, 236_000),
]

ROUTES = (
    Calculation(
        path="/v1/claims/fit",
        tag="Stop-loss premiums",
        summary="Fit a severity distribution to claims",
        description=(
            "Fits the lognormal, gamma, Weibull, Pareto, generalised Pareto and single-parameter Pareto laws by "
            "maximum likelihood, allowing for a reporting threshold and for claims censored at a policy limit. Each "
            "`severity` can be pasted into a period. A family whose likelihood has no maximum is listed under "
            "`unavailable` with the reason."
        ),
        request=SeverityFitRequest,
        answer=SeverityFitAnswer,
        compute=fit_claims,
        examples={
            "Claims reported above 10,000": {"claims": _CLAIMS, "threshold": 10_000},
            "The same claims, paid up to a limit of 100,000": {
                "claims": [min(claim, 100_000) for claim in _CLAIMS],
                "threshold": 10_000,
                "policy_limit": 100_000,
                "types": ["lognormal", "generalized_pareto", "single_pareto"],
            },
        },
    ),
)
