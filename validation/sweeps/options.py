"""Random option requests against an independent oracle: `python -m validation.sweeps.options [count] [seed]`.

Lists every price that is off by more than its estimate, and every Greek that is off by more than its stated accuracy.
"""

import sys
from collections import Counter

import numpy as np

from app.calculations.options import price
from app.core.errors import EsscherError
from app.models.options import PriceRequest
from validation.oracles import options as oracle


class Draw:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def between(self, low, high):
        return float(self.random.uniform(low, high))

    def scale(self, low, high):
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]

    def process(self):
        stdev, skew, drift = self.scale(0.03, 0.5), self.scale(0.15, 3), self.between(-0.02, 0.1)
        sign, per_year = self.one_of(-1, 1), self.one_of(1, 2, 4)
        move, jumps = stdev / per_year**0.5 + 0.1 / per_year, {"drift": drift, "intensity": self.scale(0.05, 5)}
        families = {
            "wiener": {"drift": drift, "volatility": self.one_of(stdev, stdev, self.scale(1e-4, 2), 0.0)},
            "shifted_poisson": {"intensity": 1.0, "jump": sign * stdev * skew, "shift": sign * stdev / skew},
            "shifted_gamma": {"shape": 4 / skew**2, "rate": 10.0, "shift": 2 * stdev / skew},
            "shifted_inverse_gaussian": {"a": 7 * stdev**0.5 / skew**1.5, "b": 7.5, "shift": 3 * stdev / skew},
            "merton": jumps
            | {"volatility": self.scale(0.003, 0.3), "jump_mean": -0.1, "jump_stdev": self.scale(0.02, 0.2)},
            "kou": jumps
            | {"volatility": stdev, "up_probability": 0.3, "up_rate": 20.0, "down_rate": self.scale(4, 30)},
            "variance_gamma": {"drift": drift + 0.1, "sigma": stdev, "nu": self.scale(0.02, 1.5), "theta": -0.14},
            "normal_inverse_gaussian": {"drift": drift, "alpha": 15.0, "beta": -4.0, "delta": self.scale(0.05, 2)},
            "random_walk": {"down": -move, "up": 1.3 * move, "probability": 0.4, "steps_per_year": per_year},
            "lattice": {
                "returns": np.exp([-move, 0.01, 1.2 * move]).tolist(),
                "probabilities": [0.25, 0.4, 0.35],
                "steps_per_year": per_year,
                "transform": self.one_of("linear", "exponential"),
            },
        }
        kind = self.one_of("wiener", "wiener", *families)
        if self.between(0, 1) < 0.3:
            families[kind] = {name: value for name, value in families[kind].items() if name != "drift"}
        return {"type": kind, **families[kind]}

    def interest(self):
        """A rate, a yearly curve as EIOPA's is, or a ragged one."""
        times = self.one_of(None, None, np.arange(1.0, 151), np.cumsum([self.scale(0.01, 8) for _ in range(9)]))
        if times is None:
            return self.between(-0.02, 0.08)
        noise = self.one_of(0.001, 0.01, 0.1 * (times.size < 10)) * self.random.normal(size=times.size)
        forwards = self.between(0, 0.05) + self.between(-0.03, 0.03) * np.exp(-times / 5) + noise
        rates = np.cumsum(forwards * np.diff(times, prepend=0)) / times
        return {"times": times.tolist(), "rates": rates.tolist(), "compounding": self.one_of("annual", "continuous")}

    def table(self):
        """A basis that may be select, and may improve."""
        rates = np.minimum(5e-4 + 4e-5 * 1.092 ** np.arange(120) * self.random.uniform(0.8, 1.2, 120), 0.9)
        table = {"type": "table", "rates": [*rates.tolist(), 1.0]}
        table["fractional"] = self.one_of("uniform", "constant_force")
        if self.one_of(True, False):
            period = self.one_of(2, 25)
            rows = [(rates[age : age + period] * self.between(0.3, 1)).tolist() for age in range(120)]
            table["select"] = {"first_age": 0, "rates": rows}
        if self.one_of(True, False):
            scale = self.random.uniform(-0.01, 0.03, self.one_of(60, (60, 25))).tolist()
            years = {"base_year": 2012, "year": self.one_of(2012, 2026), "first_year": self.one_of(2005, 2020)}
            table["improvement"] = {"rates": scale, "first_age": 40, **years}
        return table

    def mortality(self, process):
        kind = process["type"]
        age = self.one_of(self.between(20, 118), float(self.random.integers(20, 110)))
        table = self.table() | {"age": age}
        if "select" in table:
            table["issue_age"] = int(age - self.one_of(0, self.between(0, 20)))
        laws = [
            {"type": "constant", "hazard": self.one_of(self.scale(1e-3, 1), self.scale(1, 1e5))},
            {"type": "makeham", "a": 2e-4, "b": 2.7e-6, "c": 1.124, "age": self.one_of(age, age + 40)},
            table,
        ]
        if kind == "wiener" and "drift" in process:
            laws.append({"type": "market_linked", "alpha": self.between(-0.2, 0.2), "beta": -self.scale(0.021, 0.5)})
        if kind in ("lattice", "random_walk"):
            laws.append({"type": "market_linked_steps", "a": 0.3, "b": 0.1, "c": self.between(0.5, 0.7)})
        return self.one_of(*laws) | {"multiplier": self.one_of(1.0, self.scale(0.3, 3))}

    def request(self):
        process, spot = self.process(), self.scale(0.01, 1e7)
        maturity = self.one_of(self.scale(1 / 365, 100), self.between(1, 100))
        if "steps_per_year" in process:
            maturity = int(self.random.integers(1, 30)) / process["steps_per_year"]
        distance = self.one_of(0.0, self.scale(1e-4, 0.1), self.scale(0.02, 0.5), self.scale(0.1, 3))
        return {
            "process": process,
            "mortality": self.mortality(process),
            "interest_rate": self.interest(),
            "dividend_yield": self.one_of(0.0, self.between(-0.01, 0.04)),
            "spot": spot,
            "strikes": [spot * float(np.exp(self.one_of(-1, 1) * distance))],
            "maturity": maturity,
            "payoff": self.one_of("call", "put", "guarantee"),
            "cover": self.one_of("both", "both", "death", "survival"),
            "roll_up": self.one_of(0.0, self.between(-0.02, 0.05)),
            "lapse_rate": self.one_of(0.0, self.scale(0.005, 2)),
        }


