"""Prices of `/v1/options/price` requests, from the definitions and with nothing from `app`.

European prices are closed forms, series, plain sums or a Fourier integral. The date of death is integrated by the
tanh-sinh rule, which does not mind a singularity at the end of a piece. Greeks are differences of prices.
"""

import copy
import itertools
import math

import numpy as np
from scipy import optimize, special, stats

_GRID = np.arange(-3.2, 3.21, 1 / 12)
_NODES = special.expit(np.pi * np.sinh(_GRID))
_WEIGHTS = np.pi * np.cosh(_GRID) * _NODES * special.expit(-np.pi * np.sinh(_GRID)) / 12


def _black(mean, variance, k):
    spread = np.sqrt(variance) + 1e-300
    return np.exp(k) * special.ndtr((k - mean) / spread) - np.exp(mean + variance / 2) * special.ndtr(
        (k - mean - variance) / spread
    )


def _wiener(p, g, t, k):
    return _black((g - p["volatility"] ** 2 / 2) * t, p["volatility"] ** 2 * t, k)


def _poisson(p, g, t, k):
    mean = (g + p["shift"]) / math.expm1(p["jump"]) * t
    below = stats.poisson.cdf if p["jump"] > 0 else stats.poisson.sf
    count = np.floor((k + p["shift"] * t) / p["jump"])
    return np.exp(k) * below(count, mean) - np.exp(g * t) * below(count, mean * math.exp(p["jump"]))


def _gamma(p, g, t, k):
    rate, y = -1 / math.expm1(-(g + p["shift"]) / p["shape"]), np.maximum(k + p["shift"] * t, 0)
    shape = p["shape"] * t
    return np.exp(k) * special.gammainc(shape, rate * y) - np.exp(g * t) * special.gammainc(shape, (rate - 1) * y)


def _inverse_gaussian(p, g, t, k):
    gap, a, y = (g + p["shift"]) / p["a"], p["a"] * t, np.maximum(k + p["shift"] * t, 1e-300)
    b = ((1 / gap + gap) / 2) ** 2

    def below(b):
        near, far = np.sqrt(2 * b * y), a / np.sqrt(2 * y)
        return special.ndtr(near - far) + np.exp(2 * a * math.sqrt(b) + special.log_ndtr(-near - far))

    return np.exp(k) * below(b) - np.exp(g * t) * below(b - 1)


def _merton(p, g, t, k):
    variance, jumps = p["volatility"] ** 2, p["jump_stdev"] ** 2

    def intensity(z):
        return p["intensity"] * math.exp(p["jump_mean"] * z + jumps * z * z / 2)

    def gap(h):
        return p["drift"] + variance * (h + 0.5) + intensity(h + 1) - intensity(h) - g

    reach = 25 / max(p["jump_stdev"], 0.02)
    h = optimize.brentq(gap, -reach, reach, xtol=1e-15)
    mean = max(intensity(h), intensity(h + 1)) * t.max()
    n = np.arange(int(mean + 10 * math.sqrt(mean) + 25))[:, None]
    centres = (p["drift"] + h * variance) * t + n * (p["jump_mean"] + h * jumps)
    return (stats.poisson.pmf(n, intensity(h) * t) * _black(centres, variance * t + n * jumps, k)).sum(axis=0)


def _cumulant(p):
    """κ less its drift, and the ends of its strip."""
    if p["type"] == "kou":
        up, rise, fall = p["up_probability"], p["up_rate"], p["down_rate"]

        def kou(z):
            jumps = up * z / (rise - z) - (1 - up) * z / (fall + z)
            return (p["volatility"] * z) ** 2 / 2 + p["intensity"] * jumps

        return kou, -fall, rise
    if p["type"] == "variance_gamma":
        nu, theta, variance = p["nu"], p["theta"], p["sigma"] ** 2
        low, high = np.sort(np.roots([nu * variance / 2, nu * theta, -1]))
        return lambda z: -(special.log1p(-z / low) + special.log1p(-z / high)) / nu, low, high
    low, high = -p["alpha"] - p["beta"], p["alpha"] - p["beta"]
    return lambda z: p["delta"] * (math.sqrt(-low * high) - np.sqrt(high - z) * np.sqrt(z - low)), low, high


