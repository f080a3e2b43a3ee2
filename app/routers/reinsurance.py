"""Stop-loss premiums, and towers of layers."""

from app.calculations.layers import layers
from app.calculations.reinsurance import premiums
from app.models.layers import LayersAnswer, LayersRequest
from app.models.reinsurance import PremiumsAnswer, PremiumsRequest
from app.runtime.calculation import Calculation

_CAPPED_LOGNORMAL = {"type": "lognormal", "mu": 8, "sigma": 1.5, "policy_limit": 250_000}

ROUTES = (
    Calculation(
        path="/v1/stop-loss/premiums",
        tag="Stop-loss premiums",
        summary="Stop-loss premiums and the distribution of total claims",
        description=(
            "The law of total claims, and the premium E(V - k)+ of a stop-loss treaty with retention k, under the "
            "real-world measure, the five martingale measures of Møller (2003), and a kernel of your own. The number "
            "of claims in a period is Poisson, negative binomial, binomial, fixed or listed. Any piecewise-linear "
            "payoff and three distortion premiums can be priced too. The service picks its own resolution, and each "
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
            "A negative binomial count, with a loss corridor and Wang's premium": {
                "periods": [
                    {
                        "count": {"type": "negative_binomial", "mean": 20, "variance": 36},
                        "severity": {"type": "lognormal", "mean": 9000, "cv": 3, "policy_limit": 250_000},
                    }
                ],
                "retentions": [150_000, 400_000],
                "payoffs": [{"points": [0, 200_000, 300_000, 400_000], "values": [0, 0, 100_000, 100_000]}],
                "distortions": [{"type": "wang", "parameter": 0.25}],
            },
            "Group life, by sum assured": {
                "periods": [
                    {
                        "count": {"type": "binomial", "trials": lives, "probability": probability},
                        "severity": {"type": "discrete", "values": [sum_assured]},
                    }
                    for lives, probability, sum_assured in ((400, 0.001, 50), (250, 0.004, 120), (30, 0.015, 485))
                ],
                "retentions": [500, 1500],
            },
            "A kernel of one's own, which makes large claims likelier": {
                "periods": [{"intensity": 20, "severity": _CAPPED_LOGNORMAL, "loading": 0.2}],
                "kernel": {"sizes": [20_000, 100_000], "weights": [1, 1.5]},
                "measures": ["own_kernel", "minimal_entropy"],
                "retentions": [150_000, 400_000],
            },
        },
    ),
    Calculation(
        path="/v1/stop-loss/layers",
        tag="Stop-loss premiums",
        summary="Price a tower of excess-of-loss layers",
        description=(
            "The expected loss, standard deviation, premium and rate on line of each layer of a tower, with aggregate "
            "deductibles and limits, shares, and paid or free reinstatements. Periods and measures are those of the "
            "stop-loss premiums. Claims with no mean are priced in any layer that has a limit."
        ),
        request=LayersRequest,
        answer=LayersAnswer,
        compute=layers,
        examples={
            "Three layers with reinstatements, on Pareto claims": {
                "periods": [
                    {
                        "count": {"type": "negative_binomial", "mean": 4, "variance": 6},
                        "severity": {"type": "single_pareto", "shape": 1.6, "threshold": 500_000},
                    }
                ],
                "layers": [
                    {"retention": 1e6, "limit": 1e6, "aggregate_deductible": 500_000, "reinstatements": [0, 1, 1]},
                    {"retention": 2e6, "limit": 3e6, "reinstatements": [1, 1]},
                    {"retention": 5e6, "limit": 5e6, "reinstatements": [1], "share": 0.6},
                ],
            },
            "A body spliced to a tail, loaded by measures and by a distortion": {
                "periods": [
                    {
                        "intensity": 12,
                        "loading": 0.2,
                        "severity": {
                            "type": "mixture",
                            "weights": [0.9, 0.1],
                            "components": [
                                {"type": "lognormal", "mu": 6, "sigma": 1, "between": {"high": 2000}},
                                {"type": "generalized_pareto", "shape": 0.3, "scale": 1500, "threshold": 2000},
                            ],
                        },
                    }
                ],
                "layers": [
                    {"retention": 1000, "limit": 9000, "reinstatements": [1]},
                    {"aggregate_deductible": 20_000, "aggregate_limit": 10_000},
                ],
                "measures": ["real_world", "minimal_martingale"],
                "distortions": [{"type": "proportional_hazard", "parameter": 0.9}],
            },
        },
    ),
)
