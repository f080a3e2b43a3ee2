"""Calls, puts and guarantees that pay at death or at maturity."""

from app.core.options.contract import Contract, Cover, Payoff
from app.core.options.european import European, european
from app.core.options.fair_fee import FairFee, fair_fee
from app.core.options.valuation import Greeks, Valuation, value_options

__all__ = [
    "Contract",
    "Cover",
    "European",
    "FairFee",
    "Greeks",
    "Payoff",
    "Valuation",
    "european",
    "fair_fee",
    "value_options",
]
