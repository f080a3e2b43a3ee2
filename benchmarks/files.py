"""Reading and pricing a file of policies."""

import numpy as np

from app.calculations.files import open_portfolio_file, portfolio_file
from app.models.files import PortfolioFileRequest
from benchmarks.harness import Growth

ASSUMPTIONS = {
    "process": {"type": "wiener", "drift": 0.06, "volatility": 0.2},
    "interest_rate": 0.03,
    "bases": {
        "male": {"type": "makeham", "a": 0.0007, "b": 0.00005, "c": 1.096},
        "female": {"type": "makeham", "a": 0.0005, "b": 0.00003, "c": 1.096},
    },
}


def policy_file(size):
    """A seeded CSV file with every column, and terms of 5 to 30 years."""
    generator = np.random.default_rng(7)
    columns = [generator.uniform(*span, size).tolist() for span in ((5e4, 2e5), (0.8, 1.3), (5, 30), (35, 70))]
    rows = [
        f"P{index:07},{spot:.2f},{spot * ratio:.2f},{term:.4f},put,death,{age:.2f},{('male', 'female')[index % 2]},"
        "0.015,0.01,0.04,1\n"
        for index, (spot, ratio, term, age) in enumerate(zip(*columns, strict=True))
    ]
    header = "id,spot,strike,maturity,payoff,cover,age,basis,dividend_yield,roll_up,lapse_rate,count\n"
    return (header + "".join(rows)).encode()


def growths():
    request = PortfolioFileRequest.model_validate({"assumptions": ASSUMPTIONS})

    def reading(size):
        data = policy_file(size)
        return lambda: open_portfolio_file(request, data)

    def pricing(size):
        data = policy_file(size)
        return lambda: portfolio_file(request, data).to_json()

    return [
        Growth("Policies read from a CSV file", 100_000, reading),
        Growth("Policies from a CSV file to the JSON answer", 100_000, pricing),
    ]
