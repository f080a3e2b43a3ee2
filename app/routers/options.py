"""Routes for options under mortality."""

from app.calculations.options import fee, price
from app.calculations.portfolio import open_portfolio
from app.models.options import FairFeeAnswer, FairFeeRequest, PriceAnswer, PriceRequest
from app.models.portfolio import PortfolioAnswer, PortfolioRequest
from app.runtime.calculation import Calculation

_TAG = "Options under mortality"
_WIENER = {"type": "wiener", "drift": 0.1, "volatility": 0.2}
# The Society of Actuaries' Standard Ultimate Life Table.
_MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
_TABLE = {"type": "table", "first_age": 90, "rates": [0.14, 0.16, 0.18, 0.21, 0.24, 0.28, 0.33, 0.4, 0.55, 1]}
_FUND = {"process": _WIENER, "interest_rate": 0.04, "spot": 100}

ROUTES = (
    Calculation(
        path="/v1/options/price",
        tag=_TAG,
        summary="Price a call, put or guarantee that pays at death or at maturity",
        description="Gives the price at each strike under the Esscher measure, its parts by event, the price without "
        "mortality, and all Greeks. With no `mortality` it prices a European option.",
        request=PriceRequest,
        answer=PriceAnswer,
        compute=price,
        examples={
            "A put that pays at death or after 20 years": {
                **_FUND,
                "payoff": "put",
                "strikes": [80, 90, 100, 110, 120],
                "maturity": 20,
                "mortality": {**_MAKEHAM, "age": 70},
            },
            "A 30-year death guarantee": {
                **_FUND,
                "dividend_yield": 0.015,
                "payoff": "put",
                "cover": "death",
                "strikes": [80, 90, 100, 110, 120],
                "maturity": 30,
                "mortality": {**_MAKEHAM, "age": 50},
            },
            "The thesis's call (6.12): the dividend yield equals the interest rate": {
                **_FUND,
                "interest_rate": 0.05,
                "dividend_yield": 0.05,
                "payoff": "call",
                "strikes": [100],
                "maturity": 10,
                "mortality": {"type": "market_linked", "alpha": 0.1, "beta": -0.025},
            },
            "The thesis's trinomial model with linked mortality": {
                **_FUND,
                "process": {
                    "type": "lattice",
                    "returns": [0.8, 1.05, 1.3],
                    "probabilities": [0.25, 0.4, 0.35],
                    "transform": "linear",
                },
                "payoff": "guarantee",
                "strikes": [100],
                "maturity": 8,
                "mortality": {"type": "market_linked_steps", "a": 0.2, "b": 0.1, "c": 0.25},
            },
            "Roll-up, lapses and 120% of a table": {
                **_FUND,
                "dividend_yield": 0.02,
                "payoff": "guarantee",
                "strikes": [90, 100, 110],
                "maturity": 5,
                "roll_up": 0.02,
                "lapse_rate": 0.03,
                "mortality": {**_TABLE, "age": 91.5, "multiplier": 1.2},
            },
            "A one-month European call under variance gamma": {
                **_FUND,
                "process": {"type": "variance_gamma", "drift": 0.2, "sigma": 0.12, "nu": 0.2, "theta": -0.14},
                "payoff": "call",
                "strikes": [90, 95, 100, 105, 110],
                "maturity": 1 / 12,
            },
        },
    ),
    Calculation(
        path="/v1/options/fair-fee",
        tag=_TAG,
        summary="The fee that pays for a guarantee",
        description="Finds the yearly fee on the fund at which the guarantee is worth the spot. Refused where the "
        "guaranteed amounts alone are worth more than that.",
        request=FairFeeRequest,
        answer=FairFeeAnswer,
        compute=fee,
        examples={
            "Return of premium on death": {
                **_FUND,
                "strike": 100,
                "maturity": 20,
                "cover": "death",
                "mortality": {**_MAKEHAM, "age": 55},
            },
            "A roll-up on death or at maturity, with lapses": {
                **_FUND,
                "strike": 100,
                "maturity": 15,
                "roll_up": 0.01,
                "lapse_rate": 0.04,
                "mortality": {**_MAKEHAM, "age": 60},
            },
        },
    ),
    Calculation(
        path="/v1/options/portfolio",
        tag=_TAG,
        summary="Price a portfolio of policies",
        description="Gives each policy's price and Greeks, and totals weighted by `count`. A bad row is listed in "
        "`rejected` with its reason, and stops nothing. For a million policies use /v1/options/portfolio/file.",
        request=PortfolioRequest,
        answer=PortfolioAnswer,
        compute=open_portfolio,
        portfolio=True,
        examples={
            "Three policies on two bases": {
                "process": _WIENER,
                "interest_rate": 0.04,
                "bases": {"standard": _MAKEHAM, "smoker": {**_MAKEHAM, "multiplier": 1.8}},
                "policies": [
                    {"id": "A1", "spot": 100, "strike": 100, "maturity": 30, "payoff": "put", "cover": "death"}
                    | {"age": 50, "basis": "standard", "count": 3},
                    {"id": "A2", "spot": 80, "strike": 95, "maturity": 7.5, "payoff": "guarantee"}
                    | {"age": 66.2, "basis": "smoker", "dividend_yield": 0.01},
                    {"id": "A3", "spot": 250, "strike": 200, "maturity": 12, "payoff": "guarantee"}
                    | {"age": 58, "basis": "standard", "dividend_yield": 0.015, "roll_up": 0.02, "lapse_rate": 0.05},
                ],
            },
            "A row that outlives its table is rejected": {
                "process": _WIENER,
                "interest_rate": 0.04,
                "bases": {"short": {"type": "table", "first_age": 60, "rates": [0.006, 0.007, 0.008, 0.009, 0.01]}},
                "policies": [
                    {
                        "id": name,
                        "spot": 100,
                        "strike": 100,
                        "maturity": 4,
                        "payoff": "put",
                        "age": age,
                        "basis": "short",
                    }
                    for name, age in (("B1", 60.5), ("B2", 63))
                ],
            },
        },
    ),
)
