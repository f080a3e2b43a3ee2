"""The order of two martingale measures."""

from app.calculations.ordering import ordering
from app.models.ordering import OrderingAnswer, OrderingRequest
from app.runtime.calculation import Calculation

_MOLLER = [{"intensity": 1, "severity": {"type": "exponential", "rate": 1}, "loading": 0.5}]

ROUTES = (
    Calculation(
        path="/v1/stop-loss/ordering",
        tag="Stop-loss premiums",
        summary="Which of two measures gives the lower premiums",
        description=(
            "Tries the two criteria of Møller (2003), in both directions and in every period. Where one holds, the "
            "`smaller` measure gives a premium no higher than the other's at every retention. The two premium curves "
            "are also searched for crossings, as far out as their error estimates can tell them apart."
        ),
        request=OrderingRequest,
        answer=OrderingAnswer,
        compute=ordering,
        examples={
            "Møller's open question: the curves cross": {
                "periods": _MOLLER,
                "measures": ["minimal_entropy", "variance_principle"],
            },
            "Møller's proposition 5.3, by the cut criterion": {
                "periods": _MOLLER,
                "measures": ["minimal_entropy", "minimal_martingale"],
            },
            "A kernel of one's own, which doubles the weight of large claims": {
                "periods": _MOLLER,
                "measures": ["own_kernel", "expected_value_principle"],
                "kernel": {"sizes": [1, 3], "weights": [1, 2]},
            },
            "A large diffusion, by the kernel criterion": {
                "periods": [
                    {
                        "intensity": 4,
                        "severity": {"type": "lognormal", "mu": 8, "sigma": 1, "policy_limit": 20_000},
                        "loading": 0.2,
                        "volatility": 25_000,
                    }
                ],
                "measures": ["expected_value_principle", "minimal_martingale"],
            },
        },
    ),
)
