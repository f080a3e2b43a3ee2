"""A process with no drift is risk-neutral as it stands."""

import math
import pickle

import pytest

from app.core.processes import Calibrated, Wiener
from tests.core.options.samples import MAKEHAM, PROCESSES, priced

CALIBRATED = {
    kind: {name: value for name, value in process.items() if name != "drift"}
    for kind, process in PROCESSES.items()
    if "drift" in process
}
each_family = pytest.mark.parametrize("process", CALIBRATED.values(), ids=CALIBRATED)
KOU = {"type": "kou", "volatility": 0.15, "intensity": 3, "up_probability": 0.2, "up_rate": 25, "down_rate": 10}
CALL = {"interest_rate": 0.05, "dividend_yield": 0.01, "spot": 100, "strikes": [100], "maturity": 1, "payoff": "call"}


def test_a_published_price_and_the_compensated_drift(client):
    """The price is from the tests of fypy."""
    answer = client.post("/v1/options/price", json=CALL | {"process": KOU}).json()
    assert answer["price"][0] == pytest.approx(11.92430307602, abs=1e-8)
    assert answer["h"] == 0
    drift = 0.04 - 0.15**2 / 2 - 3 * (0.2 * 25 / 24 + 0.8 * 10 / 11 - 1)
    assert answer["risk_neutral_process"] == KOU | {"drift": pytest.approx(drift, abs=1e-15)}


@each_family
def test_rho_and_vega_move_the_drift_alone(process):
    def price(rate=0.04, fee=0.01, **changes):
        terms = {"interest_rate": rate, "dividend_yield": fee, "maturity": 5, "strikes": [105]}
        return priced(process=process | changes, mortality=MAKEHAM | {"age": 70}, **terms)

    def slope(name, at):
        return (price(**{name: at + 1e-5}).price[0] - price(**{name: at - 1e-5}).price[0]) / 2e-5

    greeks = price().greeks
    assert greeks.rho[0] == pytest.approx(slope("rate", 0.04), rel=1e-6)
    assert greeks.dividend_rho[0] == pytest.approx(slope("fee", 0.01), rel=1e-6)
    vega = pytest.approx(slope("volatility", process["volatility"]), rel=1e-6) if "volatility" in process else None
    assert greeks.vega[0] == vega


@pytest.mark.parametrize("process", [*PROCESSES.values(), *CALIBRATED.values()])
def test_the_measure_in_the_answer_gives_the_same_price_with_no_tilt(process):
    first = priced(process=process)
    again = priced(process=first.risk_neutral_process.model_dump())
    assert again.h == pytest.approx(0, abs=1e-10)
    assert again.price == pytest.approx(first.price, abs=1e-9)


@each_family
def test_the_fund_earns_the_growth_rate_on_the_other_routes(client, process):
    market = {"process": process, "interest_rate": 0.03}
    flow = {"times": [0], "amounts": [1], "horizon": 2, "methods": ["upper"], "points": [1]}
    mean = client.post("/v1/cashflows/bounds", json=market | flow).json()["methods"]["upper"]["mean"]
    assert mean == pytest.approx(math.exp(0.06), rel=1e-13)
    assert client.post("/v1/esscher/parameter", json=market).json()["h"] == 0
    contract = {"spot": 100, "maturity": 10}
    fee = client.post("/v1/options/fair-fee", json=market | contract | {"strike": 100}).json()["fee"]
    at_that_fee = market | contract | {"strikes": [100], "payoff": "guarantee", "dividend_yield": fee}
    assert client.post("/v1/options/price", json=at_that_fee).json()["price"][0] == pytest.approx(100, abs=1e-7)


@each_family
def test_a_portfolio_of_different_yields_matches_single_prices(client, process):
    row = {"spot": 100, "strike": 95, "maturity": 4, "payoff": "put", "basis": "m"}
    rows = [row | {"id": index, "dividend_yield": fee} for index, fee in enumerate((0.0, 0.025))]
    market, basis = {"process": process, "interest_rate": 0.03}, {"type": "constant", "hazard": 0.02}
    book = client.post("/v1/options/portfolio", json=market | {"bases": {"m": basis}, "policies": rows}).json()
    for policy, given in zip(book["policies"], rows, strict=True):
        terms = {"strikes": [95], "maturity": 4, "payoff": "put", "dividend_yield": given["dividend_yield"]}
        alone = priced(**market, **terms, mortality=basis)
        found = policy["price"], policy["rho"], policy["theta"]
        assert found == pytest.approx((alone.price[0], alone.greeks.rho[0], alone.greeks.theta[0]), rel=1e-7)


@pytest.mark.parametrize(
    ("path", "changes", "words"),
    [
        ("/v1/options/price", {"mortality": {"type": "market_linked", "alpha": 0.1, "beta": -0.03}}, "`drift`"),
        ("/v1/options/price", {"process": KOU | {"up_rate": 0.9}}, "no finite mean"),
        ("/v1/cashflows/bounds", {"measure": "real_world", "times": [1], "amounts": [1]}, "`drift`"),
    ],
)
def test_refusals(client, path, changes, words):
    request = {"process": CALIBRATED["wiener"]} | (CALL if "options" in path else {}) | changes
    response = client.post(path, json=request)
    assert response.status_code == 422
    assert words in response.json()["detail"]


def test_a_volatility_of_0_has_no_esscher_parameter():
    answer = priced(process={"type": "wiener", "drift": 0.1, "volatility": 0}, interest_rate=0.04)
    assert (answer.h, answer.risk_neutral_process.drift) == (None, 0.04)


def test_a_lattices_states_add_no_rows_to_a_table_of_prices(client):
    table = client.post("/v1/options/price?format=csv", json=CALL | {"process": PROCESSES["lattice"]}).text
    assert len(table.splitlines()) == 2
    assert "0.8 1.05 1.3" in table


def test_it_survives_pickling():
    process = Calibrated(Wiener(0.0, 0.2))
    assert pickle.loads(pickle.dumps(process)) == process
