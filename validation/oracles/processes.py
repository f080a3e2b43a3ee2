"""Independent prices in high precision, from the definitions of the processes and none of the product's methods."""

import itertools
import math
from dataclasses import replace

import mpmath as mp

from app.core import processes as P  # noqa: N812

DIGITS = 30


def cumulant(process, z):
    """κ(z) as the manual defines it."""
    p = process
    match p:
        case P.Wiener():
            return _diffusion(p, z)
        case P.ShiftedPoisson():
            return p.intensity * mp.expm1(p.jump * z) - p.shift * z
        case P.RandomWalk() | P.Lattice():
            return p.steps_per_year * mp.log(sum(chance * mp.exp(value * z) for value, chance in _states(p)))
        case P.ShiftedGamma():
            return -p.shape * mp.log(1 - z / mp.mpf(p.rate)) - p.shift * z
        case P.ShiftedInverseGaussian():
            return p.a * (mp.sqrt(p.b) - mp.sqrt(p.b - z)) - p.shift * z
        case P.Merton():
            return _diffusion(p, z) + p.intensity * mp.expm1(p.jump_mean * z + (p.jump_stdev * z) ** 2 / 2)
        case P.Kou():
            up = mp.mpf(p.up_probability)
            jumps = (up and up * p.up_rate / (p.up_rate - z)) + (up < 1 and (1 - up) * p.down_rate / (p.down_rate + z))
            return _diffusion(p, z) + p.intensity * (jumps - 1)
        case P.VarianceGamma():
            return p.drift * z - mp.log(1 - p.nu * (p.theta * z + (p.sigma * z) ** 2 / 2)) / p.nu
    alpha, beta = mp.mpf(p.alpha), mp.mpf(p.beta)
    return p.drift * z + p.delta * (mp.sqrt(alpha**2 - beta**2) - mp.sqrt(alpha**2 - (beta + z) ** 2))


def _diffusion(p, z):
    return p.drift * z + (p.volatility * z) ** 2 / 2


def _states(p):
    if isinstance(p, P.RandomWalk):
        return [(mp.mpf(p.down), 1 - mp.mpf(p.probability)), (mp.mpf(p.up), mp.mpf(p.probability))]
    total = mp.fsum(p.probabilities)
    return [(mp.log(gross), chance / total) for gross, chance in zip(p.returns, p.probabilities, strict=True)]


def esscher_parameter(process, growth, near):
    """The root of κ(h + 1) - κ(h) = growth, by the secant method from `near`."""
    near = mp.mpf(near)
    return mp.findroot(lambda h: cumulant(process, h + 1) - cumulant(process, h) - growth, (near, near + 1e-9))


def tail(process, time, x, side, h=0):
    """P(side (X(time) - x) > 0) under the Esscher transform by h."""
    p, t, x, h = process, mp.mpf(time), mp.mpf(x), mp.mpf(h)
    match p:
        case P.Wiener():
            return _normal_tail((p.drift + h * mp.mpf(p.volatility) ** 2) * t, p.volatility * mp.sqrt(t), x, side)
        case P.ShiftedPoisson():
            return tail(P.Merton(-p.shift, 0, p.intensity, p.jump, 0), t, x, side, h)
        case P.RandomWalk() | P.Lattice():
            atoms = [(value, chance * mp.exp(h * value)) for value, chance in lattice_atoms(p, time)]
            return sum(mass for value, mass in atoms if side * (value - x) > 0) / sum(mass for _, mass in atoms)
        case P.ShiftedGamma():
            y = max((p.rate - h) * (x + p.shift * t), 0)
            return mp.gammainc(p.shape * t, *((y, mp.inf) if side > 0 else (0, y)), regularized=True)
        case P.ShiftedInverseGaussian():
            y = x + p.shift * t
            if y <= 0:
                return mp.mpf(side > 0)
            near, far = mp.sqrt(2 * (p.b - h) * y), p.a * t / mp.sqrt(2 * y)
            return mp.ncdf(side * (far - near)) - side * mp.exp(2 * near * far) * mp.ncdf(-near - far)
        case P.Merton():
            return _merton_tail(p, t, x, side, h)
        case P.Kou():
            return _kou_tail(p, t, x, side, h)
    return _clock_tail(p, t, x, side, h)


