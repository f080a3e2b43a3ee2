"""Lists of observed claims, against a plain FFT on their own lattice."""

import gc
import weakref

import numpy as np
import pytest
from scipy import fft, special, stats

from app.core.compound import Claims, CompoundLaw, table
from app.core.compound.pieces import Sample
from app.core.compound.values import PREMIUM, ROUGHNESS, SURVIVAL
from app.core.distributions import Discrete, Gamma, Mixture
from validation.oracles.compound import panjer


def observed(size, mu, round_to=1):
    """Whole amounts, of which two in three are multiples of `round_to`."""
    values = np.ceil(np.random.default_rng(size).lognormal(mu, 1, size))
    return np.where(np.arange(size) % 3, np.ceil(values / round_to) * round_to, values)


def on_lattice(values, claims, cells, kind=float):
    """The survival function and the premium at 0, 1, 2, ..."""
    counts = np.bincount(values.astype(int)).astype(kind) * claims / values.size
    masses = fft.irfft(np.exp(fft.rfft(counts, cells) - claims))
    survival = np.cumsum(masses[:0:-1], dtype=np.longdouble)[::-1]
    return survival.astype(float), np.cumsum(survival[::-1])[::-1].astype(float)


@pytest.mark.parametrize("span", [1.0, None], ids=["exact", "split"])
@pytest.mark.parametrize(("size", "claims", "round_to"), [(5, 0.01, 1), (40, 2, 1), (300, 6, 100), (9, 150, 50)])
def test_the_table_is_within_its_bounds_at_every_point(monkeypatch, span, size, claims, round_to):
    monkeypatch.setattr(table, "_MOST_SPLIT", 2**13)
    values = observed(size, 5.5, round_to)
    survival, premium = on_lattice(values, claims, 2**18, np.longdouble)
    sizes, counts = np.unique(values, return_counts=True)
    points = np.flatnonzero((survival > 1e-12) & (survival < 1 - 1e-12))
    found = table.Table(Sample(sizes, counts * claims / size), span).values(points.astype(float))
    errors = np.abs(found[[SURVIVAL, PREMIUM]] - [survival[points], premium[points]])
    assert (errors <= found[ROUGHNESS]).all()
    assert found[ROUGHNESS][0].max() < (1e-12 if span else 0.05)


@pytest.mark.parametrize(("sketch", "unit"), [(False, 1.0), (True, 0.01)])
def test_a_lattice_of_millions_of_points_is_exact(sketch, unit):
    values = observed(200, 9, 500)
    survival, premium = on_lattice(values, 3, 2**22)
    law = CompoundLaw([Claims(3, Discrete(values * unit))], sketch=sketch)
    points = np.arange(500, 300_000, 2_500)
    assert law.survival(points * unit).value == pytest.approx(survival[points], rel=1e-7)
    assert law.stop_loss(points * unit).value == pytest.approx(unit * premium[points], rel=1e-7)
    levels = np.array([0.1, 0.5, 0.995])
    assert law.quantile(levels).value == pytest.approx(unit * np.searchsorted(-survival, levels - 1), rel=1e-13)


def test_round_amounts_among_others_on_no_lattice_keep_the_accuracy_of_premiums():
    values = observed(200, 8, 500)
    _, premium = on_lattice(values, 3, 2**21)
    nudged = np.where(values % 500, values * (1 + 1e-10 * np.pi), values)
    points = np.arange(500, 150_000, 2_500)
    value, error = CompoundLaw([Claims(3, Discrete(nudged))]).stop_loss(points.astype(float))
    assert (np.abs(value - premium[points]) <= error + 1e-8 * value).all()
    assert (error <= 1e-6 * value).all()


def test_premiums_of_a_list_mixed_with_a_density():
    values = observed(60, 6, 100)
    masses = -np.diff(on_lattice(values, 1.5, 2**17)[0], prepend=1.0)
    points = np.arange(500.0, 12_000, 750)
    # A Poisson number of gamma claims, each so skewed that it hardly smooths the steps, is a series of gamma laws.
    shapes, weights = 0.05 * np.arange(1, 13)[:, None], stats.poisson.pmf(np.arange(1, 13), 0.5)
    truth = []
    for x in points:
        gaps = (x - np.arange(int(x))) / 1e3
        puts = weights @ (gaps * special.gammainc(shapes, gaps) - shapes * special.gammainc(shapes + 1, gaps))
        truth.append(1e3 * masses[: int(x)] @ (puts + np.exp(-0.5) * gaps) + 1.5 * values.mean() + 25 - x)
    nudged = np.where(values % 100, values * (1 + 1e-12 * np.pi), values)
    law = CompoundLaw([Claims(2, Mixture([Discrete(nudged), Gamma(0.05, 1e-3)], [0.75, 0.25]))])
    value, error = law.stop_loss(points)
    assert (np.abs(value - truth) <= error + 1e-8).all()
    # On a heap, the bound counts all the tiny gamma claims as if they could cross it.
    assert (error <= np.where(points % 100, 1e-6, 1e-5) * value).all()


def test_a_far_tail_keeps_its_digits_beside_a_table():
    values = np.array([3_600, 2_446, 7_791, 3_489, 1_335, 5_128])
    points = np.array([30_000, 90_000, 150_000])
    survival = np.cumsum(panjer(np.bincount(values) / 2, 250_000)[:0:-1])[::-1]
    found = CompoundLaw([Claims(3, Discrete(values))]).survival(points.astype(float))
    assert found.value == pytest.approx(survival[points], rel=1e-8, abs=0)


def test_a_law_is_freed_without_a_garbage_collection():
    law = CompoundLaw([Claims(2, Discrete([1, 2, 5]))])
    law.cdf(np.array([3.0]))
    atlas = weakref.ref(law._atlas)
    gc.disable()
    try:
        del law
        assert atlas() is None
    finally:
        gc.enable()
