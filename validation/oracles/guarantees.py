"""Three references for a guarantee's value, written from the contract's text and sharing no code with core/guarantees.

Each takes a request as a dict, and gives value, guarantee cost, fee income and charge income. They use the service's
processes, Esscher measure and mortality, which have their own oracles.

- `simulate` follows fund and base along random paths.
- `every_path` lists the paths of a process of atoms, and can pool those that end close together.
- `by_splines` recurses on cubic B-splines with the characteristic function.
"""

import json
import math

import numpy as np
from scipy import fft

from app.core.esscher import esscher_measure
from app.models.guarantees import GuaranteeRequest

NAMES = ("value", "guarantee_cost", "fee_income", "charge_income")
_NEAR = 1e-4 + 1e-12


class Policy:
    """The request, with its dates. `shift` moves all interest rates."""

    def __init__(self, request, shift=0.0):
        self.terms, self.shift = request, shift
        model = GuaranteeRequest.model_validate_json(json.dumps(request))
        self.per_year, self.fee = model.dates_per_year, model.fee
        self.fund, self.base = model.fund, model.base or model.fund
        self.today = self.on_date(model.elapsed)
        if steps := request["process"].get("steps_per_year"):
            self.today = round(self.today * steps) / steps
        self.rate = -self.log_discount(1.0)
        real_world = model.process.build()
        self.process = esscher_measure(real_world, self.rate).process
        last = round((model.term or self.today + 160) * self.per_year)
        self.times = np.arange(math.floor(self.today * self.per_year + 1e-9) + 1, last + 1) / self.per_year
        alive = np.ones(self.times.size)
        if model.mortality is not None:
            law = model.mortality.build(real_world).mortality
            alive = law.curve(getattr(model.mortality, "age", 0.0), self.times - self.today).survival
        if model.term is None:
            self.times = self.times[: np.argmax(alive < 1e-14) + 1]
        before = np.r_[1.0, alive][: self.times.size]
        self.dying = 1 - alive[: self.times.size] / np.maximum(before, 1e-300)
        self.starts = np.r_[self.today, self.times[:-1]]
        self.starts_sharply = self.times[0] - self.today < 0.02 and self.process.singular_drift is not None

    def on_date(self, time):
        nearest = round(time * self.per_year) / self.per_year
        return nearest if abs(nearest - time) <= _NEAR else time

    def log_discount(self, t):
        curve = self.terms["interest_rate"]
        if not isinstance(curve, dict):
            return -(curve + self.shift) * t
        times = np.r_[0.0, curve["times"]]
        rates = np.log1p(curve["rates"]) if curve["compounding"] == "annual" else curve["rates"]
        logs = -np.r_[0.0, rates] * times
        beyond = max(t - times[-1], 0) * (logs[-1] - logs[-2]) / (times[-1] - times[-2])
        return float(np.interp(t, times, logs) + beyond - self.shift * t)

    def period(self, step):
        """Its length, its discount factor, what the fund earns beside exp(X), and the growth of the base."""
        start, end = self.starts[step], self.times[step]
        discount = math.exp(self.log_discount(end - self.today) - self.log_discount(start - self.today))
        until = self.on_date(self.terms.get("roll_up_until", 1e4))
        rolled = math.exp(self.terms.get("roll_up", 0) * (min(end, until) - min(start, until)))
        return end - start, discount, math.exp(-(self.rate + self.fee) * (end - start)) / discount, rolled

    def covers(self, event):
        return event in self.terms.get("benefits", [])

    def withdrawal_rate(self, t):
        rider = self.terms.get("withdrawal")
        return rider["rate"] / self.per_year if rider and t > rider.get("start", 0) + _NEAR else 0.0

    def steps_up(self, t):
        rider = self.terms.get("ratchet")
        if rider is None or t > rider.get("until", 1e4) + _NEAR:
            return False
        return round(t * self.per_year) % round(rider.get("every", 1) * self.per_year) == 0

    def premium(self, t):
        rider = self.terms.get("regular_premium")
        return rider["per_year"] / self.per_year if rider and t < rider.get("until", 1e4) - _NEAR else 0.0

    def charge(self, t):
        return _of_the_year(self.terms.get("surrender_charges"), t)

    def lapses(self, t, fund, base):
        lapse = self.terms.get("lapse", {})
        shape = lapse.get("by_moneyness", {"ratios": [1], "multipliers": [1]})
        share = 1 - (1 - _of_the_year(lapse.get("rates"), t)) ** (1 / self.per_year)
        return np.minimum(share * np.interp(fund / base, shape["ratios"], shape["multipliers"]), 1) * (fund > 0)

    def on_the_date(self, step, fund, base, staying):
        """The four amounts for a life that was in force on the date before, and a code of the branches taken.

        `staying(fund, base)` gives the amounts just after the date.
        """
        t, zero = self.times[step], np.zeros(fund.shape)
        at_death = np.maximum(fund, base) if self.covers("death") else fund
        dead, code = np.array([at_death, at_death - fund, zero, zero]), 1 * (fund > base)
        income = self.withdrawal_rate(t) * base
        living = np.array([income + zero, np.maximum(income - fund, 0), zero, zero])
        fund = np.maximum(fund - income, 0)
        code += 2 * (fund > 0) + 4 * (fund > base)
        if step == self.times.size - 1:
            at_maturity = np.maximum(fund, base) if self.covers("maturity") else fund
            living += [at_maturity, at_maturity - fund, zero, zero]
        else:
            base = np.maximum(base, fund) if self.steps_up(t) else base
            stay = staying(fund + self.premium(t), base + self.premium(t))
            stay[0] -= self.premium(t)
            leave = np.array([(1 - self.charge(t)) * fund, zero, zero, self.charge(t) * fund])
            lapse, lapses = self.terms.get("lapse", {}), self.lapses(t, fund, base)
            if lapse.get("optimal"):
                lapses = np.where((leave[0] > stay[0] + 1e-11 * (base + fund)) & (fund > 0), 1.0, lapses)
            living += lapses * leave + (1 - lapses) * stay
            ratios = lapse.get("by_moneyness", {}).get("ratios", [])
            code += 8 * (lapses == 1) + 16 * np.searchsorted(ratios, fund / base)
        return self.dying[step] * dead + (1 - self.dying[step]) * living, code


