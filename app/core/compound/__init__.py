"""Compound Poisson sums."""

from app.core.compound.risk import CompoundPoisson

__all__ = ["CompoundPoisson"]
