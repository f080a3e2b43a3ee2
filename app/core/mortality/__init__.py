"""Laws of the time of death, for many lives at once."""

from app.core.mortality.base import Curve, Mortality
from app.core.mortality.laws import ConstantForce, Makeham
from app.core.mortality.table import LifeTable

__all__ = ["ConstantForce", "Curve", "LifeTable", "Makeham", "Mortality"]
