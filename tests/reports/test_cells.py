import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.reports.cells import lines, number_rows


def read_back(row, delimiter=","):
    return list(csv.reader(io.StringIO(lines([row]).decode(), newline=""), delimiter=delimiter))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\tx", "\rx", "＝1"])
def test_text_that_could_start_a_formula_gets_an_apostrophe(text):
    assert read_back([text, 1]) == [["'" + text, "1"]]


def test_numbers_and_ordinary_text_are_left_alone():
    assert read_back([-1.5, -7, None, "007", 'a, "b"\nc', "a-b"]) == [["-1.5", "-7", "", "007", 'a, "b"\nc', "a-b"]]


@given(st.text('=+-@;,\t\r\n" a', max_size=8), st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_under_any_separator(text, delimiter):
    cells = [cell for row in read_back([text, "x", text], delimiter) for cell in row]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_numbers_keep_every_digit(values):
    assert [float(cell) for cell in read_back(values)[0]] == values
    first, gaps = number_rows(np.array([values, [np.nan] * len(values)]))
    assert [float(cell) for cell in first.split(",")] == values
    assert gaps == "," * (len(values) - 1)