def _lewis(p, g, t, k):
    """Lewis's integral: up the line Re z = 1/2 until past the strip's width, then along a ray on which it decays."""
    kappa, low, high = _cumulant(p)
    h = optimize.brentq(lambda h: p["drift"] + kappa(h + 1) - kappa(h) - g, low + 1e-9, high - 1 - 1e-9, xtol=1e-15)
    x, corner = k - p["drift"] * t, min(high - low, 400)
    edges = np.r_[0, 0.25, 0.6, 1.2, 2.2, np.arange(3.5, corner + 3, 3)]
    nodes, weights = np.polynomial.legendre.leggauss(14)
    widths = np.diff(edges)[:, None] / 2
    line, rise = 0.5 + 1j * (edges[:-1, None] + widths * (1 + nodes)).ravel(), 1j * (widths * weights).ravel()
    y = np.arange(-3.5, 32, 0.08)
    along, puts = np.exp(y - np.exp(-y)), np.exp(k)
    for side, chosen in ((1, x >= 0), (-1, x < 0)):
        ray = 1j * np.exp(-1j * side * np.pi / 8) * along
        z, dz = np.r_[line, 0.5 + 1j * edges[-1] + ray], np.r_[rise, 0.08 * ray * (1 + np.exp(-y))]
        powers = np.outer(t[chosen], kappa(z + h) - kappa(h)) - np.outer(x[chosen], z)
        terms = np.exp(powers, out=np.zeros_like(powers), where=powers.real > -45)
        puts[chosen] *= 1 + (terms @ (dz / (z * (z - 1)))).imag / np.pi
    return puts


def _states(p):
    if p["type"] == "lattice":
        return np.array(p["returns"]), np.array(p["probabilities"])
    return np.exp([p["down"], p["up"]]), np.array([1 - p["probability"], p["probability"]])


def _lattice(p, g, t, k):
    (returns, chances), per_year = _states(p), p.get("steps_per_year", 1)
    marks = returns if p.get("transform") == "linear" else np.log(returns)

    def tilted(h):
        return special.softmax(np.log(chances) + p.get("linked", 0) * returns + h * marks)

    weights = tilted(optimize.brentq(lambda h: tilted(h) @ returns - math.exp(g / per_year), -1e3, 1e3, xtol=1e-15))
    puts = []
    for steps, level in zip(np.rint(t * per_year).astype(int), k, strict=True):
        heads = [c for c in itertools.product(range(steps + 1), repeat=returns.size - 1) if sum(c) <= steps]
        counts = np.array([(*c, steps - sum(c)) for c in heads])
        logs = special.gammaln(steps + 1) - special.gammaln(counts + 1).sum(axis=1) + counts @ np.log(weights)
        puts.append(np.exp(logs) @ np.maximum(math.exp(level) - np.exp(counts @ np.log(returns)), 0))
    return np.array(puts)


PUTS = {
    "wiener": _wiener,
    "shifted_poisson": _poisson,
    "shifted_gamma": _gamma,
    "shifted_inverse_gaussian": _inverse_gaussian,
    "merton": _merton,
    "kou": _lewis,
    "variance_gamma": _lewis,
    "normal_inverse_gaussian": _lewis,
    "random_walk": _lattice,
    "lattice": _lattice,
}


def life(mortality, t):
    """The survival function and the density of death."""
    kind, scale = mortality["type"], mortality.get("multiplier", 1)
    if kind == "table":
        return _table_life(mortality, scale, t)
    force, total = mortality.get("hazard"), mortality.get("hazard", 0) * t
    if kind == "makeham":
        a, b, c, age = (mortality[name] for name in ("a", "b", "c", "age"))
        force, total = a + b * c ** (age + t), a * t + b * c**age * np.expm1(t * math.log(c)) / math.log(c)
    return np.exp(-scale * total), scale * force * np.exp(-scale * total)


def _nearest(entries, index):
    return entries[min(max(index, 0), len(entries) - 1)]


