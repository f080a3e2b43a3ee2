"""Compound Poisson sums: their law to a stated error, and their cumulants."""

from app.core.compound.claims import Claims, Kernel, Layer
from app.core.compound.law import CompoundLaw
from app.core.compound.risk import CompoundPoisson

__all__ = ["Claims", "CompoundLaw", "CompoundPoisson", "Kernel", "Layer"]
