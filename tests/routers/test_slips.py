"""Likely slips get a warning that says what to type, on every route, and ordinary requests get none."""

import json

import pytest

from app.models.slips import slips
from app.routers import ROUTES
from app.runtime.calculation import Calculation

WIENER = {"type": "wiener", "drift": 0.07, "volatility": 0.2}
MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
PUT = {"process": WIENER, "interest_rate": 0.04, "spot": 100, "strikes": [100], "maturity": 3, "payoff": "put"}
GAMMA = {"type": "gamma", "shape": 2, "rate": 0.002}
PERIOD = {"intensity": 3, "severity": GAMMA, "loading": 0.15}
TREATY = {"periods": [PERIOD], "retentions": [4000], "measures": ["expected_value_principle"]}
FLOW = {"process": WIENER, "interest_rate": 0.03, "times": [1], "amounts": [10], "levels": [0.9], "methods": ["upper"]}
PRICE, PREMIUMS, BOUNDS = "/v1/options/price", "/v1/stop-loss/premiums", "/v1/cashflows/bounds"
IMPROVING = {"type": "table", "rates": [0.01] * 9, "first_age": 60, "age": 60}
IMPROVING["improvement"] = {"base_year": 2024, "year": 2025, "rates": [0.985]}


def table(rates, first_age=30):
    return {"mortality": {"type": "table", "first_age": first_age, "age": first_age, "rates": rates}}


def with_severity(**severity):
    return TREATY | {"periods": [PERIOD | {"severity": severity}]}


def warnings(client, path, request):
    response = client.post(path, json=request)
    assert response.status_code == 200, response.text
    return response.json()["warnings"]


@pytest.mark.parametrize(
    ("path", "request_", "words"),
    [
        (PRICE, PUT | {"interest_rate": 4}, ["`interest_rate` is 4,", "type 0.04."]),
        (PRICE, PUT | {"interest_rate": -0.5}, ["type -0.005."]),
        (PRICE, PUT | {"roll_up": 1.03}, ["`roll_up`", "a factor of 1.03, type 0.03;"]),
        (PRICE, PUT | {"lapse_rate": 5}, ["`lapse_rate`", "type 0.05."]),
        (PRICE, PUT | {"dividend_yield": 0.75}, ["`dividend_yield`", "type 0.0075."]),
        (PRICE, PUT | {"process": WIENER | {"volatility": 10}}, ["`process.volatility`", "type 0.1."]),
        (PRICE, PUT | {"mortality": MAKEHAM | {"age": 40, "multiplier": 120}}, ["`mortality.multiplier`", "type 1.2."]),
        (PRICE, PUT | table([0.32, 0.33, 0.35, 0.37]), ["`mortality`", "per thousand", "0.00035"]),
        (PRICE, PUT | table([0.9991, 0.999, 0.9989, 0.9987]), ["survival", "0.0009"]),
        (PRICE, PUT | table([0.001, 0.0011, 0.012, 0.0013]), ["jumps from 0.0011 at age 31 to 0.012"]),
        (PRICE, PUT | table([0.001, 0.0011, 0.0012, 1]), ["1 at age 33"]),
        (PREMIUMS, TREATY | {"periods": [PERIOD | {"loading": 20}] * 3}, ["`periods[0].loading`", "0.2.", "2 more"]),
        (PREMIUMS, TREATY | {"periods": [PERIOD | {"loading": 1.15}]}, ["a factor of 1.15, type 0.15;"]),
        (
            PREMIUMS,
            TREATY
            | {"periods": [PERIOD | {"severity": GAMMA | {"policy_limit": 2500}}], "per_claim": {"retention": 5e3}},
            ["retention of 5,000", "2,500"],
        ),
        (
            PREMIUMS,
            TREATY | {"periods": [PERIOD | {"severity": {"type": "gamma", "mean": 9, "cv": 80}}]},
            ["type 0.8."],
        ),
        (PRICE, PUT | {"mortality": IMPROVING}, ["a factor of 0.985, type 0.015;"]),
        (BOUNDS, FLOW | {"value": "present"}, ['"real_world"']),
        (BOUNDS, FLOW | {"interest_rate": 3}, ["type 0.03."]),
        ("/v1/esscher/parameter", {"process": WIENER | {"drift": 7}, "interest_rate": 0.03}, ["`process.drift`"]),
    ],
)
def test_a_slip_gets_one_warning_that_says_what_to_type(client, path, request_, words):
    (warning,) = warnings(client, path, request_)
    assert [word for word in words if word not in warning] == [], warning


@pytest.mark.parametrize(
    ("path", "request_"),
    [
        (PRICE, PUT | {"process": WIENER | {"volatility": 0.8}, "interest_rate": 0.18, "lapse_rate": 0.4}),
        (PRICE, PUT | {"interest_rate": -0.0075, "mortality": MAKEHAM | {"age": 40, "multiplier": 4}}),
        (PRICE, PUT | table([0.006, 0.0004, 0.0003, 0.0002], first_age=0) | {"cover": "death"}),
        (PRICE, PUT | table([0.4, 0.45, 0.5, 1], first_age=105)),
        (PREMIUMS, TREATY | {"periods": [PERIOD | {"loading": 1.5}]}),
    ],
)
def test_a_stressed_request_stays_quiet(client, path, request_):
    assert warnings(client, path, request_) == []