def _of_the_year(entries, t):
    return entries[min(math.ceil(t - 1e-9), len(entries)) - 1] if entries else 0.0


def simulate(request, paths, seed=0):
    """The means of the four amounts and their standard errors. Deaths and lapses enter as weights."""
    policy, random = Policy(request), np.random.default_rng(seed)
    fund, base, in_force = np.full(paths, float(policy.fund)), np.full(paths, float(policy.base)), np.ones(paths)
    value, cost, fees, charges = totals = np.zeros((4, paths))
    discount = 1.0
    for step, t in enumerate(policy.times):
        length, one_period, earned, rolled = policy.period(step)
        fees += discount * in_force * fund * -math.expm1(-policy.fee * length)
        discount *= one_period
        fund = fund * earned * np.exp(_draw(policy.process, length, paths, random))
        base = base * rolled

        dead = in_force * policy.dying[step]
        top_up = np.maximum(base - fund, 0) * policy.covers("death")
        value += discount * dead * (fund + top_up)
        cost += discount * dead * top_up
        in_force = in_force - dead

        income = policy.withdrawal_rate(t) * base
        from_fund = np.minimum(income, fund)
        value += discount * in_force * income
        cost += discount * in_force * (income - from_fund)
        fund = fund - from_fund

        if t == policy.times[-1]:
            top_up = np.maximum(base - fund, 0) * policy.covers("maturity")
            value += discount * in_force * (fund + top_up)
            cost += discount * in_force * top_up
            break
        if policy.steps_up(t):
            base = np.maximum(base, fund)

        leaving = in_force * policy.lapses(t, fund, base)
        value += discount * leaving * fund * (1 - policy.charge(t))
        charges += discount * leaving * fund * policy.charge(t)
        in_force = in_force - leaving

        value -= discount * in_force * policy.premium(t)
        fund, base = fund + policy.premium(t), base + policy.premium(t)
    return totals.mean(axis=1), totals.std(axis=1) / math.sqrt(paths)


