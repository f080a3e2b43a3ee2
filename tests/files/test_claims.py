import pytest

from app.core.errors import InvalidInputError, LimitError
from app.files import claims as reader
from tests.files.making import claims


def test_weights_become_probabilities():
    severity = claims("Count,Loss\n3,100\n0,70\n1,250\n").severity
    assert (severity.values, severity.probabilities) == ([100, 70, 250], [0.75, 0, 0.25])


def test_equal_weights_are_left_out():
    assert b"probabilities" not in claims("amount\n5\n0\n").to_json()


@pytest.mark.parametrize(
    "content",
    ["120\n75.5\n", "Claims\n120\n75.5\n", "Claims\n\nclaim,loss\n1,120\n2,75.5\n", "value,amount\n1,120\n2,75.5"],
)
def test_the_column_of_amounts_is_found(content):
    assert claims(content).severity.values == [120, 75.5]


def test_the_option_picks_among_columns():
    content = "paid,incurred\n1,2\n"
    with pytest.raises(InvalidInputError, match="Set column"):
        claims(content)
    assert claims(content, column="Incurred").severity.values == [2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("amount\n5\n(3)\n", "Cell A3 .*-3, which is below 0"),
        ("amount,weight\n5,1\n3,-1\n", "Cell B3"),
        ("amount,weight\n5,1\n3,\n", "Cell B3 .*empty"),
        ("amount,weight\n5,0\n0,1\n", "no claims"),
        ("id,amount\na,5\nb,\n", "Cell B3 .*empty"),
        ("100,2\n200,3\n", "No header"),
        ("claim,gross\n1,120\n2,75\n", '"claim", "gross". Set column'),
    ],
)
def test_refusals(content, words):
    with pytest.raises(InvalidInputError, match=words):
        claims(content)


def test_a_list_too_long_for_a_request_is_merged_or_refused(monkeypatch):
    monkeypatch.setattr(reader, "MAX_FRAGMENT_BYTES", 100)
    severity = claims("amount\n" + "9\n5\n5\n5\n" * 20).severity
    assert (severity.values, severity.probabilities) == ([5, 9], [0.75, 0.25])
    with pytest.raises(LimitError, match="80 different amounts"):
        claims("amount\n" + "\n".join(map(str, range(80))))
