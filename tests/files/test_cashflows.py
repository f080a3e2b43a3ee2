from datetime import date

import pytest

from app.core.errors import InvalidInputError, LimitError
from tests.files.making import cashflows, said

START = date(2027, 1, 1)


def days(*cells, **options):
    content = "date;amount\n" + "".join(f"{cell};1\n" for cell in cells)
    return [round(time * 365) for time in cashflows(content, valuation_date=START, **options).times]


@pytest.mark.parametrize(
    "cell",
    [
        *("2027-03-04", "2027/3/4", "20270304", "2027-03-04T00:00:00Z", "2027-03-04 9:30 AM", "04.03.2027"),
        *("4.3.27", "4 Mar 2027", "04-MAR-27", "04MAR2027", "4th March 2027", "March 4, 2027"),
    ],
)
def test_dates_that_can_be_read_one_way_only(cell):
    assert days(cell) == [62]


def test_an_ambiguous_date_names_its_cell_and_the_option():
    words = r"Cell A3 .*ambiguous.*date_order=dmy for 2027-04-03, or date_order=mdy for 2027-03-04"
    with pytest.raises(InvalidInputError, match=words):
        days("02/02/2027", "03/04/2027")
    with pytest.raises(InvalidInputError, match="date_order=ymd for 2028-01-27"):
        days("28/01/27")


def test_the_option_or_any_other_date_settles_it():
    assert days("03/04/2027", date_order="mdy") == [62]
    assert days("03/04/2027", date_order="dmy") == [92]
    assert days("03/04/2027", "1/31/2027") == [62, 30]
    assert days("03/04/2027", "31/1/2027") == [92, 30]
    assert days("27/03/04", date_order="ymd") == [62]
    assert days("02/02/2027") == [32]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["31/01/2027", "01/31/2027"], "Cell A3 .*day, month, year"),
        (["2027-02-30"], "not a date"),
        (["46450"], "serial number"),
        (["Mar 2027"], "not a date"),
        (["2026-12-31"], "before the valuation date, 2027-01-01"),
    ],
)
def test_bad_dates(cells, words):
    with pytest.raises(InvalidInputError, match=words):
        days(*cells)


@pytest.mark.parametrize(
    ("day_count", "start", "end", "years"),
    [
        ("actual/365", "2027-01-01", "2029-01-01", 731 / 365),
        ("ACT/365F", "2027-01-01", "2029-01-01", 731 / 365),
        ("act360", "2027-01-01", "2029-01-01", 731 / 360),
        ("actual/365.25", "2027-01-01", "2031-01-01", 4),
        ("Act/Act", "2003-11-01", "2004-05-01", 61 / 365 + 121 / 366),
        ("30/360", "2027-01-31", "2027-03-31", 60 / 360),
        ("30/360", "2027-01-15", "2027-03-31", 76 / 360),
        ("30E/360", "2027-01-15", "2027-03-31", 75 / 360),
    ],
)
def test_day_counts(day_count, start, end, years):
    answer = cashflows(f"date,amount\n{end},1\n", valuation_date=start, day_count=day_count)
    assert answer.times == [pytest.approx(years, abs=1e-15)]


def test_dates_need_a_valuation_date_and_the_day_count_is_stated():
    with pytest.raises(InvalidInputError, match="set valuation_date"):
        cashflows("date,amount\n2028-01-01,1\n")
    assert "actual/365" in said(cashflows("date,amount\n2028-01-01,1\n", valuation_date=START))


def test_the_valuation_date_chooses_between_times_and_dates():
    both = "time,date,amount\n7,2028-01-01,1\n"
    assert cashflows(both).times == [7]
    assert cashflows(both, valuation_date=START).times == [1]


@pytest.mark.parametrize(("time", "words"), [("2027", "not calendar years"), ("-1", "negative time")])
def test_times_are_years_from_now(time, words):
    with pytest.raises(InvalidInputError, match=words):
        cashflows(f"year,amount\n{time},1\n")


def test_rows_keep_their_order_and_are_netted_only_past_the_limit():
    assert cashflows("time,amount\n2,5\n1,6\n2,-7\n").amounts == [5, 6, -7]
    answer = cashflows("time,amount\n" + "2,0.1\n1,-3\n" * 3000)
    assert (answer.times, answer.amounts) == ([1, 2], [-9000, 300])
    with pytest.raises(LimitError, match="5,001 payment dates"):
        cashflows("time,amount\n" + "".join(f"{day / 365},1\n" for day in range(5001)))


def test_a_long_date_has_its_weekday():
    assert cashflows('date,amount\n"Monday, March 1, 2027",5\n', valuation_date="20270228").times == [1 / 365]


@pytest.mark.parametrize("day", ["0", "2027", "01/02/2027"])
def test_a_valuation_date_that_is_no_date_is_refused(client, day):
    reply = client.post("/v1/files/cashflows", params={"valuation_date": day}, files={"file": b"time,amount\n1,2"})
    assert (reply.status_code, "like 2027-01-31" in reply.json()["detail"]) == (422, True)
