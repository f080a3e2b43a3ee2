"""What must hold for every process, cash flow and method."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from app.core import processes
from app.core.cashflows import METHODS, terms_of, valuation, why_unavailable

DRIFT = st.floats(-0.05, 0.1)
PROCESSES = st.one_of(
    st.builds(processes.Wiener, DRIFT, st.floats(0.05, 0.5)),
    st.builds(processes.ShiftedPoisson, st.floats(0.2, 2), st.floats(0.05, 0.3) | st.floats(-0.3, -0.05), DRIFT),
    st.builds(processes.RandomWalk, st.floats(-0.2, -0.02), st.floats(0.02, 0.2), st.floats(0.2, 0.8), st.just(2)),
    st.builds(processes.ShiftedGamma, st.floats(2, 8), st.floats(8, 30), st.floats(0.1, 0.4)),
    st.builds(processes.ShiftedInverseGaussian, st.floats(1, 4), st.floats(6, 30), st.floats(0.1, 0.5)),
)
PAYMENTS = st.lists(st.tuples(st.integers(0, 8), st.floats(1, 20) | st.floats(-20, -1)), min_size=2, max_size=5)
ORDER = [("lower", "exact"), ("weighted_lower", "exact"), ("exact", "improved_upper"), ("improved_upper", "upper")]


@st.composite
def cash_flows(draw):
    half_years, amounts = np.transpose(draw(PAYMENTS))
    horizon = half_years.max() / 2 + draw(st.sampled_from([0, 1.5]))
    value = draw(st.sampled_from(["accumulated", "discounted", "present"]))
    terms = terms_of(draw(PROCESSES), half_years / 2, amounts, horizon=horizon, value=value, interest_rate=0.03)
    assume(not terms.certain)
    return terms


def laws_of(terms):
    return {name: valuation(terms, name).law for name in METHODS if not why_unavailable(terms.process, name)}


def points_of(terms):
    return terms.mean + terms.stdev * np.linspace(-3.03, 6.01, 25)


@given(cash_flows())
def test_means_are_equal_and_premiums_in_convex_order(terms):
    laws, points = laws_of(terms), points_of(terms)
    premiums = {name: law.stop_loss(points) for name, law in laws.items()}
    mean = terms.constant + terms.amounts @ np.exp(terms.process.cumulant(float(terms.sign)) * terms.durations)
    for law in laws.values():
        assert law.mean == pytest.approx(mean, abs=1e-13 * terms.scale)
        # So far down, the premium is the mean that the law really has, less the retention.
        far = law.quantile(np.array([1e-10])).value
        found = law.stop_loss(far)
        assert abs(found.value + far - mean) <= found.error + 1e-8 * terms.scale
    for smaller, larger in ORDER:
        if smaller in laws:
            assert laws[smaller].stdev <= laws[larger].stdev * (1 + 1e-7)
            slack = premiums[smaller].error + premiums[larger].error
            assert (premiums[smaller].value <= premiums[larger].value + slack).all()


@given(cash_flows())
def test_the_cdf_rises_and_the_quantile_inverts_it(terms):
    levels = np.array([0.001, 0.137, 0.61, 0.9975])
    for law in laws_of(terms).values():
        cdf, survival = law.cdf(points_of(terms)), law.survival(points_of(terms))
        assert (np.diff(cdf.value) >= -cdf.error[1:] - cdf.error[:-1]).all()
        assert (np.abs(cdf.value + survival.value - 1) <= cdf.error + survival.error).all()
        quantile = law.quantile(levels)
        margin = quantile.error + 1e-11 * terms.scale
        below, above = law.cdf(quantile.value - margin), law.cdf(quantile.value + margin)
        assert (below.value - below.error <= levels).all()
        assert (above.value + above.error >= levels).all()


def increments(process, time, generator, paths):
    """X(time), drawn from each process's definition."""
    match process:
        case processes.Wiener(drift, volatility):
            return generator.normal(drift * time, volatility * time**0.5, paths)
        case processes.ShiftedPoisson(intensity, jump, shift):
            return jump * generator.poisson(intensity * time, paths) - shift * time
        case processes.RandomWalk(down, up, probability, per_year):
            steps = round(time * per_year)
            return steps * down + (up - down) * generator.binomial(steps, probability, paths)
        case processes.ShiftedGamma(shape, rate, shift):
            return generator.gamma(shape * time, 1 / rate, paths) - shift * time
        case processes.ShiftedInverseGaussian(a, b, shift):
            return generator.wald(a * time / (2 * b**0.5), (a * time) ** 2 / 2, paths) - shift * time
        case processes.Lattice():
            counts = generator.multinomial(round(time * process.steps_per_year), process.probabilities, paths)
            return counts @ np.log(process.returns)
        case processes.Merton(drift, volatility, intensity, jump_mean, jump_stdev):
            jumps = generator.poisson(intensity * time, paths)
            return generator.normal(
                drift * time + jumps * jump_mean, np.sqrt(volatility**2 * time + jumps * jump_stdev**2)
            )
        case processes.Kou(drift, volatility, intensity, up, up_rate, down_rate):
            ups, downs = (generator.poisson(intensity * share * time, paths) for share in (up, 1 - up))
            jumps = generator.gamma(ups, 1 / up_rate) - generator.gamma(downs, 1 / down_rate)
            return generator.normal(drift * time + jumps, volatility * time**0.5)
        case processes.VarianceGamma(drift, sigma, nu, theta):
            clock = generator.gamma(time / nu, nu, paths)
            return generator.normal(drift * time + theta * clock, sigma * np.sqrt(clock))
        case processes.NormalInverseGaussian(drift, alpha, beta, delta):
            clock = generator.wald(delta * time / np.sqrt(alpha**2 - beta**2), (delta * time) ** 2, paths)
            return generator.normal(drift * time + beta * clock, np.sqrt(clock))