def _draw(p, t, n, random):
    """X(t), from each family's definition."""
    kind, normal = type(p).__name__, random.standard_normal
    if p.discrete:
        values, chances = p.atoms(t)
        return random.choice(values, n, p=chances / chances.sum())
    if kind == "ShiftedGamma":
        return random.gamma(p.shape * t, 1 / p.rate, n) - p.shift * t
    if kind == "ShiftedInverseGaussian":
        return random.wald(p.a * t / (2 * math.sqrt(p.b)), (p.a * t) ** 2 / 2, n) - p.shift * t
    if kind == "VarianceGamma":
        clock = random.gamma(t / p.nu, p.nu, n)
        return p.drift * t + p.theta * clock + p.sigma * np.sqrt(clock) * normal(n)
    if kind == "NormalInverseGaussian":
        clock = random.wald(p.delta * t / math.sqrt(p.alpha**2 - p.beta**2), (p.delta * t) ** 2, n)
        return p.drift * t + p.beta * clock + np.sqrt(clock) * normal(n)
    x = p.drift * t + p.volatility * math.sqrt(t) * normal(n)
    if kind == "Wiener":
        return x
    jumps = random.poisson(p.intensity * t, n)
    if kind == "Merton":
        return x + jumps * p.jump_mean + p.jump_stdev * np.sqrt(jumps) * normal(n)
    ups = random.binomial(jumps, p.up_probability)
    return x + random.gamma(ups, 1 / p.up_rate) - random.gamma(jumps - ups, 1 / p.down_rate)


def path_count(request):
    policy = Policy(request)
    return math.prod(float(_atoms(policy, length)[0].size) for length in policy.times - policy.starts)


def _atoms(policy, length):
    values, chances = policy.process.atoms(length)
    kept = chances * np.exp(np.maximum(values, 0)) > 1e-17
    return values[kept], chances[kept]


def every_path(request, pooled=0.0, shift=0.0):
    """Paths whose ratios of fund to base are within the share `pooled` go on from their mean."""
    policy = Policy(request, shift)

    def from_step(step, fund, base, chance):
        if pooled:
            key = np.rint(np.log(np.maximum(fund / base, 1e-200)) / pooled)
            pool = np.unique(key, return_inverse=True)[1].reshape(fund.shape)
            chance = chance * base + 1e-250
            mass = np.bincount(pool.ravel(), chance.ravel())
            ratio = np.bincount(pool.ravel(), (chance * (fund / base)).ravel()) / mass
            common = np.full(mass.shape, base.flat[0] if "regular_premium" in request else policy.base)
            return (one_period(step, ratio * common, common, mass / common) / common)[:, pool] * base
        return one_period(step, fund, base, chance)

    def one_period(step, fund, base, chance):
        length, discount, earned, rolled = policy.period(step)
        values, chances = _atoms(policy, length)
        later, reached = fund[..., None] * earned * np.exp(values), chance[..., None] * chances
        amounts, _ = policy.on_the_date(
            step, later, base[..., None] * rolled + 0 * later, lambda *state: from_step(step + 1, *state, reached)
        )
        amounts = discount * amounts @ chances
        amounts[2] -= fund * math.expm1(-policy.fee * length)
        return amounts

    return one_period(0, *np.array([[policy.fund], [policy.base], [1.0]]))[:, 0]


def by_splines(request, spacing, funds=None, shift=0.0):
    """The amounts at each of `funds`, a column for each, with knots `spacing` apart in ln(fund / base)."""
    policy = Policy(request, shift)
    bases = [policy.base]
    for step, t in enumerate(policy.times):
        bases.append(bases[-1] * policy.period(step)[3] + policy.premium(t))
    years, ratio = policy.times[-1] - policy.today, policy.fund / policy.base
    drifting = policy.process.cumulant(0.0, 1) - policy.fee - policy.terms.get("roll_up", 0)
    spread = 1.5 + 5.5 * math.sqrt(policy.process.cumulant(0.0, 2) * years)
    spread += 14 / min(-policy.process.strip[0], policy.process.strip[1])
    high = math.log(max(ratio, 1.5)) + min(spread + max(drifting, 0) * years, 16)
    low = math.log(min(ratio or 1e-3, 1)) - min(spread + max(-drifting, 0) * years, 18)
    if drawn := policy.withdrawal_rate(policy.times[-1]):
        low = min(low, math.log(drawn) - 11)
    grid, staying = _Grid(policy.process, low, high, spacing), None
    for step in range(policy.times.size - 1, -1, -1):
        staying = _step_back(policy, grid, step, bases[step], staying)
    funds = np.array([policy.fund] if funds is None else funds, dtype=float)
    return staying(funds, np.full(funds.shape, policy.base))


