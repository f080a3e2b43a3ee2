import json

import numpy as np
import pytest
from scipy.optimize import brentq

from app.calculations.guarantees import fee
from app.core.errors import NoSolutionError
from app.models.guarantees import GuaranteeFeeRequest
from tests.core.guarantees.samples import BOTH, POLICY, PROCESSES, PRODUCTS, priced
from validation.oracles import guarantees as oracle

FREE = {name: value for name, value in POLICY.items() if name != "fee"} | {"fund": 100}


def fair(request):
    return fee(GuaranteeFeeRequest.model_validate_json(json.dumps(request)))


@pytest.mark.parametrize("product", PRODUCTS)
def test_the_fee_makes_the_references_liability_zero(product):
    request = FREE | PRODUCTS[product] | {"interest_rate": 0.06}
    answer = fair(request)
    root = brentq(lambda rate: oracle.by_splines(request | {"fee": rate}, 0.01)[0, 0] - 100, -0.05, 0.1, xtol=1e-11)
    assert abs(answer.fee - root) <= answer.error_estimate <= 1e-6


def test_a_lattices_fee_is_exact():
    request = FREE | BOTH | {"process": PROCESSES["lattice"], "term": 4}
    answer = fair(request)
    root = brentq(lambda rate: oracle.every_path(request | {"fee": rate})[0] - 100, 0, 0.2, xtol=1e-14)
    assert abs(answer.fee - root) <= answer.error_estimate <= 1e-6


def test_charges_that_pay_for_the_guarantee_leave_a_negative_fee():
    request = FREE | {"benefits": ["death"], "lapse": {"rates": [0.2]}, "surrender_charges": [0.1]}
    answer = fair(request)
    assert answer.fee < -0.005
    assert "negative" in answer.warnings[0]
    assert priced(request | {"fee": answer.fee}).liability == pytest.approx(0, abs=1e-4)


def test_of_two_fees_the_least_is_given():
    """A high fee drives the fund to where nobody lapses, and so brings the liability back above 0."""
    lapse = {"rates": [0.5], "by_moneyness": {"ratios": [0.3, 0.6], "multipliers": [0, 1]}}
    request = FREE | {"benefits": ["maturity"], "roll_up": 0.04, "lapse": lapse, "mortality": None}
    found = fair(request).fee
    assert priced(request | {"fee": 3}).liability > 0
    assert priced(request | {"fee": found}).liability == pytest.approx(0, abs=1e-4)
    assert all(priced(request | {"fee": lower}).liability > 0 for lower in np.linspace(0, found, 6)[:-1])


def test_a_policy_with_no_guarantee_needs_no_fee():
    answer = fair(FREE)
    assert answer.fee == 0
    assert "needs no fee" in answer.warnings[0]


def test_an_empty_fund_has_no_fair_fee():
    with pytest.raises(NoSolutionError, match="fund is empty"):
        fair(FREE | BOTH | {"fund": 0})
