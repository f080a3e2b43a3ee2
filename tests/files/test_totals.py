import pytest

from app.core.errors import InvalidInputError
from tests.files.making import cashflows, claims, said

CLAIMS = "id,amount\na,100\nb,250\nc,40\n"


@pytest.mark.parametrize("last", ["Total,390", "GRAND TOTAL:,390.2", "Summe,390", "Total claims,390", ",390", "Total,"])
def test_a_totals_row_is_left_out_of_claims_with_a_note(last):
    answer = claims(CLAIMS + last)
    assert answer.severity.values == [100, 250, 40]
    assert "Left out as totals: row 5" in said(answer)


@pytest.mark.parametrize("last", ["Total,390,", ",390,", ",390,Sum", "Total 2027,1,", "2,390,Total"])
def test_a_totals_row_is_left_out_of_cash_flows(last):
    answer = cashflows("time,amount,note\n0,100,x\n1,250,y\n2,40,z\n" + last)
    assert answer.amounts == [100, 250, 40]
    assert "row 5" in said(answer)


def test_subtotals_a_total_on_top_and_a_footer():
    grouped = "id,amount\na,100\nb,250\nSubtotal,350\nc,40\nd,5\n2028 Total,45\nTotal,395\nAverage,98.75\n"
    assert claims(grouped).severity.values == [100, 250, 40, 5]
    assert claims("id,amount\nTotal,350\na,100\nb,250\n").severity.values == [100, 250]


def test_a_total_that_does_not_add_up_warns():
    answer = claims(CLAIMS + "Total,500")
    assert answer.severity.values == [100, 250, 40]
    assert "not the sum" in answer.warnings[0]


def test_a_total_loss_is_a_claim():
    assert claims("id,kind,amount\n1,Partial,100\n2,Total,100\n3,Total loss,900\n").severity.values == [100, 100, 900]
    assert claims("kind,amount\nTotal loss,900\nGlass,40\n").severity.values == [900, 40]


def test_a_sum_assured_is_a_payment():
    premiums = "time,amount,note\n0,100,Premium\n1,100,Premium\n"
    assert cashflows(premiums + "2,-900,Sum assured").amounts == [100, 100, -900]
    with pytest.raises(InvalidInputError, match="totals=none"):
        cashflows(premiums + "2,200,Sum assured")


def test_a_payment_may_equal_the_sum_of_those_before_it():
    assert cashflows("time,amount\n1,100\n2,100\n3,100\n4,300\n").amounts == [100, 100, 100, 300]
    assert claims("amount\n100\n200\n300\n").severity.values == [100, 200, 300]


@pytest.mark.parametrize("content", ["amount\n100\n250\n40\n390\n", CLAIMS + "All,390", CLAIMS + "Total loss,390.9"])
def test_a_doubtful_row_is_refused_until_the_option_settles_it(content):
    with pytest.raises(InvalidInputError, match=r"Row 5 .*totals=last.*totals=none"):
        claims(content)
    assert len(claims(content, totals="last").severity.values) == 3
    assert len(claims(content, totals="none").severity.values) == 4


def test_a_row_without_a_time_that_is_no_sum_is_not_dropped():
    with pytest.raises(InvalidInputError, match=r"Cell A4 .*empty"):
        cashflows("time,amount\n0,100\n1,250\n,77\n")


GROUPED = {
    "a group of one row": "North,100\nNorth,250\nNorth Total,350\nSouth,40\nSouth Total,40\nGrand Total,390",
    "the first group of one row": "North,100\nNorth Total,100\nSouth,250\nSouth,40\nSouth Total,290",
    "totals above their groups": "North Total,350\na,100\nb,250\nSouth Total,40\nc,40",
    "German": "a,100\nb,250\nZwischensumme,350\nc,40\nSüd Ergebnis,40\nGesamtergebnis,390",
    "French": "a,100\nb,250\nSous-total,350\nc,40\nSous-total,40\nTotal général,390",
    "statistics": "a,100\nb,250\nc,40\nTotal,390\nCount,3\nMax,250\nAverage,130\nStd. dev.,108.2",
    "a source with a comma": "a,100\nb,250\nc,40\n\nSource: claims system, 2026",
    "footnotes below a total": "a,100\nb,250\nc,40\nTotal,390\n* provisional,\nTotals may not add up,",
    "prose": "a,100\nb,250\nc,40\n\nPrepared by the pricing team",
}


@pytest.mark.parametrize("rows", GROUPED.values(), ids=GROUPED)
def test_subtotals_statistics_and_footnotes_are_no_claims(rows):
    answer = claims("id,amount\n" + rows)
    assert (answer.severity.values, answer.warnings) == ([100, 250, 40], [])
    assert "Left out as" in said(answer)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLAIMS + ",391", "Row 5 has only an amount"),
        ("id,amount,count\na,100,2\nb,250,3\n,950,5", "Row 4 has only an amount"),
        (CLAIMS + "Max,70", 'Row 5 is labelled "Max"'),
        (CLAIMS + "North Total,70\nd,5", 'Row 5 is labelled "North Total"'),
        ("id,amount\nNorth,350\na,100\nb,250\nSouth,40\nc,40\nGrand Total,390", "twice its total"),
        (CLAIMS + "Note: reopened,700", "Row 5 .*either a footnote or data"),
        (CLAIMS + "*d,n/a", "Cell B5 .*not a number"),
        (CLAIMS + "Acme Insurance Ltd,", "Cell B5 .*empty"),
        (CLAIMS + "\nAcme Insurance Ltd,n/a", "Cell B6 .*not a number"),
    ],
)
def test_what_may_be_either_is_neither_read_nor_dropped(content, words):
    with pytest.raises(InvalidInputError, match=words):
        claims(content)


def test_data_that_only_resembles_a_footer_is_read():
    assert claims(CLAIMS + "*d,7\n,9").severity.values == [100, 250, 40, 7, 9]
    assert claims("id,amount\nMax,100\nNet,250\nTotal loss,40").severity.values == [100, 250, 40]


def test_rows_below_a_total_warn():
    assert "below the total in row 5" in claims(CLAIMS + "Total,390\n95th percentile,235").warnings[0]


def test_a_net_row_or_a_present_value_is_no_payment():
    assert cashflows("time,amount\n1,100\n2,250\nNPV,320").amounts == [100, 250]
    with pytest.raises(InvalidInputError, match='Row 4 is labelled "Net"'):
        cashflows("year,item,amount\n1,Premium,100\n1,Claims,-40\n1,Net,60\n2,Premium,100")
