"""Routes for the Esscher measure of a process or a tree, and for fitting a process."""

from app.calculations.esscher import fit, parameter, tree
from app.models.esscher import ParameterAnswer, ParameterRequest
from app.models.fit import FitAnswer, FitRequest
from app.models.tree import TreeAnswer, TreeRequest
from app.runtime.calculation import Calculation

_TAG = "Esscher transforms"
_WIENER = {"type": "wiener", "drift": 0.1, "volatility": 0.2}

ROUTES = (
    Calculation(
        path="/v1/esscher/parameter",
        tag=_TAG,
        summary="The Esscher parameter of a process",
        description="Finds the h at which the fund grows at the interest rate less the dividend yield, and gives the "
        "process under that measure. A model with arbitrage, or without the moments needed, is refused.",
        request=ParameterRequest,
        answer=ParameterAnswer,
        compute=parameter,
        examples={
            "Wiener process": {"process": _WIENER, "interest_rate": 0.1},
            "Shifted inverse Gaussian process (Vyncke and others)": {
                "process": {"type": "shifted_inverse_gaussian", "a": 3.2863353450309964, "b": 7.5, "shift": 0.5},
                "interest_rate": 0.1,
            },
            "Market-linked mortality (the thesis's 6.10)": {
                "process": _WIENER,
                "interest_rate": 0,
                "mortality": {"type": "market_linked", "alpha": 0.1, "beta": -0.025},
            },
            "Trinomial model under mortality (the thesis's 4.17)": {
                "process": {
                    "type": "lattice",
                    "returns": [0.8, 1.05, 1.3],
                    "probabilities": [0.25, 0.4, 0.35],
                    "transform": "linear",
                },
                "interest_rate": 0.03,
                "mortality": {"type": "market_linked_steps", "a": 0.2, "b": 0.1, "c": 0.25},
            },
        },
    ),
    Calculation(
        path="/v1/esscher/tree",
        tag=_TAG,
        summary="The conditional Esscher transform on a scenario tree",
        description="Tilts each step of any tree so that the discounted price, stopped at death, is a martingale. "
        "A node whose children admit arbitrage is refused by its id.",
        request=TreeRequest,
        answer=TreeAnswer,
        compute=tree,
        examples={
            "Three scenarios, with more deaths in a crash": {
                "interest_rate": 0.03,
                "nodes": [
                    {"id": "today", "price": 100},
                    {"id": "crash", "parent": "today", "price": 80, "probability": 0.3, "survival": 0.9},
                    {"id": "calm", "parent": "today", "price": 104, "probability": 0.4, "survival": 0.95},
                    {"id": "boom", "parent": "today", "price": 130, "probability": 0.3, "survival": 0.97},
                ],
            },
            "Two half-year steps": {
                "interest_rate": 0.04,
                "steps_per_year": 2,
                "nodes": [
                    {"id": "0", "price": 100},
                    {"id": "u", "parent": "0", "price": 112, "probability": 0.6},
                    {"id": "d", "parent": "0", "price": 91, "probability": 0.4},
                    {"id": "uu", "parent": "u", "price": 122, "probability": 0.6},
                    {"id": "ud", "parent": "u", "price": 105, "probability": 0.4},
                    {"id": "du", "parent": "d", "price": 107, "probability": 0.55},
                    {"id": "dd", "parent": "d", "price": 76, "probability": 0.45},
                ],
            },
        },
    ),
    Calculation(
        path="/v1/processes/fit",
        tag=_TAG,
        summary="Fit a classical process",
        description="Matches the mean, standard deviation and skewness of the yearly log return, given as numbers or "
        "estimated from prices. Says so where the family cannot match them.",
        request=FitRequest,
        answer=FitAnswer,
        compute=fit,
        examples={
            "Shifted gamma process (Vyncke and others)": {
                "type": "shifted_gamma",
                "mean": 0.1,
                "stdev": 0.2,
                "skewness": 1,
            },
            "A monthly random walk from monthly prices": {
                "type": "random_walk",
                "prices": [100, 103.1, 104.0, 97.2, 99.5, 102.8, 106.1, 105.2, 99.9, 103.4, 107.0, 108.3, 110.6],
                "per_year": 12,
                "steps_per_year": 12,
            },
        },
    ),
)
