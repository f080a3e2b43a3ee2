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
_DIFFERENCES = np.array([[0, 1, -8, 8, -1], [-30, -1, 16, 16, -1]]) / 12
"""For the first two derivatives, from values at 0, -2, -1, 1 and 2 steps."""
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


def by_paths(request, estimate):
    """The amounts and their doubt, under a process of atoms."""
    if oracle.path_count(request) < 3e5:
        return oracle.every_path(request), 0.0
    # An estimate this small says that the paths recombine, or are few.
    before, pooled = None, 1e-11 if estimate < 1e-5 else 2e-3
    while True:
        found = oracle.every_path(request, pooled)
        if before is not None and (np.abs(found - before).max() < estimate / 3 or pooled < 1e-4):
            return found, np.abs(found - before).max()
        before, pooled = found, pooled / 4


def by_splines(request, policy, estimate, with_market, finer):
    """The amounts, their doubt, and each Greek by central differences with its own doubt."""
    step = request["fund"] * (3e-5 if policy.starts_sharply else 2e-3)
    funds = request["fund"] + step * np.array([0, -2, -1, 1, 2, -4, 4] if step else [0])
    spacing = min((policy.process.cumulant(0.0, 2) / policy.per_year) ** 0.5 / 8, 0.012) / finer
    before = oracle.by_splines(request, 1.7 * spacing, funds)
    while True:
        found = oracle.by_splines(request, spacing, funds)
        doubt = np.abs(found - before)[:, 0].max()
        if doubt < estimate / 3 or policy.times.size / spacing > _MOST_KNOTS_TIMES_DATES / 2 or spacing < 3e-4:
            break
        before, spacing = found, spacing / 2.3
    greeks = {}
    if step:
        fine = _DIFFERENCES @ found[0, :5] / [step, step**2]
        # The step and the grid are changed one at a time, so that their effects cannot cancel.
        longer = _DIFFERENCES @ found[0, [0, 5, 1, 4, 6]] / [2 * step, 4 * step**2]
        slack = np.abs(fine - longer) + np.abs(fine - _DIFFERENCES @ before[0, :5] / [step, step**2])
        # A kink within the step leaves the two deltas alike, but not the two gammas.
        greeks = {"delta": (fine[0] - 1, slack[0] + step * slack[1]), "gamma": (fine[1], slack[1])}
    if with_market and doubt < estimate / 3:
        up, down = (oracle.by_splines(request, spacing, shift=side * _BUMP)[0, 0] for side in (1, -1))
        greeks["rho"] = (up - down) / (2 * _BUMP), doubt / _BUMP
        if change := 5 * _BUMP * request["process"].get("volatility", 0):
            moved = (
                request["process"] | {"volatility": request["process"]["volatility"] + by} for by in (change, -change)
            )
            up, down = (oracle.by_splines(request | {"process": process}, spacing)[0, 0] for process in moved)
            greeks["vega"] = (up - down) / (2 * change), doubt / change
    return found[:, 0], doubt, greeks


def faults_of(request, answer, tally, with_market, finer=1):
    policy, estimate = oracle.Policy(request), answer.error_estimate
    if policy.process.discrete:
        amounts, doubt, greeks = *by_paths(request, estimate), {}
    else:
        amounts, doubt, greeks = by_splines(request, policy, estimate, with_market, finer)
    error, sharp = np.abs([getattr(answer, name) for name in oracle.NAMES] - amounts).max(), doubt < estimate / 3
    tally["with a sharp reference" if sharp else "with a blunt reference"] += 1
    tally["short of the accuracy"] += any("The error may be" in text for text in answer.warnings)
    if sharp:
        tally["largest error over estimate"] = max(tally["largest error over estimate"], error / estimate)
    if error > estimate + (0 if sharp else 2 * doubt):
        yield f"off by {error:.1e}, with an estimate of {estimate:.1e} and a doubt of {doubt:.1e}"
    if any("Greeks" in text or "gamma" in text for text in answer.warnings):
        tally["with a warning on the Greeks"] += 1
        return
    for name, (wanted, slack) in greeks.items():
        found = getattr(answer.greeks, name)
        allowed = max(1e-4 * abs(wanted), 1e-6 * (100 / request["fund"] if name == "gamma" else 1))
        tally["Greeks with a sharp reference" if slack < allowed else "Greeks with a blunt one"] += 1
        if abs(found - wanted) > allowed + 3 * slack:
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
        with_market = number // len(KINDS) % 4 == 0
        if faults := list(faults_of(request, answer, tally, with_market)):
            # Under a singular law two grids of the reference can agree by chance, so a far finer one decides.
            tally["tried again on a finer reference"] += 1
            faults = list(faults_of(request, answer, Counter(), with_market, finer=16))
        for fault in faults:
            tally["FAULTS"] += 1
            print(f"{number}: {fault}\n  {json.dumps(request)}", flush=True)
        if (number + 1 - seed) % 25 == 0:
            print(f"{number + 1 - seed} done", flush=True)
    print(
        f"{count} contracts, the slowest in {slowest:.1f} s:", ", ".join(f"{n:.3g} {what}" for what, n in tally.items())
    )
    return 1 if tally["FAULTS"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
