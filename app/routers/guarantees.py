"""Routes for unit-linked policies and variable annuities."""

from app.calculations.guarantee_portfolio import open_portfolio, open_portfolio_file
from app.calculations.guarantees import fee, price
from app.models.guarantee_portfolio import (
    GuaranteeFileAnswer,
    GuaranteeFileRequest,
    GuaranteePortfolioAnswer,
    GuaranteePortfolioRequest,
)
from app.models.guarantees import GuaranteeAnswer, GuaranteeFeeAnswer, GuaranteeFeeRequest, GuaranteeRequest
from app.runtime.calculation import Calculation, Upload

_TAG = "Variable annuity guarantees"
_MARKET = {"process": {"type": "wiener", "volatility": 0.18}, "interest_rate": 0.035}
# The Society of Actuaries' Standard Ultimate Life Table.
_MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
_LAPSES = {
    "lapse": {
        "rates": [0.02, 0.03, 0.04, 0.15, 0.08],
        "by_moneyness": {"ratios": [0.5, 0.9, 1.2], "multipliers": [0.3, 1, 1.5]},
    },
    "surrender_charges": [0.06, 0.04, 0.02, 0],
}
_GLWB = {"withdrawal": {"rate": 0.05}, "ratchet": {"every": 1}}
_GMDB = {"term": 25, "benefits": ["death"], "ratchet": {"every": 1, "until": 20}, **_LAPSES}
_GMWB = {"term": 10, "dates_per_year": 4, "withdrawal": {"rate": 0.1}}
_BOOK = {
    **_MARKET,
    "bases": {"standard": _MAKEHAM},
    "products": {"income": {"fee": 0.015, **_GLWB}, "protect": {"fee": 0.005, **_GMDB}},
    "scenarios": [
        {"name": "equities -39%", "fund_factor": 0.61},
        {"name": "mortality -20%", "mortality_factor": 0.8},
        {"name": "lapses -50%", "lapse_factor": 0.5},
        {"name": "rates -1%", "interest_rate": 0.025},
    ],
}

ROUTES = (
    Calculation(
        path="/v1/guarantees/price",
        tag=_TAG,
        summary="Value a GMDB, GMAB, GMWB or GLWB",
        description="Values a unit-linked policy or variable annuity with death and maturity benefits, roll-up, "
        "ratchets, withdrawals, regular premiums and lapses. Gives the guarantee's cost, the fees and charges that pay "
        "for it, the liability, and its Greeks.",
        request=GuaranteeRequest,
        answer=GuaranteeAnswer,
        compute=price,
        examples={
            "GLWB: an income for life from 65, with a yearly ratchet": {
                **_MARKET,
                "mortality": {**_MAKEHAM, "age": 65},
                "fund": 100_000,
                "fee": 0.015,
                **_GLWB,
            },
            "GMDB: a ratcheted death benefit in force, with dynamic lapses": {
                **_MARKET,
                "mortality": {**_MAKEHAM, "age": 67.4},
                "fund": 88_000,
                "base": 104_000,
                "elapsed": 2.4,
                "fee": 0.005,
                **_GMDB,
            },
            "GMAB: monthly premiums, returned with 1% a year": {
                **_MARKET,
                "mortality": {**_MAKEHAM, "age": 45},
                "fund": 200,
                "term": 15,
                "dates_per_year": 12,
                "fee": 0.0125,
                "benefits": ["death", "maturity"],
                "roll_up": 0.01,
                "regular_premium": {"per_year": 2_400},
            },
            "GMWB: under jumps, with surrender at the worst time": {
                **_MARKET,
                "process": {"type": "normal_inverse_gaussian", "alpha": 15, "beta": -5, "delta": 0.5},
                "fund": 100_000,
                "fee": 0.02,
                **_GMWB,
                "lapse": {"optimal": True},
                "surrender_charges": [0.05, 0.03, 0.01],
            },
        },
    ),
    Calculation(
        path="/v1/guarantees/fair-fee",
        tag=_TAG,
        summary="The fee that pays for a variable annuity's guarantees",
        description="Finds the least yearly fee on the fund at which the liability is 0. Refused where no fee pays for "
        "the guarantee.",
        request=GuaranteeFeeRequest,
        answer=GuaranteeFeeAnswer,
        compute=fee,
        examples={
            "GLWB: an income for life from 65, with a yearly ratchet": {
                **_MARKET,
                "mortality": {**_MAKEHAM, "age": 65},
                "fund": 100_000,
                **_GLWB,
            },
            "GMWB: 10% a year for ten years": {**_MARKET, "fund": 100_000, **_GMWB},
        },
    ),
    Calculation(
        path="/v1/guarantees/portfolio",
        tag=_TAG,
        summary="Value a portfolio of variable annuities",
        description="Gives each policy's amounts and Greeks, and totals weighted by `count`, also under stress "
        "scenarios. A bad row is listed in `rejected` with its reason, and stops nothing. For a million policies use "
        "/v1/guarantees/portfolio/file.",
        request=GuaranteePortfolioRequest,
        answer=GuaranteePortfolioAnswer,
        compute=open_portfolio,
        portfolio=True,
        examples={
            "Two products under four stresses": {
                **_BOOK,
                "policies": [
                    {"id": "A1", "product": "income", "basis": "standard", "age": 65, "fund": 100_000, "count": 40},
                    {"id": "A2", "product": "income", "basis": "standard", "age": 78.5, "elapsed": 11.5}
                    | {"fund": 41_000, "base": 120_000, "count": 12},
                    {"id": "B1", "product": "protect", "basis": "standard", "age": 63, "elapsed": 3}
                    | {"fund": 88_000, "base": 104_000, "count": 25},
                ],
            },
        },
    ),
    Upload(
        path="/v1/guarantees/portfolio/file",
        tag=_TAG,
        summary="Value a portfolio of variable annuities from a file",
        description="Values up to 1,000,000 policies from a CSV, TSV or xlsx table whose columns are the fields of a "
        "policy in `/v1/guarantees/portfolio`. A row that cannot be read or priced is listed in `rejected`, by the "
        "number that a spreadsheet gives it, and stops nothing.",
        request=GuaranteeFileRequest,
        answer=GuaranteeFileAnswer,
        compute=open_portfolio_file,
        examples={"Two products under four stresses": {"assumptions": _BOOK}},
        sample="id,product,basis,age,elapsed,fund,base,count\n"
        "A1,income,standard,65,0,100000,100000,40\n"
        "A2,income,standard,78.5,11.5,41000,120000,12\n"
        "B1,protect,standard,63,3,88000,104000,25\n",
        portfolio=True,
        cached=True,
    ),
)
