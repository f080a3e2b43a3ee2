"""Totals of a random number of claims: their law to a stated error. `selection.py` says which method computes what."""

from app.core.compound.claims import Claims, Layer
from app.core.compound.counts import Binomial, Count, Fixed, ListedCount, NegativeBinomial, Poisson
from app.core.compound.kernels import ClaimKernel, Kernel, TabulatedKernel
from app.core.compound.law import CompoundLaw
from app.core.compound.risk import CompoundPoisson

__all__ = [
    "Binomial",
    "ClaimKernel",
    "Claims",
    "CompoundLaw",
    "CompoundPoisson",
    "Count",
    "Fixed",
    "Kernel",
    "Layer",
    "ListedCount",
    "NegativeBinomial",
    "Poisson",
    "TabulatedKernel",
]
