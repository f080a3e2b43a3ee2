"""Tilts of a risk, and approximations of its tail."""

from app.calculations.tilts import tail, tilt
from app.models.tilts import TailAnswer, TailRequest, TiltAnswer, TiltRequest
from app.runtime.calculation import Calculation

_CAPPED_LOGNORMAL = {"type": "lognormal", "mu": 8, "sigma": 1.5, "policy_limit": 250_000}
_EXPONENTIAL_TOTAL = {"type": "compound_poisson", "intensity": 1, "severity": {"type": "exponential", "rate": 1}}

ROUTES = (
    Calculation(
        path="/v1/esscher/tilt",
        tag="Esscher transforms",
        summary="Tilt a risk, by h or to a target mean",
        description=(
            "Reweights each outcome y of a risk by exp(h y). Among all laws with the same mean, the result has the "
            "least relative entropy to the risk as given (Kremer). The answer has the net, Esscher and "
            "exponential premiums, and for a list of scenarios their new probabilities. A heavy tail with no "
            "`policy_limit` can only be tilted downwards."
        ),
        request=TiltRequest,
        answer=TiltAnswer,
        compute=tilt,
        examples={
            "Scenarios reweighted to a mean of 20": {
                "risk": {
                    "type": "discrete",
                    "values": [0, 10, 25, 60, 200],
                    "probabilities": [0.5, 0.25, 0.15, 0.08, 0.02],
                },
                "target_mean": 20,
            },
            "Premiums for a lognormal claim with a policy limit": {"risk": _CAPPED_LOGNORMAL, "h": 1e-5},
            "Møller's total claims with a loading of 50%": {"risk": _EXPONENTIAL_TOTAL, "target_mean": 1.5},
            "A Pareto claim tilted downwards": {
                "risk": {"type": "pareto", "shape": 2.5, "scale": 15_000},
                "target_mean": 8_000,
            },
        },
    ),
    Calculation(
        path="/v1/esscher/tail",
        tag="Esscher transforms",
        summary="Esscher's approximation and the saddlepoint formula beside the exact tail",
        description=(
            "The probability that a risk passes each threshold, in three ways. Both approximations tilt the risk until "
            "its mean is the threshold, and then treat it as nearly normal. The exact tail carries an estimate of its "
            "error. An approximation outside [0, 1] is null, with a warning. A heavy tail has no such tilt, and is "
            "refused unless it has a `policy_limit`."
        ),
        request=TailRequest,
        answer=TailAnswer,
        compute=tail,
        examples={
            "Total of exponential claims": {"risk": _EXPONENTIAL_TOTAL, "thresholds": [2, 5, 10, 20, 30]},
            "Total of 20 lognormal claims with a policy limit": {
                "risk": {"type": "compound_poisson", "intensity": 20, "severity": _CAPPED_LOGNORMAL},
                "thresholds": [250_000, 400_000, 600_000, 800_000, 1_000_000],
            },
            "One gamma loss": {"risk": {"type": "gamma", "shape": 2, "rate": 0.01}, "thresholds": [300, 600, 1200]},
        },
    ),
)
