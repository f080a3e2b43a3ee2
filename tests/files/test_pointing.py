"""The options map, where, set and per."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.errors import EsscherError, InvalidInputError
from app.files.grid import cell_name, column_name, column_position
from tests.files.making import cashflows, claims, curve, life_table, mortality, preview, said, scale, workbook

SEXES = "year,sex,age,qx\n2030,M,60,0.01\n2030,F,60,0.006\n2030,M,61,0.012\n2030,F,61,0.007\n2031,F,60,0.005\n"
LOSSES = "id,line,paid,count\na,fire,100,1\nb,motor,20,3\nc,Fire,300,1\nd,marine,7,1\nTotal,,427,6\n"


def flows(content, **options):
    answer = cashflows(content, **options)
    return answer.times, answer.amounts


@settings(max_examples=60)
@given(
    rates=st.lists(st.integers(1, 99_999), min_size=2, max_size=5).map(sorted),
    corner=st.tuples(st.integers(0, 3), st.integers(0, 30)),
    gap=st.tuples(st.integers(0, 2), st.integers(1, 3)),
    across=st.booleans(),
    style=st.sampled_from([",", ";", "\t", "|", "xlsx"]),
    per=st.sampled_from([1, 100, 100_000]),
)
def test_ranges_find_what_the_preview_shows_wherever_it_stands(rates, corner, gap, across, style, per):
    cells, spans = {}, []
    mark = "," if style == ";" else "."
    columns = [f"{age} ans" for age in range(60, 60 + len(rates))], [f"{n * per / 1e5:.5f}" for n in rates]
    for (down, right), texts in zip([(0, 0), gap], columns, strict=True):
        places = [(corner[0] + down + step, corner[1] + right) for step in range(len(rates))]
        places = [place[::-1] for place in places] if across else places
        cells |= {place: text.replace(".", mark) for place, text in zip(places, texts, strict=True)}
        spans.append(":".join(cell_name(row + 1, at) for row, at in (places[0], places[-1])))
    height, width = (max(axis) + 1 for axis in zip(*cells, strict=True))
    rows = [[cells.get((row, at), "") for at in range(width)] for row in range(height)]
    if style == "xlsx":
        content = workbook(Sheet=rows)
    else:
        csv.writer(text := io.StringIO(), delimiter=style).writerows(rows)
        content = text.getvalue()
    assert preview(content, rows=50).rows == rows
    read = life_table(content, map=[f"age={spans[0]}", f"qx={spans[1]}"], per=per)
    assert read == (60, [float(f"{n}e-5") for n in rates])


def test_columns_are_lettered_as_in_a_spreadsheet():
    assert [column_position(letters) for letters in ("A", "Z", "AA", "CX", "XFD")] == [0, 25, 26, 101, 16_383]
    assert all(column_position(column_name(at)) == at for at in range(800))


def test_a_mapped_field_displaces_its_alternative_and_takes_its_column():
    assert life_table("age,qx,other\n60,0.5,100\n61,0.5,99\n", map=["lx=other"]) == (60, [0.01])
    both = "time,due,amount\n9,2028-01-01,5\n"
    assert flows(both, map=["date=due"], valuation_date="2027-01-01") == ([1], [5])
    assert claims(LOSSES, map=["amount=count"]).severity.probabilities is None


def test_a_header_above_a_range_still_gives_the_other_fields():
    severity = claims(LOSSES, map=["amount=C2:C3"]).severity
    assert (severity.values, severity.probabilities) == ([100, 20], [0.25, 0.75])
    assert claims(LOSSES, map=["amount=C2:C"]).severity.values == [100, 20, 300, 7]
    assert flows("time,a,b\n1,2,3\n4,5,6\n7,8,9\n", map=["amount=C3:C4"]) == ([4, 7], [6, 9])


def test_a_line_above_the_table_is_not_taken_for_its_header():
    assert claims("Count,2\n\nid,paid\n1,5\n3,6\n", map=["amount=B4:B5"]).severity.probabilities is None
    merged = "year,age,qx\n2030,60,0.01\n,61,0.012\n2031,60,0.009\n"
    assert life_table(merged, map=["age=B2:B3", "qx=C2:C3"]) == (60, [0.01, 0.012])


def test_a_range_keeps_the_unit_of_its_heading():
    assert life_table("x,rate (‰)\n60,8\n61,9\n", map=["age=A3:A3", "qx=B3:B3"]) == (61, [0.009])
    answer = mortality("x,mx\n60,0.008\n", map=["age=A2:A2", "qx=B2:B2"])
    assert "not probabilities of death" in answer.warnings[0]


def test_a_heading_that_ends_in_a_rate_of_interest_has_no_unit():
    assert life_table("age,AM92 4%\n60,0.008\n", column="AM92 4%") == (60, [0.008])


def test_months_are_converted_only_where_the_user_points():
    content = "time (months),amount\n6,2\n"
    with pytest.raises(InvalidInputError, match=r"map=time=time \(months\)"):
        cashflows(content)
    assert flows(content, map=["time=time (months)"]) == ([0.5], [2])
    assert flows("due_mth,amount\n18,2\n", map=["time=due_mth"]) == ([1.5], [2])
    with pytest.raises(InvalidInputError, match="not converted"):
        cashflows("due_days,amount\n18,2\n", map=["time=due_days"])


def test_where_takes_the_rows_that_match_every_column():
    assert life_table(SEXES, where=["sex=f", "YEAR=2030"]) == (60, [0.006, 0.007])
    assert life_table(SEXES, where=["sex=F"]) == (60, [0.005])
    assert life_table(SEXES.replace("2030", "2030.0"), where=["year=2030", "B2:B6=M"]) == (60, [0.01, 0.012])
    answer = claims(LOSSES, where=["line=fire", "Line=marine"])
    assert (answer.severity.values, answer.warnings) == ([100, 300, 7], [])


def test_where_may_ask_for_a_total_or_for_nothing():
    assert claims("cause,amount\nTotal,5\nPartial,1\nTotal,5\nTotal,10\n", where=["cause=Total"]).severity.values == [
        5,
        5,
        10,
    ]
    assert claims("closed,amount\n,5\nyes,1\n,7\n", where=["closed="]).severity.values == [5, 7]


def test_where_loses_no_row_in_silence():
    assert "marina" in claims(LOSSES, where=["line=fire", "line=marina"]).warnings[0]
    merged = mortality("sex,age,qx\nM,60,0.01\n,61,0.012\nF,60,0.006\n,61,0.007\n", where=["sex=F"])
    assert "merged cell" in merged.warnings[0]
    with pytest.raises(InvalidInputError, match="Row 3 has 3 cells"):
        claims("amount,line\n5,fire\n1,200,fire\n", where=["line=fire"])


def test_set_fills_or_replaces_a_column():
    assert flows("amount\n5\n6\n", set=["time=1,5"]) == ([1.5, 1.5], [5, 6])
    assert flows("time;amount\n0,5;9\n", set=["amount=1.250"]) == ([0.5], [1.25])
    assert claims(LOSSES, set=["weight=1"]).severity.probabilities == [0.25] * 4
    assert flows("x\n5\n", map=["amount=x"], set=["date=2028-01-01"], valuation_date="2027-01-01") == ([1], [5])


def test_set_makes_no_payment_of_a_totals_row():
    assert flows("what,amount\na,5\nb,6\nTotal,11\n", set=["time=2"]) == ([2, 2], [5, 6])
    with pytest.raises(InvalidInputError, match="sum of other rows"):
        cashflows("amount\n5\n6\n7\n18\n", set=["time=2"])
    assert flows("time\n1\n2\n3\n", set=["amount=100"]) == ([1, 2, 3], [100] * 3)
    assert claims("weight\n1\n2\n", set=["amount=5"], map=["weight=weight"]).severity.values == [5, 5]


@pytest.mark.parametrize(
    ("content", "per", "rate"),
    [
        ("age,qx\n60,1.1\n", 100, 0.011),
        ("age,qx\n60,1.1e1\n", 1000, 0.011),
        ("age,qx (%)\n60,1.1\n", 100, 0.011),
        ("age,qx\n60,1.1%\n", 100, 0.011),
        ("age,qx (per 100000)\n60,1100\n", 100_000, 0.011),
        ("Deaths per 1,000\nage,qx\n60,11\n", 1000, 0.011),
        ("age,qx\n60,5\n", 500, 0.01),
    ],
)
def test_per_divides_once_and_to_the_last_digit(content, per, rate):
    answer = mortality(content, per=per)
    assert (answer.mortality.rates, answer.warnings) == ([rate], [])


def test_per_on_amounts_or_on_nothing_warns():
    answer = cashflows("time,amount (€000)\n1,2.5\n", per=0.001)
    assert (answer.times, answer.amounts, len(answer.warnings)) == ([1], [2500], 1)
    assert "per was not used" in said(mortality("age,lx\n60,100\n61,99\n", per=100))


@pytest.mark.parametrize(
    ("options", "field", "words"),
    [
        ({"map": ["qz=qx"]}, "map", "fields are age, qx, lx, year"),
        ({"map": ["male=qx"]}, "map", "comes first: map=qx=male"),
        ({"map": ["qx=a", "qx=b"]}, "map", "twice"),
        ({"map": ["qx=a", "lx=b"]}, "map", "Keep one"),
        ({"map": ["qx=a"], "column": "b"}, "column", "Keep one"),
        ({"map": ["age=a"], "set": ["age=1"]}, "set", "both"),
        ({"map": ["qx=male"]}, "file", 'No header has a column for "male".*"sex"'),
        ({"map": ["qx=C2:D6"]}, "map", "one column or one row, as in C2:C6"),
        ({"map": ["qx=D6:D2"]}, "map", "must run down"),
        ({"map": ["qx=D0:D2"]}, "map", "outside the rows"),
        ({"map": ["age=C2:C3", "qx=D2:D4"]}, "map", "C2:C3 for age has 2, D2:D4 for qx has 3"),
        ({"map": ["age=C2:C3", "qx=H2:H3"]}, "map", "H2:H3, which map gives for qx, are empty"),
        ({"map": ["age=C20:C30", "qx=D20:D30"]}, "map", "are empty"),
        ({"map": ["qx=A2:D2"]}, "map", "Give a range, as in map=age="),
        ({"map": ["qx=D1:D2"]}, "map", "No header stands above"),
        ({"map": ["age=C1:C2", "qx=D1:D2"]}, "file", "Cell D1 .*map=qx=D2:D2"),
        ({"map": ["age=C2:C3", "qx=B3:B4"]}, "file", r"Cell B3 \(row 3, qx\)"),
        ({"where": ["sex=W"]}, "where", 'No row matches.*"M", "F"'),
        ({"where": ["gender=F"]}, "file", 'column for "gender".*Set where'),
        ({"year": 2030}, "file", "where=sex=M or where=sex=F"),
        ({"set": ["qx=high"]}, "set", "not a number"),
        ({"set": ["qx=1,000"]}, "set", "ambiguous"),
        ({"set": ["qx=0.1", "age=1"]}, "set", "nothing would be read"),
    ],
    ids=str,
)
def test_a_refusal_names_the_option(options, field, words):
    with pytest.raises(InvalidInputError, match=words) as refusal:
        mortality(SEXES, **options)
    assert refusal.value.field == field


def test_per_may_not_contradict_a_heading():
    with pytest.raises(InvalidInputError, match="says per 1,000"):
        mortality("age,1000qx\n60,8\n", per=100)


def test_a_range_takes_no_decimal_comma_for_a_separator():
    content, pointed = "120,5\n75,25\n", {"map": ["amount=A1:A2"]}
    with pytest.raises(InvalidInputError, match="decimal=comma"):
        claims(content, **pointed)
    assert claims(content, decimal="comma", **pointed).severity.values == [120.5, 75.25]
    assert claims(content, separator="comma", **pointed).severity.values == [120, 75]
    with pytest.raises(InvalidInputError, match="Row 4 has 3 cells"):
        claims("a,b\nx,5\ny,6\nz,1,200.50\n", map=["amount=B2:B4"])


def test_a_range_takes_rows_of_any_length():
    assert life_table("60,0.01\n61,0.02,provisional\n62,0.03\n", map=["age=A1:A", "qx=B1:B"])[1] == [0.01, 0.02, 0.03]


def test_a_range_far_down_has_the_heading_of_its_own_table():
    content = "age,qx (per 1000)\n" + "".join(f"{age},5\n" for age in range(121)) + "age,qx\n60,0.01\n"
    assert life_table(content, map=["qx=B124:B124"]) == (60, [0.01])
    assert life_table(content, map=["qx=B112:B112"]) == (110, [0.005])


def test_ranges_need_a_sheet_where_several_fill_them():
    book = workbook(Cover=[["Read me"]], A=[[1, 2]], B=[[3, 4], [5, 6]])
    assert claims(book, map=["amount=B2:B2"]).severity.values == [6]
    with pytest.raises(InvalidInputError, match=r'"A", "B". Set sheet'):
        claims(book, map=["amount=B1:B2"])


def test_the_preview_pages_through_a_sheet():
    book = workbook({"B3": "0.0%"}, Cover=[["Read me"]], Data=[["t"], [], [1, 0.015], [2, 3.5], [3, None, "x" * 300]])
    answer = preview(book, first_row=2, rows=2)
    assert (answer.sheets, answer.sheet, answer.more) == (["Cover", "Data"], "Data", True)
    assert (answer.columns, answer.rows) == (["A", "B"], [["", ""], ["1", "1.5%"]])
    assert len(preview(book).rows[-1][2]) == 200
    assert (preview(book, sheet="cover").rows, preview(book, first_row=9).rows) == ([["Read me"]], [])


@pytest.mark.parametrize(
    ("content", "separator"),
    [
        ("Table 1, 2030\nM;0,01\nF;0,02\n", "semicolon"),
        ("1 Jan 2027,100\n1 Feb 2027,200\n", "comma"),
        ("0 Jahre\t0,004\n", "tab"),
        ('a;b,1\n"c, d",2\n', "comma"),
        ("Nowhere, rates\n\n  Year  Age   qx\n  2030  110+  0,5\n", "space"),
        ("Paid claims\n1 200\n3 400\n", "none"),
        ("a;b\nc;d\n", "semicolon"),
    ],
)
def test_the_separator_is_found_without_a_header(content, separator):
    assert preview(content).separator == separator


def test_a_line_that_declares_the_separator_is_no_row():
    assert preview("sep=;\na;b\n1;2\n").rows == [["a", "b"], ["1", "2"]]


CELLS = ["age", "qx", "time", "rate", "amount", "Total", "2030", "2031", "0", "1", "2", "0.5", "6M", "NA", "", '"', "%"]
SOURCES = ["A1:A3", "B2:B3", "B2:B", "A2:C2", "B1:1", "C3:C3", "B1", "age", "rate", "2030", "Total"]
READERS = {
    mortality: ["age", "qx", "lx", "year"],
    cashflows: ["time", "amount", "currency"],
    claims: ["amount", "weight"],
    curve: ["time", "rate"],
    scale: ["age", "rate", "year"],
}


@settings(max_examples=150)
@given(st.data(), st.sampled_from(list(READERS)), st.sampled_from(",; "))
def test_any_options_on_any_text_are_obeyed_or_refused(data, read, separator):
    rows = data.draw(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=5))
    values = [cell for cell in CELLS if cell]

    def pairs(left, right, most):
        return data.draw(st.dictionaries(st.sampled_from(left), st.sampled_from(right), max_size=most)).items()

    choices = {"map": (READERS[read], SOURCES, 3), "set": (READERS[read], values, 1), "where": (SOURCES, CELLS, 1)}
    options = {name: list(map("=".join, pairs(*choice))) for name, choice in choices.items()}
    options |= {"per": data.draw(st.sampled_from([None, 100]))} | ({"compounding": "annual"} if read is curve else {})
    try:
        outcome = read("\n".join(map(separator.join, rows)), **options).notes
    except EsscherError as refusal:
        outcome = [str(refusal)]
    assert outcome[-1].endswith((".", "?"))
