"""Stop-loss premiums."""

from app.calculations.reinsurance import premiums
from app.models.reinsurance import PremiumsAnswer, PremiumsRequest
from app.runtime.calculation import Calculation

_CAPPED_LOGNORMAL = {"type": "lognormal", "mu": 8, "sigma": 1.5, "policy_limit": 250_000}

ROUTES = (
    Calculation(
        path="/v1/stop-loss/premiums",
        tag="Stop-loss premiums",
        summary="Stop-loss premiums under six measures",
        description=(
            "The law of total claims, and the premium E(V - k)+ of a stop-loss treaty with retention k, under the "
            "real-world measure and the five martingale measures of Møller (2003). Claims arrive as a Poisson process "
            "whose parameters may change from period to period. The service picks its own resolution, and each "
            "summary carries an estimate of its error. A measure that does not exist for the claims is listed under "
            "`unavailable` with the reason, or refused if it was asked for by name."
        ),
        request=PremiumsRequest,
        answer=PremiumsAnswer,
        compute=premiums,
        examples={
            "Møller's example: exponential claims": {
                "periods": [{"intensity": 1, "severity": {"type": "exponential", "rate": 1}, "loading": 0.5}],
                "retentions": [0, 1, 2, 3, 4, 5, 6],
            },
            "Lognormal claims with a policy limit, on grids fit to plot": {
                "periods": [{"intensity": 20, "severity": _CAPPED_LOGNORMAL, "loading": 0.2}],
            },
            "100,000 xs 50,000 of each claim, with an aggregate limit": {
                "periods": [{"intensity": 20, "severity": _CAPPED_LOGNORMAL, "loading": 0.2}],
                "per_claim": {"retention": 50_000, "limit": 100_000},
                "aggregate_limit": 200_000,
                "retentions": [0, 60_000],
                "measures": ["real_world", "minimal_entropy"],
            },
            "Pareto claims with no limit, for which two measures do not exist": {
                "periods": [
                    {"intensity": 50, "severity": {"type": "pareto", "shape": 2.5, "scale": 15_000}, "loading": 0.1}
                ],
                "retentions": [500_000, 1_000_000, 10_000_000],
                "levels": [0.995],
            },
            "A list of observed claims": {
                "periods": [
                    {
                        "intensity": 12,
                        "severity": {"type": "discrete", "values": [1200, 850, 15_400, 3100, 640, 72_000, 5300, 2250]},
                        "loading": 0.15,
                    }
                ],
                "retentions": [150_000, 250_000, 400_000],
                "levels": [0.5, 0.99],
            },
            "Two seasons and a diffusion": {
                "periods": [
                    {
                        "duration": 0.5,
                        "intensity": 3,
                        "severity": {"type": "exponential", "rate": 1},
                        "loading": 0.5,
                        "volatility": 0.8,
                    },
                    {
                        "duration": 0.5,
                        "intensity": 2,
                        "severity": {"type": "gamma", "shape": 2, "rate": 0.8},
                        "loading": 0.3,
                        "volatility": 1.5,
                    },
                ],
                "retentions": [2, 6, 14],
            },
        },
    ),
)