def price(process, time, log_strike, side, h=0):
    """E(side (e^X - e^k))+ under the Esscher transform by h."""
    h = mp.mpf(h)
    forward = mp.exp(time * (cumulant(process, h + 1) - cumulant(process, h)))
    asset, cash = (tail(process, time, log_strike, side, tilt) for tilt in (h + 1, h))
    return side * (forward * asset - mp.exp(log_strike) * cash)


def repriced(process, growth, near, time, log_strike, side, **changes):
    """The price after `changes` to the real-world process, with h solved afresh."""
    changed = replace(process, **changes)
    return price(changed, time, log_strike, side, esscher_parameter(changed, growth, near))


def lattice_atoms(process, time):
    states, steps = _states(process), round(float(time) * process.steps_per_year)
    for path in itertools.combinations_with_replacement(range(len(states)), steps):
        ways = math.factorial(steps) // math.prod(math.factorial(path.count(state)) for state in set(path))
        yield sum(states[state][0] for state in path), ways * mp.fprod(states[state][1] for state in path)


def _normal_tail(mean, stdev, x, side):
    if abs(mean - x) >= 1e3 * stdev:
        return mp.mpf(side * (mean - x) > 0)
    return mp.ncdf(side * (mean - x) / stdev)


def _merton_tail(p, t, x, side, h):
    spread, variance = mp.mpf(p.jump_stdev) ** 2, mp.mpf(p.volatility) ** 2 * t
    mean, jump = p.intensity * t * mp.exp(p.jump_mean * h + spread * h * h / 2), p.jump_mean + spread * h
    total = 0
    for n in range(max(int(mean - 14 * mp.sqrt(mean)), 0), int(mean + 14 * mp.sqrt(mean)) + 50):
        weight = mp.exp(-mean) * mean**n / mp.factorial(n)
        total += weight * _normal_tail(p.drift * t + h * variance + n * jump, mp.sqrt(variance + n * spread), x, side)
    return total


def _kou_tail(p, t, x, side, h):
    """Gil-Pelaez's integral on the real line. It needs a visible diffusion."""
    stdev, scale = p.volatility * mp.sqrt(t), cumulant(p, h)

    def integrand(u):
        return (mp.exp(t * (cumulant(p, h + 1j * u) - scale) - 1j * u * x)).imag / u

    return 0.5 + side * mp.quad(integrand, mp.linspace(0, 11 / stdev, 13), method="gauss-legendre") / mp.pi


def _clock_tail(p, t, x, side, h):
    """Normal laws mixed over the gamma or inverse Gaussian clock, by the trapezoidal rule in a map of its logarithm."""
    if isinstance(p, P.VarianceGamma):
        shape, spread = t / p.nu, mp.mpf(p.sigma)
        rate, pace = 1 / mp.mpf(p.nu) - h * (p.theta + spread**2 * h / 2), p.theta + spread**2 * h
        centre, width = max(shape, 1) / rate, 1 / mp.sqrt(max(shape, 1))
        constant = shape * mp.log(rate) - mp.loggamma(shape)

        def log_density(clock):
            return constant + shape * mp.log(clock) - rate * clock
    else:
        reach, spread, pace = p.delta * t, 1, p.beta + h
        decay = mp.sqrt(mp.mpf(p.alpha) ** 2 - pace**2)
        centre, width = reach / decay, 1 / mp.sqrt(max(reach * decay, 1))

        def log_density(clock):
            return mp.log(reach / mp.sqrt(2 * mp.pi * clock)) - (reach - decay * clock) ** 2 / (2 * clock)

    gap = x - p.drift * t
    # With the clock near 0 the answer is `start`. Mixing only the departure from it leaves no singular end.
    start = mp.mpf(0.5) if gap == 0 else mp.mpf(side * gap < 0)
    start *= width == 1
    step, total = (
        width / 10 / max(1, abs(pace) * mp.sqrt(centre + abs(gap / pace) if pace else 0) * width / spread / 2),
        0,
    )
    for direction in (1, -1):
        for index in itertools.count(direction < 0):
            clock = centre * mp.exp(direction * index * step)
            weight = mp.exp(log_density(clock))
            term = weight * (_normal_tail(pace * clock, spread * mp.sqrt(clock), gap, side) - start)
            total += term
            settled = (
                width == 1 and direction < 0 and spread * mp.sqrt(clock) + abs(pace) * clock < abs(gap) / 20 + 1e-25
            )
            if settled or (index * step > 3 * width and weight < 1e-60):
                break
    return start + step * total