def greek_verdict(request, name, value):
    """Shrinks the step until a difference agrees with the service, or two agree with each other against it."""
    tolerance, before = oracle.greek_tolerance(name, value, request["spot"]), np.nan
    largest = {"theta": request["maturity"], "vega": request["process"].get("volatility")}.get(name, 1)
    if not largest:
        return "unchecked", np.nan
    steady = None
    for step in (1e-3, 1e-4, 1e-5) if name == "gamma" else (1e-4, 1e-5, 1e-6, 1e-7):
        difference = oracle.greek(request, name, step * min(1, 10 * largest))
        # Where death can come at once, gamma has a cusp at the money, and a difference errs in proportion to its step.
        extrapolated = difference + (difference - before) / 9
        if abs(difference - value) <= tolerance or abs(extrapolated - value) <= tolerance:
            return "right", difference
        steady, before = difference if abs(difference - before) <= tolerance else steady, difference
    if name == "gamma" and steady is None:
        # Too sharp for second differences. Delta is checked against the oracle, and its slope needs only first ones.
        spots = request["spot"] * (1 - 1e-9), request["spot"] * (1 + 1e-9)
        below, above = (price(PriceRequest.model_validate(request | {"spot": spot})).greeks.delta[0] for spot in spots)
        if abs((above - below) / (spots[1] - spots[0]) - value) <= tolerance:
            return "right against our own delta", value
    return ("unchecked", before) if steady is None else ("wrong", steady)


def main(count=300, seed=0):
    draw, tally, worst = Draw(seed), Counter(), Counter()
    for number in range(count):
        request = draw.request()
        try:
            answer = price(PriceRequest.model_validate(request))
        except EsscherError as error:
            tally[f"refused: {type(error).__name__}"] += 1
            continue
        kind, spot, truth = request["process"]["type"], request["spot"], oracle.parts(request)
        immortal = oracle.parts({name: value for name, value in request.items() if name != "mortality"}).sum()
        ours = [answer.on_death, answer.on_survival, answer.on_lapse, answer.price, answer.without_mortality]
        error = np.abs(np.ravel(ours) - [*truth, truth.sum(), immortal]).max()
        # The oracle takes a call by parity, which rounds at the size of the fund and the strike.
        noise = 1e-13 * oracle.largest_amount(request)
        worst["error / spot"] = max(worst["error / spot"], error / spot)
        worst["estimate / spot"] = max(worst["estimate / spot"], answer.error_estimate / spot)
        tally["prices wrong" if error > answer.error_estimate + noise else "prices right"] += 1
        if error > answer.error_estimate + noise:
            print(number, kind, f"price off by {error / spot:.1e} of spot, estimate {answer.error_estimate / spot:.1e}")
        tally["warnings"] += any("settle" in warning or "error may" in warning for warning in answer.warnings)
        for name, (value,) in answer.greeks:
            verdict, difference = ("null", None) if value is None else greek_verdict(request, name, value)
            tally[f"greeks {verdict}"] += 1
            if verdict == "wrong" or (verdict == "unchecked" and np.isfinite(difference)):
                print(number, kind, name, verdict, value, difference)
    print(dict(tally), {name: f"{value:.1e}" for name, value in worst.items()})
    return int(tally["prices wrong"] + tally["greeks wrong"] > 0)


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        sys.exit(main(*map(int, sys.argv[1:])))
