"""Requests for the tests of guarantees."""

import json

import numpy as np

from app.calculations.guarantees import price
from app.models.guarantees import GuaranteeRequest
from validation.oracles.guarantees import NAMES

PROCESSES = {
    "wiener": {"drift": 0.08, "volatility": 0.2},
    "merton": {"drift": 0.08, "volatility": 0.15, "intensity": 0.5, "jump_mean": -0.12, "jump_stdev": 0.18},
    "kou": {"volatility": 0.12, "intensity": 1.5, "up_probability": 0.3, "up_rate": 20, "down_rate": 9},
    "variance_gamma": {"drift": 0.2, "sigma": 0.15, "nu": 0.25, "theta": -0.14},
    "normal_inverse_gaussian": {"alpha": 15, "beta": -5, "delta": 0.5},
    "shifted_gamma": {"shape": 4, "rate": 10, "shift": 0.3},
    "shifted_inverse_gaussian": {"a": 3.3, "b": 7.5, "shift": 0.5},
    "shifted_poisson": {"intensity": 1, "jump": 0.2, "shift": 0.1},
    "random_walk": {"down": -0.1, "up": 0.15, "probability": 0.5, "steps_per_year": 2},
    "lattice": {"returns": [0.85, 1.02, 1.2], "probabilities": [0.25, 0.4, 0.35], "steps_per_year": 2},
}
PROCESSES = {kind: {"type": kind, **fields} for kind, fields in PROCESSES.items()}
MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
CURVE = {"times": [0.7, 2, 5], "rates": [0.015, 0.024, 0.031], "compounding": "annual"}
LAPSES = {
    "lapse": {
        "rates": [0.03, 0.5, 0.08],
        "by_moneyness": {"ratios": [0.5, 0.9, 1.2], "multipliers": [0.3, 1, 4]},
    },
    "surrender_charges": [0.06, 0.04, 0.01],
}
BOTH = {"benefits": ["death", "maturity"]}
PRODUCTS = {
    "ratchet": {**BOTH, "ratchet": {"until": 4}, "roll_up": 0.02, "roll_up_until": 2.3, **LAPSES},
    "withdrawal": {"withdrawal": {"rate": 0.2, "start": 1}, "ratchet": {"every": 2}, **LAPSES},
    "premiums": {**BOTH, "regular_premium": {"per_year": 40, "until": 4}, "roll_up": 0.01, **LAPSES},
}
POLICY = {
    "process": PROCESSES["wiener"],
    "interest_rate": 0.03,
    "mortality": {**MAKEHAM, "age": 80},
    "fund": 90,
    "base": 100,
    "term": 6,
    "fee": 0.015,
}


def priced(request):
    return price(GuaranteeRequest.model_validate_json(json.dumps(request)))


def amounts(answer):
    return np.array([getattr(answer, name) for name in NAMES])
