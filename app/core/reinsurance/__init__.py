"""Stop-loss premiums under Møller's martingale measures."""

from app.core.reinsurance.measures import MEASURES, PeriodMeasure, change_measure
from app.core.reinsurance.ordering import Ordering, order_measures
from app.core.reinsurance.periods import Period
from app.core.reinsurance.treaty import change_measures, measure_notes, premium_income, total_law

__all__ = [
    "MEASURES",
    "Ordering",
    "Period",
    "PeriodMeasure",
    "change_measure",
    "change_measures",
    "measure_notes",
    "order_measures",
    "premium_income",
    "total_law",
]
