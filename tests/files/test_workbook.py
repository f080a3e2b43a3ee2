import datetime
import io
import re
import zipfile

import pytest

from app.core.errors import InvalidInputError, TooLargeError, UnreadableError
from app.files.table import open_grids
from tests.files.making import archive, cashflows, claims, edited, mortality, said, workbook

ROWS = [["time", "amount"], [1, 100], [2, 1.234]]
FORMULA = workbook(Plan=[["time", "amount"], [1, "=50*2"]])
EMPTY_RESULT = b"</f><v />"


def test_stored_numbers_are_never_ambiguous_and_prove_nothing_about_text():
    assert cashflows(workbook(Plan=[["Title"], [], *ROWS])).amounts == [100, 1.234]
    assert cashflows(workbook(Plan=[*ROWS, [3, "1.234,5"]])).amounts == [100, 1.234, 1234.5]
    with pytest.raises(InvalidInputError, match=r"Cell B4 .*ambiguous"):
        cashflows(workbook(Plan=[*ROWS, [3, "1,234"]]))


def test_dates_per_cents_and_padded_ids_follow_their_formats():
    dated = workbook(Plan=[["date", "amount"], [datetime.date(2027, 3, 4), 5]])
    assert cashflows(dated, valuation_date="2027-01-01").times == [62 / 365]
    rates = workbook({"B2": "0.0%"}, Plan=[["age", "qx (%)"], [60, 0.011], [61, 1.2]])
    assert mortality(rates).mortality.rates == [0.011, 0.012]
    (grid,) = open_grids(workbook({"A1": "000"}, Plan=[[7, 7, "007", 7.0]]), None)
    assert list(grid.rows()) == [["007", "7", "007", "7"]]


def test_the_only_sheet_with_such_a_table_is_read():
    answer = cashflows(workbook(Cover=[["Read me"]], Plan=ROWS))
    assert answer.times == [1, 2]
    assert '"Plan", one of 2' in said(answer)


def test_several_sheets_need_the_option():
    book = workbook(Base=ROWS, Stress=[["time", "amount"], [3, 4]])
    with pytest.raises(InvalidInputError, match=r'"Base", "Stress". Set sheet'):
        cashflows(book)
    with pytest.raises(InvalidInputError, match=r'no sheet "Best".*"Base", "Stress"'):
        cashflows(book, sheet="Best")
    assert cashflows(book, sheet="stress").times == [3]


def test_a_formula_is_read_by_its_saved_result():
    assert cashflows(edited(FORMULA, EMPTY_RESULT, b"</f><v>100</v>")).amounts == [100]


@pytest.mark.parametrize("result", [EMPTY_RESULT, b"</f>", b"</f><v>0</v>"])
def test_a_formula_that_was_never_calculated_is_refused(result):
    with pytest.raises(InvalidInputError, match=r"Cell B2 .*formula with no saved result"):
        cashflows(edited(FORMULA, EMPTY_RESULT, result))


def test_a_calculated_zero_is_a_zero():
    book = edited(edited(FORMULA, EMPTY_RESULT, b"</f><v>0</v>"), b' fullCalcOnLoad="1"', b"", "xl/workbook.xml")
    assert cashflows(book).amounts == [0]


def test_a_row_of_uncalculated_formulas_is_not_an_empty_row():
    with pytest.raises(InvalidInputError, match="Cell A3"):
        claims(workbook(Claims=[["amount"], [5], ["=A2*2"], [7]]))


def test_rows_past_the_declared_range_are_read():
    assert cashflows(edited(workbook(Plan=ROWS), b'ref="A1:B3"', b'ref="A1:A1"')).times == [1, 2]


def test_a_boolean_is_no_number():
    with pytest.raises(InvalidInputError, match='"True"'):
        cashflows(workbook(Plan=[["time", "amount"], [1, True]]))


def test_entities_are_not_expanded():
    book = edited(workbook(Plan=ROWS), b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "100">]><worksheet')
    with pytest.raises(UnreadableError, match="entities"):
        cashflows(book)


def test_a_workbook_that_unpacks_past_the_limit_is_refused():
    book = archive({"[Content_Types].xml": "", "xl/worksheets/sheet1.xml": bytes(129 * 2**20)})
    with pytest.raises(TooLargeError, match=r"unpacks to 129\.0 MiB, past the limit of 128"):
        cashflows(book)


@pytest.mark.parametrize(
    "book", [workbook(Plan=ROWS)[:-200], edited(workbook(Plan=ROWS), b"</sheetData>", b"")], ids=["cut", "broken XML"]
)
def test_a_damaged_workbook_is_unreadable(book):
    with pytest.raises(UnreadableError, match="damaged"):
        cashflows(book)


def test_a_strict_open_xml_workbook_keeps_its_dates_formats_and_checks():
    def strict(book):
        with zipfile.ZipFile(io.BytesIO(book)) as source:
            parts = {name: source.read(name) for name in source.namelist()}
        usual = re.compile(rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/")
        return archive({name: usual.sub(rb"purl.oclc.org/ooxml/\1/", part) for name, part in parts.items()})

    dated = workbook({"B2": "0%"}, Plan=[["date", "amount"], [datetime.date(2027, 3, 4), 0.5]])
    dated = edited(dated, b't="n"><v>46450</v>', b't="d"><v>2027-03-04</v>')
    answer = cashflows(strict(dated), valuation_date="2027-01-01")
    assert (answer.times, answer.amounts) == ([62 / 365], [0.5])
    with pytest.raises(InvalidInputError, match="no saved result"):
        cashflows(strict(FORMULA))


def test_a_total_is_known_in_a_table_that_starts_further_in():
    rows = [[], [None, "Claim", "Amount"], [None, "a", 120], [None, "b", 340], [None, "Total", 460]]
    assert claims(workbook(Sheet=rows)).severity.values == [120, 340]
