"""Claim sizes fitted by maximum likelihood to claims above a threshold, some of them censored at a limit."""

from app.core.fitting.sample import Sample
from app.core.fitting.search import FAMILIES, FamilyName, Fit, best_fit, fit_severity

__all__ = ["FAMILIES", "FamilyName", "Fit", "Sample", "best_fit", "fit_severity"]
