"""Esscher transforms."""

from app.core.esscher.fit import Fit, Moments, fit_process, moments_of_prices
from app.core.esscher.linked import Link, link_diffusion, link_steps
from app.core.esscher.parameter import EsscherMeasure, esscher_measure
from app.core.esscher.tail import Tails, approximate_tail
from app.core.esscher.tilt import Tilt, tilt_by, tilt_to_mean
from app.core.esscher.tree import Tree, TreeMeasure, tree_measure

__all__ = [
    "EsscherMeasure",
    "Fit",
    "Link",
    "Moments",
    "Tails",
    "Tilt",
    "Tree",
    "TreeMeasure",
    "approximate_tail",
    "esscher_measure",
    "fit_process",
    "link_diffusion",
    "link_steps",
    "moments_of_prices",
    "tilt_by",
    "tilt_to_mean",
    "tree_measure",
]
