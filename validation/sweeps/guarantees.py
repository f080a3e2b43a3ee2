"""Random guarantees against independent references: `python -m validation.sweeps.guarantees [count] [seed]`.

Lists every amount that is off by more than its estimate, and every Greek that is off by more than its stated accuracy.
A reference has a doubt of its own, from two grids. It is sharp if that is under a third of the estimate that it tests.
"""

import json
import sys
import time
from collections import Counter

import numpy as np

from app.calculations.guarantees import price
from app.core.errors import EsscherError
from app.models.guarantees import GuaranteeRequest
from validation.oracles import guarantees as oracle
from validation.sweeps import options

KINDS = (
    *("wiener", "merton", "kou", "variance_gamma", "normal_inverse_gaussian"),
    *("shifted_gamma", "shifted_inverse_gaussian", "shifted_poisson", "random_walk", "lattice"),
)
_BUMP = 2e-4
_MOST_DATES, _MOST_KNOTS_TIMES_DATES = 130, 4e4


class Draw(options.Draw):
    def sometimes(self, chance):
        return self.random.uniform() < chance

    def market(self, kind, per_year):
        stdev, skew, sign = self.scale(0.06, 0.35), self.scale(0.3, 2), self.one_of(-1, 1)
        steps = per_year * self.one_of(1, 1, 2)
        move, drift = stdev / steps**0.5 + 0.07 / steps, self.one_of({}, {"drift": self.between(0.0, 0.1)})
        jumps = {"volatility": self.one_of(stdev, stdev, stdev / 5, 0.0), "intensity": self.scale(0.2, 3), **drift}
        families = {
            "wiener": {"volatility": self.one_of(stdev, stdev, self.scale(0.02, 0.6)), **drift},
            "merton": {**jumps, "jump_mean": -0.1, "jump_stdev": self.scale(0.04, 0.2)},
            "kou": {**jumps, "up_probability": 0.3, "up_rate": self.scale(10, 30), "down_rate": self.scale(6, 25)},
            "variance_gamma": {"sigma": stdev, "nu": self.scale(0.05, 0.8), "theta": -0.14, **drift},
            "normal_inverse_gaussian": {"alpha": 15.0, "beta": -4.0, "delta": self.scale(0.1, 1.5), **drift},
            "shifted_gamma": {"shape": 4 / skew**2, "rate": 10.0, "shift": 2 * stdev / skew},
            "shifted_inverse_gaussian": {"a": 7 * stdev**0.5 / skew**1.5, "b": 7.5, "shift": 3 * stdev / skew},
            "shifted_poisson": {"intensity": 1.0, "jump": sign * stdev * skew, "shift": sign * (stdev / skew + 0.05)},
            "random_walk": {"down": -move, "up": 1.3 * move, "probability": 0.4, "steps_per_year": steps},
            "lattice": {
                "returns": np.exp([-move, 0.01 / steps, 1.2 * move]).tolist(),
                "probabilities": [0.25, 0.4, 0.35],
                "steps_per_year": steps,
                "transform": self.one_of("linear", "exponential"),
            },
        }
        rate = self.between(-0.01, 0.05)
        curve = {"times": [0.5, 2, 7, 20], "rates": (rate + self.random.uniform(-0.01, 0.01, 4)).tolist()}
        interest = self.one_of(rate, rate, {**curve, "compounding": "annual"})
        return {"process": {"type": kind, **families[kind]}, "interest_rate": interest}

    def riders(self, per_year, term):
        until = self.one_of({}, {"until": self.between(0, term)}, {"until": float(round(term / 2))})
        ratchet = self.one_of({}, {"ratchet": {"every": self.one_of(1.0, 1 / per_year, 2.0), **until}})
        benefits = {"benefits": self.one_of(["death"], ["maturity"], ["death", "maturity"])}
        withdrawal = {"rate": self.scale(0.5, 1.5) / max(term, 4), "start": self.one_of(0.0, self.between(0, term / 2))}
        riders = self.one_of(
            benefits | ratchet,
            {"withdrawal": withdrawal} | ratchet,
            benefits | ratchet,
            {"withdrawal": withdrawal} | ratchet,
            benefits | {"regular_premium": {"per_year": self.scale(5, 500), **until}},
        )
        if self.sometimes(0.4):
            riders |= {"roll_up": self.between(-0.01, 0.05), "roll_up_until": self.between(0, 1.5 * term)}
        lapse = {"optimal": self.sometimes(0.25)}
        if self.sometimes(0.6):
            lapse["rates"] = self.random.uniform(0, self.one_of(0.1, 0.1, 0.8), 4).tolist()
            if self.sometimes(0.6):
                ratios, multipliers = np.sort(self.random.uniform(0.3, 1.6, 3)), self.random.uniform(0, 2.5, 3)
                lapse["by_moneyness"] = {"ratios": ratios.tolist(), "multipliers": multipliers.tolist()}
        charges = self.one_of([], [0.06, 0.04, 0.02, 0.0], [0.03])
        return riders | {"lapse": lapse, "surrender_charges": charges, "fee": self.between(0.001, 0.035)}

    def request(self, kind):
        per_year = self.one_of(1, 1, 1, 2, 4, 12, 12, 52, 365)
        dates = round(self.scale(2, min(40 * per_year, _MOST_DATES)))
        gone = self.one_of(0, int(self.random.integers(0, 6 * per_year)))
        part = 0.0 if kind in ("random_walk", "lattice") else self.one_of(0, 0, self.between(0, 1), 1 - per_year / 366)
        term = (gone + dates) / per_year
        request = self.market(kind, per_year) | self.riders(per_year, term)
        fund = 100 * self.one_of(1.0, 1.0, self.scale(0.5, 2), self.scale(0.5, 2), self.scale(0.02, 20), 0.0, 20.0)
        request |= {"fund": fund, "base": 100.0, "dates_per_year": per_year, "elapsed": (gone + part) / per_year}
        request["mortality"] = {"type": "makeham", "a": 2.2e-4, "b": 2.7e-6, "c": 1.124, "age": self.between(50, 90)}
        for_life = per_year <= 2 and "maturity" not in request.get("benefits", []) and self.sometimes(0.4)
        return request if for_life else request | {"term": term}