def _yearly_rates(table):
    """The rates that the life will meet, chosen and improved, one multiplication at a time."""
    start, select, scale = math.floor(table["age"]), table.get("select"), table.get("improvement")
    by_age = dict(enumerate(table["rates"], table.get("first_age", 0)))
    if select:
        by_age |= dict(enumerate(select["rates"][table["issue_age"] - select["first_age"]], table["issue_age"]))
    for age in itertools.takewhile(lambda age: by_age.get(age) is not None, itertools.count(start)):
        q = by_age[age]
        if scale and q < 1:
            entry = _nearest(scale["rates"], age - scale.get("first_age", 0))
            for year in range(scale["base_year"] + 1, scale["year"] + age - start + 1):
                q *= 1 - (_nearest(entry, year - scale["first_year"]) if isinstance(entry, list) else entry)
        yield min(q, 1.0)


def _table_life(table, scale, t):
    age, alive, survival, density = table["age"], 1.0, np.zeros_like(t), np.zeros_like(t)
    start = math.floor(age)
    for year, given in enumerate(_yearly_rates(table)):
        q = 1.0 if given == 1 else min(scale * given, 1.0)
        s = t + (age - start) - year
        inside, s = (s >= 0) & (s <= 1), np.clip(s, 0, 1)
        if q == 1 or table.get("fractional", "uniform") == "uniform":
            left, dying, gone = 1 - s * q, q, 1 - (age - start) * q
        else:
            left, dying, gone = (1 - q) ** s, -math.log1p(-q) * (1 - q) ** s, (1 - q) ** (age - start)
        alive /= gone if year == 0 else 1
        survival, density = np.where(inside, alive * left, survival), np.where(inside, alive * dying, density)
        alive *= 1 - q
    return survival, density


def _unlinked(process, mortality):
    if mortality["type"] == "market_linked":
        hazard = -mortality["beta"] - mortality["alpha"] ** 2 / 2
    elif mortality["type"] == "market_linked_steps":
        returns, chances = _states(process)
        per_step = mortality["c"] - math.log(chances @ np.exp(mortality["a"] * returns)) - mortality["b"] ** 2 / 2
        hazard, process = per_step * process.get("steps_per_year", 1), {**process, "linked": mortality["a"]}
    else:
        return process, mortality
    return process, {"type": "constant", "hazard": hazard, "multiplier": mortality.get("multiplier", 1)}


def _with_drift(process, g):
    """A process with no drift gets the one at which it earns g, so that its Esscher parameter is 0."""
    if "drift" in process or process["type"] not in ("merton", "kou", "variance_gamma", "normal_inverse_gaussian"):
        return process
    if process["type"] != "merton":
        return process | {"drift": g - float(_cumulant(process)[0](1.0))}
    jumps = process["intensity"] * math.expm1(process["jump_mean"] + process["jump_stdev"] ** 2 / 2)
    return process | {"drift": g - process["volatility"] ** 2 / 2 - jumps}


def continuous_rates(curve):
    return np.log1p(curve["rates"]) if curve["compounding"] == "annual" else np.array(curve["rates"])


def _log_discount(interest):
    """The times at which ln D bends, and ln D."""
    if not isinstance(interest, dict):
        return np.empty(0), lambda t: -interest * t
    times = np.r_[0, interest["times"]]
    logs = -times * np.r_[0, continuous_rates(interest)]
    last_forward = (logs[-2] - logs[-1]) / (times[-1] - times[-2])
    return times[1:], lambda t: np.interp(t, times, logs) - last_forward * np.maximum(t - times[-1], 0)


def _dates(process, mortality, maturity, knots, log_strike, g):
    cuts = [maturity * 0.2 ** np.arange(12), np.linspace(0, maturity, 13), knots]
    if mortality["type"] == "table":
        cuts.append(np.arange(maturity + 2) - mortality["age"] % 1)
    for start, end in itertools.pairwise([0, *knots[knots < maturity], maturity]):
        for rate in (g, process.get("drift", g), -process.get("shift", -g)):
            first, last = log_strike(start) - rate * start, log_strike(end) - rate * end
            levels = np.zeros(1)
            if process["type"] == "shifted_poisson":
                levels = process["jump"] * np.arange(max(abs(first), abs(last)) / abs(process["jump"]) + 1)
            if first != last:
                cuts.append(np.clip(start + (end - start) * (levels - first) / (last - first), start, end))
    edges = np.unique(np.clip(np.concatenate(cuts), 0, maturity))
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * _NODES).ravel(), (widths * _WEIGHTS).ravel()


