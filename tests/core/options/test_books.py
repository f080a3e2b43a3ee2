"""Many contracts at once: a surface and coarser panels must give what each contract gets alone."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter

from app.core.curves import DiscountCurve
from app.core.esscher import esscher_measure
from app.core.mortality import LifeTable, Makeham
from app.core.options import Contract, Greeks, european, value_options
from app.core.options.quote import Quote
from app.core.options.surface import Surface, Surfaces
from app.core.processes import Kou, Merton, Wiener
from app.models.processes import ProcessModel
from tests.core.options.samples import PROCESSES
from validation.oracles.options import greek_tolerance

TABLE = LifeTable([*(4e-5 * 1.092 ** np.arange(110)), 1.0])
CURVE = DiscountCurve([0.5, 2, 7, 20], [0.02, 0.03, 0.025, 0.04])


def build(kind):
    return TypeAdapter(ProcessModel).validate_python(PROCESSES[kind]).build()


def contracts(size, payoff):
    random = np.random.default_rng(1)
    strikes, maturities, ages = random.uniform([[70], [0], [40]], [[130], [25], [95]], (3, size))
    strikes[0], maturities[1] = 100.0, 0.0
    return Contract(payoff, 100.0, strikes, maturities, age=ages, dividend_yield=0.01, lapse_rate=0.02)


def assert_as_alone(process, interest, many, mortality, rows, surfaces=None):
    together = value_options(process, interest, many, mortality, surfaces=surfaces)
    few = replace(many, strike=many.strike[rows], maturity=many.maturity[rows], age=many.age[rows])
    alone = value_options(process, interest, few, mortality)
    assert np.all(np.abs(together.price[rows] - alone.price) <= together.error[rows] + 1e-12)
    assert together.error.max() <= 1e-6
    assert not together.unsettled.any()
    for name, ours, expected in zip(Greeks._fields, together.greeks, alone.greeks, strict=True):
        allowed = [greek_tolerance(name, value, 100) for value in np.nan_to_num(expected)]
        assert np.array_equal(np.isnan(ours[rows]), np.isnan(expected)), name
        assert np.all(np.nan_to_num(np.abs(ours[rows] - expected)) <= allowed), name


@pytest.mark.parametrize(
    ("kind", "payoff", "interest"),
    [("merton", "put", CURVE), ("variance_gamma", "call", 0.04), ("shifted_gamma", "guarantee", CURVE)],
)
def test_a_book_with_jumps_prices_each_contract_as_if_alone(kind, payoff, interest):
    assert_as_alone(build(kind), interest, contracts(400, payoff), TABLE, slice(25))


def test_a_book_under_wiener_prices_each_contract_as_if_alone():
    many = contracts(490, "put")
    for first in range(0, 490, 49):
        assert_as_alone(Wiener(0.1, 0.2), 0.04, many, Makeham(2e-4, 2.7e-6, 1.124), slice(first, first + 49))


def test_surfaces_are_not_confused_between_yields_or_payoffs():
    shared = Surfaces()
    for payoff, dividend_yield in [("put", 0.0), ("call", 0.0), ("put", 0.02)]:
        many = replace(contracts(200, payoff), dividend_yield=dividend_yield)
        assert_as_alone(build("normal_inverse_gaussian"), 0.04, many, TABLE, slice(5), shared)


@pytest.mark.parametrize("process", [Merton(0.05, 0.002, 1.0, -0.1, 0.001), Kou(0.05, 0.0, 2, 0.3, 25, 12)])
def test_a_surface_keeps_its_error_where_the_law_has_spikes_or_an_atom(process):
    h, _, _, neutral = esscher_measure(process, 0.03)
    times, log_strikes = np.random.default_rng(2).uniform([[0.5], [-0.3]], [[1.5], [0.1]], (2, 24_000))
    log_strikes[0] = neutral.linear_drift * times[0]
    with np.errstate(all="ignore"):
        found = Surface(neutral, h, False).quote(times, log_strikes)
    expected = Quote.of(european(neutral, times, log_strikes, False, h=h), log_strikes)
    assert np.all(np.abs(found.value - expected.value) <= found.error)
    assert np.mean(found.value != expected.value) > 0.1
    for name in ("asset", "curvature", "d_growth", "d_volatility"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-5, atol=2e-6, err_msg=name)
