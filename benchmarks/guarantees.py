"""Guarantees: an income for life against a simulation, books against single prices, and growth with the dates."""

import json
import math

import numpy as np

from app.calculations.guarantee_portfolio import open_portfolio, open_portfolio_file
from app.calculations.guarantees import price
from app.models.guarantee_portfolio import GuaranteeFileRequest, GuaranteePortfolioRequest
from app.models.guarantees import GuaranteeRequest
from benchmarks.harness import Growth, Race
from validation.oracles import guarantees as oracle

_MARKET = {"process": {"type": "wiener", "volatility": 0.2}, "interest_rate": 0.03}
_MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
_LAPSES = {
    "lapse": {
        "rates": [0.02, 0.03, 0.04, 0.15, 0.08],
        "by_moneyness": {"ratios": [0.5, 0.9, 1.2], "multipliers": [0.3, 1, 1.5]},
    },
    "surrender_charges": [0.06, 0.04, 0.02, 0.0],
}
_INCOME = {"fee": 0.015, "withdrawal": {"rate": 0.05}, "ratchet": {}}
_PRODUCTS = {
    "glwb": _INCOME,
    "gmwb": {"term": 20, "fee": 0.01, "withdrawal": {"rate": 0.05}, **_LAPSES},
    "gmdb": {"term": 30, "fee": 0.005, "benefits": ["death"], "ratchet": {"until": 20}, **_LAPSES},
    "gmab": {"term": 20, "fee": 0.015, "benefits": ["death", "maturity"], **_LAPSES},
    "roll-up": {"term": 25, "fee": 0.02, "benefits": ["death", "maturity"], "roll_up": 0.02, "roll_up_until": 15},
}
_BOOK = {**_MARKET, "bases": {"all": _MAKEHAM}, "products": _PRODUCTS}
_FOR_LIFE = {**_MARKET, **_INCOME, "fund": 100, "mortality": {**_MAKEHAM, "age": 65}}
_PATHS, _BLOCK, _LAST_AGE = 1_000_000, 20_000, 115
_POLICIES, _SAMPLE = 100_000, 25


def _priced(request):
    return price(GuaranteeRequest.model_validate_json(json.dumps(request)))


def _simulated():
    """The value alone, with deaths as weights, in place, and in blocks that stay in the processor's cache."""
    random, total = np.random.default_rng(1), 0.0
    years = np.arange(_LAST_AGE - 65 + 1)
    alive = np.exp(-0.00022 * years - 2.7e-6 * 1.124**65 * (1.124**years - 1) / math.log(1.124))
    discounts = np.exp(-0.03 * years[1:])
    for _ in range(_PATHS // _BLOCK):
        fund, base, work = np.full(_BLOCK, 100.0), np.full(_BLOCK, 100.0), np.empty(_BLOCK)
        for dead, living in zip(-np.diff(alive) * discounts, alive[1:] * discounts, strict=True):
            random.standard_normal(out=work)
            work *= 0.2
            work += 0.03 - 0.015 - 0.02
            fund *= np.exp(work, out=work)
            total += dead * fund.sum() + living * np.multiply(base, 0.05, out=work).sum()
            fund -= work
            np.maximum(fund, 0, out=fund)
            np.maximum(base, fund, out=base)
    return total / _PATHS


def _policies(count):
    """Issued at 40 to 75, and in force for 0 to 19 years: 3,600 cohorts."""
    random = np.random.default_rng(2)
    elapsed, bases = random.integers(0, 20, count), random.uniform(50, 150, count).round(2)
    return {
        "id": range(count),
        "product": random.choice(list(_PRODUCTS), count).tolist(),
        "age": (random.integers(40, 76, count) + elapsed).tolist(),
        "elapsed": elapsed.tolist(),
        "fund": (bases * np.exp(0.4 * random.standard_normal(count))).round(2).tolist(),
        "base": bases.tolist(),
    }


def _book_race(job, book):
    columns = _policies(_POLICIES)
    rows = [dict(zip(columns, row, strict=True), basis="all") for row in zip(*columns.values(), strict=True)]
    request = GuaranteePortfolioRequest.model_validate_json(json.dumps({**book, "policies": rows}))
    singles = [
        {**_MARKET, "interest_rate": book["interest_rate"], **_PRODUCTS[row["product"]]}
        | {"mortality": {**_MAKEHAM, "age": row["age"]}, **{name: row[name] for name in ("fund", "base", "elapsed")}}
        for row in rows[:_SAMPLE]
    ]
    references = np.array([oracle.by_splines(single, 0.025)[0, 0] for single in singles])
    sizes = np.array([max(single["fund"], single["base"]) for single in singles])
    return Race(
        job=f"{job}, per {_SAMPLE} policies",
        peer_name="single prices",
        target=100,
        tolerance=1e-6,
        ours=lambda: open_portfolio(request).answer(),
        peer=lambda: [_priced(single).value for single in singles],
        our_error=lambda answer: (np.abs(answer.policies.values[:_SAMPLE, 0] - references) / sizes).max(),
        peer_error=lambda values: (np.abs(values - references) / sizes).max(),
        units=_POLICIES // _SAMPLE,
    )


def races():
    reference = oracle.by_splines(_FOR_LIFE, 0.005)[0, 0]
    yield Race(
        job="Income for life from 65 with a yearly ratchet, Greeks included",
        peer_name="NumPy, 1,000,000 paths, the price alone",
        target=50,
        tolerance=1e-6,
        ours=lambda: _priced(_FOR_LIFE),
        peer=_simulated,
        our_error=lambda answer: abs(answer.value - reference) / 100,
        peer_error=lambda value: abs(value - reference) / 100,
    )
    yield _book_race("100,000 guarantees of five products", _BOOK)


def _monthly(dates):
    request = {**_MARKET, "fund": 100, "dates_per_year": 12, "term": dates / 12, "fee": 0.01, "ratchet": {}}
    return lambda: _priced({**request, "benefits": ["death", "maturity"], "mortality": {**_MAKEHAM, "age": 40}})


def _from_a_file(count):
    columns = _policies(count)
    lines = [",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]
    request = GuaranteeFileRequest.model_validate_json(json.dumps({"assumptions": _BOOK}))
    data = "\n".join(lines).encode()
    return lambda: open_portfolio_file(request, data).answer().to_json()


def growths():
    yield Growth("Guarantee: monthly dates", 72, _monthly)
    yield Growth("Guarantees from a file: policies", _POLICIES, _from_a_file)