def reference(request, estimate):
    """The amounts, their doubt, and the spacing that gave them: 0 where the paths were listed."""
    policy = oracle.Policy(request)
    if policy.process.discrete:
        if oracle.path_count(request) < 3e5:
            return oracle.every_path(request), 0.0, 0.0
        # An estimate this small says that the paths recombine, or are few.
        coarse, fine = (1e-11, 1e-12) if estimate < 1e-6 else (2e-3, 7e-4)
        found = oracle.every_path(request, fine)
        return found, np.abs(found - oracle.every_path(request, coarse)).max(), 0.0
    spacing = min((policy.process.cumulant(0.0, 2) / policy.per_year) ** 0.5 / 8, 0.012)
    before = oracle.by_splines(request, 1.7 * spacing)[:, 0]
    while True:
        found = oracle.by_splines(request, spacing)[:, 0]
        doubt = np.abs(found - before).max()
        if doubt < estimate / 3 or policy.times.size / spacing > _MOST_KNOTS_TIMES_DATES / 2 or spacing < 4e-4:
            return found, doubt, spacing
        before, spacing = found, spacing / 2.3


def greeks(request, spacing, doubt, with_market):
    """Each Greek by central differences, with a doubt from a second step and grid, or from that of the value."""
    fund, found = request["fund"], []
    for step, knots in ((2e-3, spacing), (4e-3, 1.7 * spacing)):
        values = oracle.by_splines(request, knots, fund * (1 + step * np.arange(-2, 3)))[0]
        weights = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12
        delta, gamma = weights @ values / (step * fund) ** np.array([1, 2])
        found.append({"delta": delta - 1, "gamma": gamma})
    results = {name: (found[0][name], abs(found[0][name] - found[1][name])) for name in found[0]}
    # A kink within the step leaves the two deltas alike, but not the two gammas.
    results["delta"] = results["delta"][0], results["delta"][1] + 2e-3 * fund * results["gamma"][1]
    if with_market:
        up, down = (oracle.by_splines(request, spacing, shift=side * _BUMP)[0, 0] for side in (1, -1))
        results["rho"] = (up - down) / (2 * _BUMP), doubt / _BUMP
        if volatility := request["process"].get("volatility"):
            moved = (request["process"] | {"volatility": volatility * (1 + side * 5 * _BUMP)} for side in (1, -1))
            up, down = (oracle.by_splines(request | {"process": process}, spacing)[0, 0] for process in moved)
            results["vega"] = (up - down) / (10 * _BUMP * volatility), doubt / (5 * _BUMP * volatility)
    return results


def faults_of(request, answer, tally, with_market):
    amounts, doubt, spacing = reference(request, answer.error_estimate)
    error = np.abs([getattr(answer, name) for name in oracle.NAMES] - amounts).max()
    sharp = doubt < answer.error_estimate / 3
    tally["with a sharp reference" if sharp else "with a blunt reference"] += 1
    tally["with a warning"] += bool(answer.warnings)
    if sharp:
        tally["largest error over estimate"] = max(tally["largest error over estimate"], error / answer.error_estimate)
    if error > answer.error_estimate + (0 if sharp else doubt):
        yield f"off by {error:.1e}, with an estimate of {answer.error_estimate:.1e} and a doubt of {doubt:.1e}"
    if not spacing or not request["fund"] or any("Greeks" in text or "gamma" in text for text in answer.warnings):
        return
    for name, (wanted, slack) in greeks(request, spacing, doubt, with_market).items():
        tally["Greeks"] += 1
        found = getattr(answer.greeks, name)
        least = 1e-6 * (100 / request["fund"] if name == "gamma" else 1)
        if abs(found - wanted) > max(1e-4 * abs(wanted), least) + 3 * slack:
            yield f"{name} is {found:.8g}, against {wanted:.8g} with a doubt of {slack:.1e}"


def main(count=200, seed=0):
    tally, slowest = Counter(), 0.0
    for number in range(seed, seed + count):
        draw, answer = Draw(number), None
        while answer is None:
            request, start = draw.request(KINDS[number % len(KINDS)]), time.process_time()
            try:
                answer = price(GuaranteeRequest.model_validate_json(json.dumps(request)))
            except EsscherError:
                tally["refused and drawn again"] += 1
        slowest = max(slowest, time.process_time() - start)
        for fault in faults_of(request, answer, tally, with_market=number // len(KINDS) % 4 == 0):
            tally["FAULTS"] += 1
            print(f"{number}: {fault}\n  {json.dumps(request)}", flush=True)
    print(
        f"{count} contracts, the slowest in {slowest:.1f} s:", ", ".join(f"{n:.3g} {what}" for what, n in tally.items())
    )
    return 1 if tally["FAULTS"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
