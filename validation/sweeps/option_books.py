"""Random books of options: `python -m validation.sweeps.option_books [count] [seed]`.

A book is priced from a surface, and a single request is not. So some of each book's policies are priced again alone,
where the sweep of options vouches for the Greeks, and a few by the independent oracle too.
"""

import sys
from collections import Counter

import numpy as np

from app.calculations.options import price
from app.calculations.portfolio import portfolio
from app.models.options import PriceRequest
from app.models.portfolio import PortfolioRequest
from validation.oracles import options as oracle
from validation.sweeps.options import Draw

POLICIES, ALONE, BY_ORACLE = 1_500, 40, 2
_OWN = ("spot", "maturity", "payoff", "cover", "dividend_yield", "roll_up", "lapse_rate")


def book(draw, size=POLICIES):
    while "steps_per_year" in (process := draw.process()) or process["type"] == "shifted_poisson":
        pass
    basis = draw.one_of(draw.table(), draw.table(), {"type": "makeham", "a": 2e-4, "b": 2.7e-6, "c": 1.124})
    yields = [draw.between(-0.01, 0.03) for _ in range(draw.one_of(1, 1, 3, 40))]
    payoffs = draw.one_of(["put"], ["call"], ["guarantee", "call"])
    width, longest = draw.one_of(0.01, 0.3, 0.3, 1.5), draw.one_of(1, 30, 30, 80)
    policies = []
    for row in range(size):
        spot, age = draw.scale(1, 1e6), draw.between(20, 110)
        terms = {"spot": spot, "strike": spot * draw.one_of(1, *np.exp(width * draw.random.normal(size=5)).tolist())}
        terms |= {"maturity": draw.between(0, longest), "payoff": draw.one_of(*payoffs), "cover": "both"}
        terms |= {"dividend_yield": draw.one_of(*yields), "roll_up": draw.one_of(0.0, draw.between(-0.02, 0.05))}
        terms |= {"lapse_rate": draw.one_of(0.0, 0.05), "age": age, "issue_age": int(age - draw.between(0, 20))}
        policies.append({"id": row, "basis": "all", **terms})
    return {"process": process, "interest_rate": draw.interest(), "bases": {"all": basis}, "policies": policies}


def alone(book, row):
    """The request for one of the book's policies."""
    policy = book["policies"][row]
    basis = book["bases"][policy["basis"]]
    life = {"age": policy["age"]} | ({"issue_age": policy["issue_age"]} if "select" in basis else {})
    request = {name: book[name] for name in ("process", "interest_rate")} | {name: policy[name] for name in _OWN}
    return request | {"strikes": [policy["strike"]], "mortality": basis | life}


def per_unit(book):
    """With every spot 1, so that the book's one estimate, which is its largest, is a fair test of each policy."""
    rows = [row | {"spot": 1.0, "strike": row["strike"] / row["spot"]} for row in book["policies"]]
    return book | {"policies": rows}


def main(count=40, seed=0):
    draw, tally, worst = Draw(seed), Counter(), Counter()
    for number in range(count):
        request = per_unit(book(draw))
        answer = portfolio(PortfolioRequest.model_validate(request))
        tally["rows rejected"] += len(answer.rejected)
        tally["warnings"] += any("settle" in warning or "error may" in warning for warning in answer.warnings)
        for place, policy in enumerate(answer.policies[-ALONE:]):
            single = alone(request, policy.id)
            own = price(PriceRequest.model_validate(single))
            truth, allowed = own.price[0], answer.error_estimate + own.error_estimate
            if place < BY_ORACLE:
                truth, allowed = (
                    oracle.parts(single).sum(),
                    answer.error_estimate + 1e-13 * oracle.largest_amount(single),
                )
            shares = {"price": abs(policy.price - truth) / allowed}
            for name, (value,) in own.greeks:
                ours = getattr(policy, name)
                if value is not None or ours is not None:
                    missed = np.inf if None in (value, ours) else abs(ours - value)
                    shares[name] = missed / oracle.greek_tolerance(name, value or 0, 1.0)
            for name, share in shares.items():
                worst[name] = max(worst[name], share)
                tally[f"{'prices' if name == 'price' else 'greeks'} {'wrong' if share > 1 else 'right'}"] += 1
                if share > 1:
                    print(number, request["process"], policy.id, f"{name} is off by {share:.2g} times what is allowed")
    print(dict(tally), "largest share of what is allowed:", {name: f"{share:.2g}" for name, share in worst.items()})
    return int(tally["prices wrong"] + tally["greeks wrong"] > 0)


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        sys.exit(main(*map(int, sys.argv[1:])))