def parts(request):
    """(on_death, on_survival, on_lapse) at the first strike, for a maturity above 0."""
    knots, log_discount = _log_discount(request["interest_rate"])
    r, q, maturity = -float(log_discount(1.0)), request.get("dividend_yield", 0), request["maturity"]
    roll_up, lapse, cover = request.get("roll_up", 0), request.get("lapse_rate", 0), request.get("cover", "both")
    process, mortality = _unlinked(request["process"], request.get("mortality", {"type": "constant", "hazard": 0}))
    k, payoff = math.log(request["strikes"][0] / request["spot"]), request["payoff"]
    process = _with_drift(process, r - q)

    def log_strike(t):
        """Against exp X(t), since the fund is exp(X(t) - r t) / D(t)."""
        return k + roll_up * t + (log_discount(t) + r * t)

    def paid(t, covered):
        fund = np.exp(-q * t)
        if not covered:
            return fund * (payoff == "guarantee")
        put = np.exp(-r * t) * PUTS[process["type"]](process, r - q, t, log_strike(t))
        strike = np.exp(k + roll_up * t + log_discount(t))
        return {"put": put, "guarantee": put + fund, "call": put + fund - strike}[payoff]

    if process["type"] in ("random_walk", "lattice"):
        dates = np.linspace(0, maturity, round(maturity * process.get("steps_per_year", 1)) + 1)
        alive, staying, t = life(mortality, dates)[0], np.exp(-lapse * dates), dates[1:]
        deaths, lapses = -np.diff(alive) * staying[1:], -np.diff(staying) * alive[:-1]
    else:
        t, weights = _dates(process, mortality, maturity, knots, log_strike, r - q)
        alive, dying = life(mortality, t)
        deaths, lapses = weights * dying * np.exp(-lapse * t), weights * alive * lapse * np.exp(-lapse * t)
    end = np.array([float(maturity)])
    survivors = life(mortality, end)[0] * np.exp(-lapse * end)
    values = deaths @ paid(t, cover != "survival"), survivors @ paid(end, cover != "death"), lapses @ paid(t, False)
    return request["spot"] * np.array(values)


def largest_amount(request):
    """The most that the fund or the strike, paid at any date, is worth today."""
    t = np.linspace(0, request["maturity"], 101)
    strike = np.exp(request.get("roll_up", 0) * t + _log_discount(request["interest_rate"])[1](t))
    return max(request["spot"], *request["strikes"]) * max(*strike, *np.exp(-request.get("dividend_yield", 0) * t))


_INPUTS = {
    "delta": ("spot",),
    "gamma": ("spot",),
    "vega": ("process", "volatility"),
    "rho": ("interest_rate",),
    "dividend_rho": ("dividend_yield",),
    "theta": ("maturity",),
    "mortality": ("mortality", "multiplier"),
}


def greek(request, name, step):
    """A fourth-order central difference. `step` is relative for the spot, and absolute otherwise."""
    *path, field = _INPUTS[name]

    def moved(count):
        holder = changed = copy.deepcopy(request)
        for key in path:
            holder = holder[key]
        value = holder.get(field, 1 if name == "mortality" else 0)
        if isinstance(value, dict):
            value.update(rates=continuous_rates(value) + count * step, compounding="continuous")
        else:
            holder[field] = value + count * step * (request["spot"] if field == "spot" else 1)
        return parts(changed).sum()

    size = step * (request["spot"] if field == "spot" else 1)
    far_below, below, above, far_above = map(moved, (-2, -1, 1, 2))
    if name == "gamma":
        return (16 * (above + below) - (far_above + far_below) - 30 * moved(0)) / (12 * size**2)
    return (8 * (above - below) - (far_above - far_below)) / (12 * size) * (-1 if name == "theta" else 1)


def greek_tolerance(name, value, spot):
    """1e-5 relative, or 1e-6 at a spot of 100 if that is more."""
    return max(1e-5 * abs(value), 1e-6 * (spot / 100) ** {"delta": 0, "gamma": -1}.get(name, 1))
