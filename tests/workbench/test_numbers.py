"""How numbers are read from what people type, and rounded for them to read."""

import pytest

MONEY, PER_CENT = {"grouped": True}, {"power": -2}


def test_numbers_as_people_type_them(module):
    cases = [
        *[(text, MONEY, 100000) for text in ("100 000", "100,000", "100'000", "100\u202f000", "1e5", "100k", "0,1m")],
        *[(text, MONEY, 1234567.5) for text in ("1,234,567.5", "1.234.567,5", "1 234 567,50 €", "$12,34,567.50")],
        *[(text, MONEY, -2000) for text in ("(2,000.00)", "−2000", "-$2,000")],
        *[(text, PER_CENT, 0.015) for text in ("1,5", "1.5", "1.5 %", "1,500", "15‰")],
        ("1.1", PER_CENT, 0.011),
        ("99,75", PER_CENT, 0.9975),
        ("0,125", MONEY, 0.125),
        (".5", {}, 0.5),
        ("5%", {}, 0.05),
    ]
    assert [module("form/typing.js", "readNumber", text, unit)["value"] for text, unit, _ in cases] == [
        value for *_, value in cases
    ]


def test_what_is_no_number_is_refused(module):
    for text in ("abc", "1,2,3", "1.2.3", "12 34", "1,00.5", "1.000,000.5", "--1", "1e999", "NaN", "0x10", "5 years"):
        assert module("form/typing.js", "readNumber", text, MONEY) == f"“{text}” is not a number."


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("90 000; 100 000", [90000, 100000]),
        ("90,000, 100,000", [90000, 100000]),
        ("90,000 100,000", [90000, 100000]),
        ("80 90 100", [80, 90, 100]),
        ("1,2,3", [1, 2, 3]),
        ("100 000", [100000]),
        ("0.1 to 0.35 by 0.1; 5 to 7", [0.1, 0.2, 0.3, 5, 6, 7]),
        ("1/4 to 1 by 1/4", [0.25, 0.5, 0.75, 1]),
        ("2 x -1 000; 3 × 2,000", [-1000, -1000, 2000, 2000, 2000]),
        ("1,5\t2,5\r\n", [1.5, 2.5]),
        ("Amount\r\n1.200\r\n80,5\r\n", [1200, 80.5]),
    ],
)
def test_lists(module, text, values):
    assert module("form/series.js", "readList", text, MONEY)["values"] == values


def test_a_list_that_could_be_misread_is_refused(module):
    cases = {
        "100 110 120": "one number or several",
        "100,110,120": "one number or several",
        "90 000 100 000": "one number or several",
        "1\n\n3": "Value 2 is empty",
        "1 to 1e9": "from 1 to 10,000 values",
        "1 to 5 by 0": "from 1 to 10,000 values",
        "5 to 1": "from 1 to 10,000 values",
        "1\t5\n2\t6": "one column",
    }
    for text, words in cases.items():
        assert words in module("form/series.js", "readList", text, MONEY)


def test_no_digit_is_shown_that_the_error_could_change(module):
    cases = [
        ({"value": 1517.96123, "error": 1e-9}, "1,517.96"),
        ({"value": 1517.96123, "error": 0.02}, "1,518.0"),
        ({"value": 1517.96123, "error": 30}, "1,500"),
        ({"value": -1234567.89, "error": 1e-3}, "−1,234,568"),
        ({"value": 0.0123456, "error": 1e-5, "percent": True}, "1.23%"),
        ({"value": 3.21987e-9, "error": 1e-11}, "3.2e−9"),
        ({"value": -1e-12, "error": 1e-9}, "0"),
        ({"value": 0.01234, "scale": 1e6}, "0.0123"),
        ({"value": None}, "–"),
    ]
    assert [module("result/rounding.js", "rounded", figure) for figure, _ in cases] == [text for _, text in cases]
