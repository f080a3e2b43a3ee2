import pytest
from pydantic import TypeAdapter, ValidationError

from app.core.errors import InvalidInputError
from app.core.processes import ShiftedGamma, Wiener
from app.models.processes import ProcessModel, describe
from tests.core.processes.samples import TYPICAL

ADAPTER = TypeAdapter(ProcessModel)


@pytest.mark.parametrize("process", [*TYPICAL.values(), Wiener(0.1, 0)], ids=[*TYPICAL, "no volatility"])
def test_a_described_process_can_be_sent_back(process):
    assert ADAPTER.validate_json(describe(process).model_dump_json()).build() == process


def test_an_answer_may_hold_a_process_past_the_bounds_on_requests():
    assert describe(ShiftedGamma(4, 1e15, 0)).model_dump()["rate"] == 1e15
    rates = [
        ADAPTER.json_schema(mode=mode)["$defs"]["ShiftedGammaModel"]["properties"]["rate"]
        for mode in ("validation", "serialization")
    ]
    assert ["maximum" in rate for rate in rates] == [True, False]


@pytest.mark.parametrize("volatility", [1e308, 1e-320, -0.2, True])
def test_an_absurd_number_is_refused_by_name(volatility):
    with pytest.raises(ValidationError, match="volatility"):
        ADAPTER.validate_python({"type": "wiener", "drift": 0.1, "volatility": volatility})


def test_fields_that_contradict_each_other_are_refused_at_validation():
    with pytest.raises(InvalidInputError, match=r"sum to 0\.9"):
        ADAPTER.validate_python({"type": "lattice", "returns": [0.9, 1.1], "probabilities": [0.5, 0.4]})
