"""The distribution of a cash flow's value."""

from app.calculations.cashflows import bounds
from app.models.cashflows import BoundsAnswer, BoundsRequest
from app.runtime.calculation import Calculation

_VYNCKE = {
    "process": {"type": "shifted_inverse_gaussian", "a": 3.2863353450309964, "b": 7.5, "shift": 0.5},
    "interest_rate": 0.1,
    "times": list(range(1, 11)),
}
_WIENER = {"type": "wiener", "drift": 0.05, "volatility": 0.15}

ROUTES = (
    Calculation(
        path="/v1/cashflows/bounds",
        tag="Cash-flow bounds",
        summary="The distribution of a cash flow's value, with bounds on both sides",
        description=(
            "Payments of either sign earn, or are discounted at, a random return. `exact` is the true distribution of "
            "their value. `lower`, `weighted_lower`, `improved_upper` and `upper` are the bounds in convex order: they "
            "have the same mean, and their stop-loss premiums and TVaRs bracket the true ones. Their quantiles and "
            "distribution functions do not. With `mortality` the payments depend on a life, as in an annuity or an "
            "insurance. Give `points`, `levels` or `retentions`, or none for grids fit to plot."
        ),
        request=BoundsRequest,
        answer=BoundsAnswer,
        compute=bounds,
        examples={
            "Vyncke et al., figure 1: ten level payments": {**_VYNCKE, "amounts": [10] * 10},
            "Vyncke et al., figure 2: rising payments": {**_VYNCKE, "amounts": list(range(1, 11))},
            "Vyncke et al., figure 3: falling payments": {**_VYNCKE, "amounts": list(range(10, 0, -1))},
            "The 99.75% quantile of benefits less premiums": {
                "process": _WIENER,
                "measure": "real_world",
                "value": "present",
                "times": list(range(20)),
                "amounts": [-1000] * 10 + [2000] * 10,
                "levels": [0.5, 0.9975],
            },
            "A retiree's chance of ruin: survival at her wealth": {
                "process": _WIENER,
                "measure": "real_world",
                "value": "present",
                "times": list(range(1, 51)),
                "amounts": [30_000] * 50,
                "mortality": {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124, "age": 65},
                "lives": "one",
                "points": [400_000, 500_000, 600_000],
            },
            "A continuous annuity": {
                "process": _WIENER,
                "measure": "real_world",
                "value": "present",
                "streams": [{"start": 0, "end": 20, "amount_per_year": 1200}],
                "levels": [0.5, 0.95, 0.995],
            },
            "An Asian call on four fixings, with jumps": {
                "process": {
                    "type": "merton",
                    "drift": 0.08,
                    "volatility": 0.15,
                    "intensity": 0.5,
                    "jump_mean": -0.1,
                    "jump_stdev": 0.2,
                },
                "interest_rate": 0.03,
                "times": [0, 0.25, 0.5, 0.75],
                "amounts": [25, 25, 25, 25],
                "horizon": 1,
                "value": "discounted",
                "retentions": [90, 97, 105],
            },
        },
    ),
)
