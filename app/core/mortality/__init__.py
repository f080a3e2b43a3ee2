"""Laws of the time of death, for many lives at once."""

from app.core.mortality.base import Curve, Mortality
from app.core.mortality.improvement import Improvement
from app.core.mortality.laws import ConstantForce, Makeham
from app.core.mortality.select import Select
from app.core.mortality.table import LifeTable, issued_at

__all__ = ["ConstantForce", "Curve", "Improvement", "LifeTable", "Makeham", "Mortality", "Select", "issued_at"]