def test_discount_factors_are_not_taken_for_rates_in_silence(client):
    curve = {"times": [1, 2, 3], "rates": [0.97, 0.94, 0.91], "compounding": "annual"}
    assert "discount factors" in " ".join(warnings(client, PRICE, PUT | {"interest_rate": curve}))


def test_no_example_on_the_docs_page_looks_like_a_slip():
    calculations = [route for route in ROUTES if isinstance(route, Calculation)]
    requests = [route.request.model_validate(example) for route in calculations for example in route.examples.values()]
    assert len(requests) > 20
    assert [warning for request in requests for warning in slips(request)] == []


def test_a_default_that_is_spelt_out_is_not_served_the_cached_warning(client):
    request = FLOW | {"value": "present", "amounts": [11]}
    assert warnings(client, BOUNDS, request)
    assert warnings(client, BOUNDS, request | {"measure": "esscher"}) == []


def test_policy_rows_get_one_warning_for_each_column_in_json_and_in_files(client):
    market = {"process": WIENER, "interest_rate": 0.04, "bases": {"m": MAKEHAM | {"multiplier": 110}}}
    row = {"id": "a", "spot": 100, "strike": 100, "maturity": 2, "payoff": "put", "age": 50, "basis": "m"}
    rows = [row | {"id": name, "lapse_rate": rate} for name, rate in zip("abc", (0.05, 5, 4), strict=True)]
    basis, column = warnings(client, "/v1/options/portfolio", market | {"policies": rows})
    assert basis.startswith("`bases.m.multiplier` is 110")
    assert column.startswith("`lapse_rate` in row 1 is 5,")
    assert "1 more" in column

    text = "\n".join(",".join(map(str, line)) for line in (rows[0], *(each.values() for each in rows)))
    form = {"files": {"file": text.encode()}, "data": {"assumptions": json.dumps(market)}}
    said = " ".join(client.post("/v1/options/portfolio/file", **form).json()["warnings"])
    assert "bases.m.multiplier` is 110" in said
    assert "`lapse_rate` in row 3 is 5," in said


def test_a_batch_item_and_a_table_carry_the_warning(client):
    slipped = PUT | {"interest_rate": 2}
    batch = client.post("/v1/batch", json={"requests": [{"path": PRICE, "body": slipped}]}).json()
    assert "type 0.02." in batch["responses"][0]["body"]["warnings"][0]
    assert "type 0.02." in client.post(f"{PRICE}?format=csv", json=slipped).text


WALK = {"type": "random_walk", "down": -0.1, "up": 0.1, "probability": 0.5}


@pytest.mark.parametrize(
    ("path", "request_", "words"),
    [
        (PRICE, PUT | {"process": WIENER | {"volatility": 20}}, "for 20% type 0.2."),
        (PRICE, PUT | {"interest_rate": "4,5 %"}, "for 4.5% type 0.045."),
        (PRICE, PUT | {"process": WIENER | {"type": "Wiener"}}, 'Type "wiener".'),
        (PRICE, PUT | {"process": WIENER | {"type": "Black-Scholes"}}, 'Type "wiener".'),
        (PRICE, PUT | {"payoff": "Put"}, 'Type "put".'),
        (PRICE, PUT | {"process": {"type": "wiener", "sigma": 0.2}}, "did you mean `volatility`?"),
        (PRICE, PUT | table([0.9, 1.2, 1.5]), "divide them by 1,000 (0.0012)"),
        (PRICE, PUT | {"process": WALK, "interest_rate": 4}, "If you meant 4%, type 0.04."),
        (BOUNDS, FLOW | {"levels": [0.9, 99.5]}, "for 99.5% type 0.995."),
        (PREMIUMS, TREATY | {"periods": [{"count": 3, "severity": GAMMA}]}, '`"intensity": 3`'),
        (PREMIUMS, with_severity(type="lognormal", mu=9000, sigma=1), "give `mean` and `cv`"),
        (PREMIUMS, with_severity(type="mixture", components=[GAMMA], weights=[1], between={}), "on each of the"),
        (BOUNDS, FLOW | table([0.001]) | {"times": [2], "lives": "one"}, "cut the times to 1 years"),
        (PREMIUMS, TREATY | {"deductible": 250}, '"per_claim": {"retention": 250,'),
        (PREMIUMS, TREATY | {"periods": [PERIOD | {"deductible": 250}]}, '"per_claim": {"retention": 250,'),
        (PREMIUMS, TREATY | {"per_claim": {"deductible": 250}}, "did you mean `retention`?"),
        (PREMIUMS, TREATY | {"limit": 900}, '"limit": 900}` beside `periods`'),
        (PREMIUMS, TREATY | {"periods": [PERIOD | {"severity": GAMMA | {"limit": 9}}]}, "did you mean `policy_limit`?"),
        (
            PREMIUMS,
            TREATY | {"periods": [PERIOD | {"severity": {"type": "gamma", "shape": 2, "scale": 500}}]},
            '`"rate": 0.002`',
        ),
    ],
)
def test_a_refusal_says_what_to_type(client, path, request_, words):
    response = client.post(path, json=request_)
    assert response.status_code == 422
    assert words in response.json()["detail"]