def _step_back(policy, grid, step, base, staying):
    """The amounts at the start of a period as a function of fund and base, from that at the start of the next."""
    length, discount, earned, rolled = policy.period(step)

    def at_the_end(ratios):
        amounts, code = policy.on_the_date(step, ratios * base * rolled, base * rolled + 0 * ratios, staying)
        return amounts / (base * rolled), code

    empty, huge = at_the_end(np.array([0.0, 1e40]))[0].T
    slope = huge[:, None] / 1e40

    def bounded(y):
        amounts, code = at_the_end(np.exp(y))
        return amounts - slope * np.exp(y), code

    sharp = step == 0 and policy.starts_sharply
    expected = grid.graded_expectation(bounded, length) if sharp else grid.expectation(bounded, length)

    def at_the_start(fund, base):
        ratio = fund / base * earned / rolled
        amounts = expected(np.log(np.maximum(ratio, 1e-300))) + slope * ratio * math.exp(policy.rate * length)
        amounts = discount * rolled * base * np.where(fund > 0, amounts, empty[:, None])
        amounts[2] -= fund * math.expm1(-policy.fee * length)
        return amounts

    return at_the_start


def _weights(t):
    """Of the four cubic B-splines that cover a cell, at t from 0 to 1."""
    s = 1 - t
    return np.array([s * s * s, 4 + t * t * (3 * t - 6), 4 + s * s * (3 * s - 6), t * t * t]) / 6


class _Grid:
    def __init__(self, process, low, high, spacing):
        self.process, self.symbols = process, {}
        self.low, self.spacing, self.cells = low, spacing, math.ceil((high - low) / spacing)
        self.padding = math.ceil(4 / spacing)
        self.length = fft.next_fast_len(self.cells + 2 * self.padding, True)
        nodes, weights = np.polynomial.legendre.leggauss(3)
        self.nodes, self.weights = (nodes + 1) / 2, weights / 2

    def expectation(self, function, years):
        """y -> E function(y + X(years)), as a spline. The function is taken as flat beyond the grid."""
        moments = self._moments(function, np.arange(self.cells), np.zeros(self.cells), 1.0, depth=5)
        averages = sum(moments[:, 3 - k : self.cells - k, k] for k in range(4))
        padded = np.pad(averages, ((0, 0), (self.padding, self.length - self.padding - averages.shape[1])), "edge")
        coefficients = fft.irfft(fft.rfft(padded) * self._symbol(round(years, 13)), self.length)

        def spline(y):
            place = np.clip((y - self.low) / self.spacing, 3, self.cells - 4)
            cell = place.astype(int)
            first = cell + self.padding - 3
            return sum(weight * coefficients[:, first + k] for k, weight in enumerate(_weights(place - cell)))

        return spline

    def graded_expectation(self, function, years):
        """The same for a law that is nearly an atom: a midpoint rule on cells that shrink towards its peak."""
        peak = self.process.singular_drift * years
        edges = peak + 1e-7 * np.sinh(np.linspace(-18, 18, 2 * round(20 / self.spacing)))
        masses = np.diff(self.process.marginal(np.array(years)).cdf(edges[1:-1]), prepend=0, append=1)
        middles = (edges[1:] + edges[:-1]) / 2
        return lambda ys: np.column_stack([function(y + middles)[0] @ masses for y in ys])

    def _symbol(self, years):
        """Of projecting on the splines, convolving, and projecting again. A frequency stands for all its aliases."""
        if years not in self.symbols:
            cycles = fft.rfftfreq(self.length) + np.arange(-6, 6)[:, None]
            weights = np.sinc(cycles) ** 8
            transform = np.exp(years * self.process.exponent(2j * np.pi * cycles / self.spacing))
            self.symbols[years] = (weights * transform).sum(axis=0) / weights.sum(axis=0) ** 2
        return self.symbols[years]

    def _moments(self, function, cells, starts, width, depth):
        """The integrals against each B-spline over parts of cells. A part where the branch changes is cut up."""
        t = starts[:, None] + width * np.r_[0.0, self.nodes]
        y = self.low + self.spacing * (cells[:, None] + t)
        values, codes = function(np.r_[y.ravel(), y[:, 0][-1:] + self.spacing * width])
        values = values[:, :-1].reshape(4, *t.shape)[..., 1:] * (self.weights * width)
        if width == 1:
            moments = values @ _weights(self.nodes).T
        else:
            moments = np.einsum("acn,kcn->ack", values, _weights(t[:, 1:]))
        changing = np.flatnonzero(codes[:-1:4] != codes[4::4])[:200]
        if width < 1:
            ends = function(y[:, 0] + self.spacing * width)[1]
            changing = np.flatnonzero(codes[:-1:4] != ends)[:200]
        if depth and changing.size:
            parts = (starts[changing, None] + width * np.arange(16) / 16).ravel()
            finer = self._moments(function, np.repeat(cells[changing], 16), parts, width / 16, depth - 1)
            moments[:, changing] = finer.reshape(4, -1, 16, 4).sum(axis=2)
        return moments
