"""Esscher transforms."""

from app.core.esscher.parameter import EsscherMeasure, esscher_measure

__all__ = ["EsscherMeasure", "esscher_measure"]
