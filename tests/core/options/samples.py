"""One process of each kind, and mortality of each kind, as requests give them."""

from app.calculations.options import price
from app.models.options import PriceRequest

_LATTICE = {"returns": [0.8, 1.05, 1.3], "probabilities": [0.25, 0.4, 0.35]}
_FIELDS = {
    "wiener": {"drift": 0.1, "volatility": 0.2},
    "shifted_poisson": {"intensity": 1, "jump": 0.2, "shift": 0.13},
    "shifted_gamma": {"shape": 4, "rate": 10, "shift": 0.3},
    "shifted_inverse_gaussian": {"a": 3.3, "b": 7.5, "shift": 0.5},
    "merton": {"drift": 0.08, "volatility": 0.15, "intensity": 0.5, "jump_mean": -0.12, "jump_stdev": 0.18},
    "random_walk": {"down": -0.1, "up": 0.13, "probability": 0.5, "steps_per_year": 2},
    "lattice": _LATTICE,
    "kou": {"drift": 0.09, "volatility": 0.14, "intensity": 2, "up_probability": 0.3, "up_rate": 25, "down_rate": 12},
    "variance_gamma": {"drift": 0.2, "sigma": 0.12, "nu": 0.2, "theta": -0.14},
    "normal_inverse_gaussian": {"drift": 0.14, "alpha": 15, "beta": -4, "delta": 0.4},
}
PROCESSES = {kind: {"type": kind, **fields} for kind, fields in _FIELDS.items()}
WIENER = PROCESSES["wiener"]
MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
TABLE = {"type": "table", "first_age": 90, "rates": [0.14, 0.16, 0.18, 0.21, 0.24, 0.28, 0.33, 0.4, 0.55, 1]}


def constant(hazard):
    return {"type": "constant", "hazard": hazard}


def request(**changes):
    usual = {"process": WIENER, "interest_rate": 0.04, "spot": 100, "strikes": [107], "maturity": 6, "payoff": "put"}
    return usual | changes


def priced(**changes):
    return price(PriceRequest.model_validate(request(**changes)))
