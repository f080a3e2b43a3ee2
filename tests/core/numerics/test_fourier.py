"""The inequalities on which the estimates of claim totals rest, each checked on a dense grid."""

import math

import numpy as np
import pytest
from scipy import special, stats

from app.core.compound.envelope import SMOOTHING_ERROR
from app.core.numerics.fourier import (
    contour_points,
    exponential_sums,
    filtered_rows,
    rows_of_order,
    scan_moduli,
    trapezoid_weights,
    waves,
)
from app.core.numerics.panels import RULE, Panels, modulus_lost


def test_exponential_sums_are_the_plain_sums():
    rng = np.random.default_rng(0)
    sizes, masses, z = rng.lognormal(0, 2, 500), rng.random(500), contour_points(-0.05, 300.0, 200)
    found, _ = exponential_sums(sizes, masses, z, 300 / 400, 400)
    assert found == pytest.approx(np.expm1(np.outer(z, sizes)) @ masses, abs=1e-12 * masses.sum())


def test_a_few_sizes_are_summed_to_rounding_once_a_lattice_has_smoothed_them():
    rng = np.random.default_rng(1)
    sizes, masses, z = rng.uniform(0, 400, 50), rng.random(50), contour_points(0.004, 300.0, 2_001)
    found, cancelling = exponential_sums(sizes, masses, z, 300 / 4_000, 4_000, terms=8)
    errors = np.abs(found - np.expm1(np.outer(z, sizes)) @ masses) / cancelling
    assert errors.max() < 2e-7
    assert (errors * np.exp((2.3 * 300 / 4_000 * z.imag) ** 2 / -2)).max() < 1e-14


@pytest.mark.parametrize("order", range(3))
@pytest.mark.parametrize("tilt", [0.012, 0.125])
def test_the_majorant_lies_above_the_filters_error_on_an_atom(order, tilt):
    period, t = 2 * math.pi * 500, np.linspace(-90, 90, 3_600)
    z = contour_points(tilt, period, 500)
    unit = trapezoid_weights(np.ones(500, complex), period)
    value, _, _, bound = (rows_of_order(filtered_rows(unit, unit, z, 1.0, tilt), z, 1.0, order) @ waves(z, -t)).real
    assert (np.abs(value - (t < 0) * np.abs(t) ** order) <= bound + 1e-10 * (1 + np.exp(-tilt * t))).all()


def test_smoothing_errs_by_less_than_its_density():
    u = np.linspace(0, 30, 30_001)
    ratio = special.erfcx(u / 2**0.5) * (math.pi / 2) ** 0.5  # The normal tail over the density.
    errors = ratio, np.abs(1 - u * ratio - 0.5), u * (1 - u * ratio)
    assert all(error.max() * 1.02 < bound for error, bound in zip(errors, SMOOTHING_ERROR, strict=True))


@pytest.mark.parametrize("rate", [1.0837, 7.3])
def test_a_scan_bounds_the_transform_between_its_samples(rate):
    rng = np.random.default_rng(1)
    sizes = np.unique(np.round(rate * np.ceil(rng.lognormal(4, 1, 300)), 2))
    masses, edges = rng.dirichlet(np.ones(sizes.size)), np.geomspace(1e-3, 40, 60)
    bounds, _ = scan_moduli(sizes, masses, edges)
    frequencies = np.append(np.geomspace(1e-3, 39, 5_000), 2 * np.pi / rate)
    moduli, limits = (
        np.abs(np.exp(1j * np.outer(frequencies, sizes)) @ masses),
        bounds[edges.searchsorted(frequencies, "right") - 1],
    )
    assert (moduli <= limits).all()
    assert moduli[-1] > 0.99
    assert np.median(limits) < 0.6


@pytest.mark.parametrize(
    "law", [stats.gamma(0.4), stats.gamma(300), stats.uniform(2, 1), stats.lognorm(1.5), stats.dweibull(6, 5)]
)
def test_a_density_loses_at_least_the_modulus_that_is_claimed(law):
    edges = np.geomspace(max(law.ppf(1e-9), 1e-12), law.isf(1e-3), 400)
    left, right, logs, _ = Panels.fit(law.logpdf, edges, 0.0)
    lengths = np.outer(right - left, RULE.weights).ravel()
    nodes, heights = (left[:, None] + np.outer(right - left, RULE.nodes)).ravel(), np.exp(logs).ravel()
    frequencies = np.geomspace(0.01, 3, 200) / min(law.std(), 2)
    moduli = np.abs(np.exp(1j * np.outer(frequencies, nodes)) @ (heights * lengths))
    lost = modulus_lost(nodes, heights, lengths, frequencies)
    assert heights @ lengths == pytest.approx(law.cdf(edges[-1]) - law.cdf(edges[0]), rel=1e-12)
    assert (np.maximum.accumulate(moduli[::-1])[::-1] <= heights @ lengths - lost).all()
    assert lost[-1] > 0.01