def assert_agrees_with_simulation(terms, paths=100_000):
    generator = np.random.default_rng(7)
    steps = [increments(terms.process, gap, generator, paths) for gap in np.diff(terms.durations, prepend=0.0)]
    values = terms.amounts[:, None] * np.exp(terms.sign * np.cumsum(steps, axis=0))
    # Sorting each term on its own makes the terms comonotonic.
    samples = {"exact": values.sum(axis=0), "upper": np.sort(values, axis=1).sum(axis=0)}
    points = points_of(terms)
    for method, sample in samples.items():
        law, sample = valuation(terms, method).law, terms.constant + sample
        cdf = (sample <= points[:, None]).mean(axis=1)
        premiums = np.maximum(sample - points[:, None], 0).mean(axis=1)
        assert law.cdf(points).value == pytest.approx(cdf, abs=2.5 / paths**0.5)
        assert law.stop_loss(points).value == pytest.approx(premiums, abs=5 * law.stdev / paths**0.5)
        assert law.stdev == pytest.approx(sample.std(), rel=0.05)


@settings(max_examples=15)
@given(cash_flows())
def test_classical_processes_agree_with_simulation(terms):
    assert_agrees_with_simulation(terms)


@pytest.mark.parametrize("value", ["accumulated", "present"])
@pytest.mark.parametrize(
    "process",
    [
        processes.Lattice((0.9, 1.02, 1.15), (0.3, 0.4, 0.3), 2),
        processes.Merton(0.08, 0.15, 0.5, -0.1, 0.2),
        processes.Merton(0.08, 0.0, 0.5, -0.1, 0.2),
        processes.Kou(0.08, 0.15, 1, 0.4, 10, 8),
        processes.Kou(0.08, 0.0, 1, 0.4, 10, 8),
        processes.VarianceGamma(0.1, 0.15, 0.6, -0.1),
        processes.NormalInverseGaussian(0.1, 15, -5, 0.5),
    ],
    ids=lambda process: type(process).__name__,
)
def test_the_other_processes_agree_with_simulation(process, value):
    assert_agrees_with_simulation(terms_of(process, [0.5, 1, 2.5, 3], [10, -14, 10, 6], horizon=3.5, value=value))
