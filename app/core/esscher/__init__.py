"""Esscher transforms."""

from app.core.esscher.fit import Fit, Moments, fit_process, moments_of_prices
from app.core.esscher.linked import Link, link_diffusion, link_steps
from app.core.esscher.parameter import EsscherMeasure, esscher_measure
from app.core.esscher.tree import Tree, TreeMeasure, tree_measure

__all__ = [
    "EsscherMeasure",
    "Fit",
    "Link",
    "Moments",
    "Tree",
    "TreeMeasure",
    "esscher_measure",
    "fit_process",
    "link_diffusion",
    "link_steps",
    "moments_of_prices",
    "tree_measure",
]
