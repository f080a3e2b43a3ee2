"""The table reader on text files, seen through the reader of cash flows."""

import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.errors import EsscherError, InvalidInputError, TooLargeError, UnreadableError
from app.files.grid import cell_name
from app.files.header import Layout
from app.files.table import open_grids, read_table
from tests.files.making import archive, cashflows, claims, mortality, said

CLEAN = "time,amount,note\n0.5,1250.5,café\n1,-250,b\n"
LIKE_CLEAN = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": "time;amount\n0,5;1.250,50 €\n1;–250 €\n".encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "end-of-file mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": " time   amount\n  0.5   1250.5\n  1     -250\n",
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "headings": ' AMOUNT (EUR) , "Time [years]"\n1250.5, "0.5"\n-250, 1\n',
    "other headings": "t,Cash_Flow\n0.5,1250.5\n1,-250\n",
    "title": "Payments, by time; in euros\nDate,2027-01-01\n\n" + CLEAN,
    "title with an open quote": '"Plan B\n' + CLEAN,
    "empty rows": "\n\ntime,amount\n\n0.5,1250.5\n , \n   \n1,-250\n,\n,\n",
    "trailing separators": "time,amount,\n0.5,1250.5,\n1,-250,\n",
    "trailing separators below the header only": "time,amount\n0.5,1250.5,\n1,-250,\n",
    "empty first column": ",time,amount\n,0.5,1250.5\n,1,-250\n",
    "line break in a cell": 'time,amount,note\n0.5,1250.5,"a\n3,4"\n1,-250\n',
    "accounting": 'time,amount\n0.5,"$1,250.50"\n1,($250.00)\n',
}


@pytest.mark.parametrize("content", LIKE_CLEAN.values(), ids=LIKE_CLEAN)
def test_reads_like_a_clean_file(content):
    answer = cashflows(content)
    assert (answer.times, answer.amounts) == ([0.5, 1], [1250.5, -250])


def test_notes_say_what_was_passed_over():
    notes = said(cashflows(("Plan B\n" + CLEAN).encode("cp1252")))
    assert all(words in notes for words in ("Windows-1252", '"Plan B"', 'not used: "note"'))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,amount\n1,1,234.50\n", "Row 2 has 3 cells.*quotes"),
        ("time,amount,\n1,1,234.50,\n", "Row 2 has 4 cells"),
        ("time,amount,note\n1,1,234.50,\n", "Row 2 has 4 cells"),
        ('time,amount,note\n1,2,"open\n3,4,x\n', "Row 2 has a quotation mark"),
        ("time amount\n1 2\n3\n", "Row 3 has 1 cells"),
        ("Title\n\ntime,amount\n1,2\n\n2,n/a\n3,\n", r'Cell B6 .* holds "n/a".*Other rows with a fault: 7'),
        ("time,amount\n,5\n", "Cell A2 .* is empty"),
        ("time,amount\n1,2\ntime,amount\n", "Cell A3"),
        ("time,amount,Amount\n1,2,3\n", "More than one column could be amount: B1.*C1"),
        ("time,payment,value\n1,2,3\n", "Set column"),
        ("time,amnt\n1,2\n", 'No header has a column for amount.*"amnt".*set column'),
        ("1,100\n2,200\n", "No header"),
        ("time,amount\n", "no rows of data"),
        ("time (months),amount\n6,2\n", "unit that is not converted"),
        ("time,amount (€000)\n6,2\n", "unit that is not converted"),
        ("time,amount (kEUR)\n6,2\n", "unit that is not converted"),
        ("time,amount\n1,$2\n2,€3\n", "Cell B3 .*one currency"),
    ],
)
def test_refuses_content_by_its_place(content, words):
    with pytest.raises(InvalidInputError, match=words):
        cashflows(content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(64), r"\.xls"),
        (b"%PDF-1.7", "PDF"),
        (gzip.compress(b"time,amount", mtime=0), "gzip"),
        (bytes(range(256)), "binary"),
        (b"time,amount\n" + b"1,2\n" * 2000 + b"1,\0\n", "binary"),
        (CLEAN.encode("utf-16")[:-1], "UTF-16.*cut short"),
        (b"<html><table></table></html>", "HTML"),
        (b'{"times": [1]}', "JSON"),
        (archive({"a.csv": CLEAN}), "zip archive"),
        (archive({"content.xml": ""}), r"\.ods"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_names_bytes_that_are_no_table(content, words):
    with pytest.raises(UnreadableError, match=words):
        cashflows(content)


def test_limits_on_lines_and_their_length():
    with pytest.raises(TooLargeError, match="3,000,000 lines"):
        cashflows(b"time,amount\n1,2" + b"\n" * 3_000_001)
    with pytest.raises(TooLargeError, match="65,536 characters"):
        cashflows(b"time,amount\n1,2" + b"," * 200_000)


def test_the_limit_on_rows_counts_neither_empty_rows_nor_totals():
    layout = Layout(names={"id": ()}, required=(("id",),), max_rows=2)
    table = read_table(open_grids(b"id\n007\n\n1e3\nTotal\n", None), layout)
    assert table.columns["id"].words() == ["007", "1e3", "Total"]
    assert table.rows.tolist() == [2, 4, 5]
    with pytest.raises(TooLargeError, match="limit of 2 rows"):
        read_table(open_grids(b"id\na\nb\nc\n", None), layout)


def test_rows_keep_their_numbers_across_chunks():
    rows = [f"{time},{time}.25" for time in range(900)]
    assert cashflows("time,amount\n" + "\n\n".join(rows)).amounts == [time + 0.25 for time in range(900)]
    with pytest.raises(InvalidInputError, match="Cell B1802 "):
        cashflows("time,amount\n" + "\n\n".join([*rows, "900,x"]))


def test_cells_are_named_as_in_a_spreadsheet():
    assert [cell_name(7, position) for position in (0, 25, 26, 701, 702)] == ["A7", "Z7", "AA7", "ZZ7", "AAA7"]


PIECES = ["time", "amount", "age", "qx", "lx", "year", "date", "weight", "Total", "Row\\Column", "Table #"]
PIECES += ["0", "1", "2", "0.5", "1,234", "1e308", "-1", "2019", "03/04/2027", ".", '"', "%", "", " ", "é"]


@settings(max_examples=150)
@given(
    st.sampled_from(["", "time,amount", "amount", "amount,weight", "age,qx", "year,age,lx", "Row\\Column,1,2"]),
    st.lists(st.lists(st.sampled_from(PIECES), max_size=3), max_size=5),
    st.sampled_from(",; "),
)
def test_any_text_is_read_or_refused(header, rows, separator):
    content = "\n".join(separator.join(row) for row in [header.split(","), *rows])
    for read in (cashflows, claims, mortality):
        try:
            outcome = read(content).notes
        except EsscherError as refusal:
            outcome = [str(refusal)]
        assert outcome[-1].rstrip().endswith(".")
