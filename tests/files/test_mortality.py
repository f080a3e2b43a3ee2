"""Made-up rates in each published layout."""

import pytest

from app.core.errors import InvalidInputError, UnreadableError
from tests.files.making import by_age, by_two, mortality, said, workbook, xtbml
from tests.files.making import life_table as read

SELECT = {40: [0.001, 0.002], 41: [0.0011, 0.0022], 42: [0.0012, 0.0024]}
ULTIMATE = {42: 0.003, 43: 0.004, 44: 0.5, 45: 1}


EXPORT = """Table Name:,"Made up – Male, ANB",
Content Type:,CSO / CET,

Table # ,1,
Scaling Factor:,0,
"Row, Column (if applicable)->id:",Age,Duration

Row\\Column,1,2
40,0.001,0.002
41,0.0011,0.0022

Table # ,2,
"Row, Column (if applicable)->id:",Age,

Row\\Column,1,
42,0.003,
43,0.004,
44,0.5,
45,1,
"""
SELECT_AND_ULTIMATE = {
    "XTbML": xtbml(by_two(SELECT), by_age(ULTIMATE)),
    "byte-order mark": xtbml(by_two(SELECT), by_age(ULTIMATE)).encode("utf-8-sig"),
    "saved again as UTF-16": xtbml(by_two(SELECT), by_age(ULTIMATE)).encode("utf-16"),
    "namespace": xtbml(by_two(SELECT), by_age(ULTIMATE)).replace("<XTbML>", '<XTbML xmlns="urn:x">'),
    "durations from 0": xtbml(by_two(SELECT, first=0), by_age(ULTIMATE)),
    "ultimate with two axes": xtbml(by_two(SELECT), by_age(ULTIMATE, duration=3)),
    "select in two parts": xtbml(by_two({40: SELECT[40]}), by_two({41: SELECT[41]}), by_age(ULTIMATE)),
    "CSV": EXPORT.encode("cp1252"),
    "CSV with decimal commas": EXPORT.replace(",", ";").replace(".", ","),
    "xlsx": workbook(Sheet=[line.replace("Row, ", "Row ").split(",") for line in EXPORT.splitlines()]),
}


@pytest.mark.parametrize("content", SELECT_AND_ULTIMATE.values(), ids=SELECT_AND_ULTIMATE)
def test_select_rates_run_into_the_ultimate_ones(content):
    assert read(content, issue_age=41) == (41, [0.0011, 0.0022, 0.004, 0.5, 1])
    assert read(content) == (42, [0.003, 0.004, 0.5, 1])
    assert "ultimate rates" in said(mortality(content))


def test_a_select_period_of_one_year():
    assert read(xtbml(by_age({42: 0.001}, duration=1), by_age(ULTIMATE, duration=2)), issue_age=42)[1][:2] == [
        0.001,
        0.004,
    ]


def test_select_rows_by_attained_age_are_read_along_a_diagonal():
    diagonal, row = (40, [0.001, 0.0022, *ULTIMATE.values()]), (40, [0.001, 0.002, *ULTIMATE.values()])
    labelled = xtbml(by_two(SELECT, description="values of q[x-t]+t"), by_age(ULTIMATE))
    assert read(labelled, issue_age=40) == diagonal
    assert read(labelled, issue_age=40, select_rows="issue_age") == row
    assert read(SELECT_AND_ULTIMATE["XTbML"], issue_age=40, select_rows="attained_age") == diagonal
    # AM92 is not labelled. It is known by its name, for as long as its rows contradict their heading.
    assert read(xtbml(by_two(SELECT | {43: [0.0025, 0.0026]}), by_age(ULTIMATE), name="AM92"), issue_age=40) == diagonal
    assert read(xtbml(by_two(SELECT), by_age(ULTIMATE), name="AM92"), issue_age=40) == row


def test_empty_select_cells_may_follow_a_rate_of_1_but_not_come_first():
    content = xtbml(by_two({40: ["", 0.002], 45: [1, ""]}), by_age(ULTIMATE))
    assert read(content, issue_age=45) == (45, [1])
    with pytest.raises(InvalidInputError, match="issue age 40 the table has no rate at age 40"):
        read(content, issue_age=40)
    with pytest.raises(InvalidInputError, match=r"no issue age 42. Its issue ages are 40, 45"):
        read(content, issue_age=42)


def test_unrelated_tables_are_listed_until_one_is_picked():
    content = xtbml(by_age({20: 0.1}, "Employees"), by_age({60: 0.2}, "Annuitants"))
    for options in ({}, {"table": 3}):
        with pytest.raises(InvalidInputError, match='table=1 for "Employees", table=2 for "Annuitants"'):
            read(content, **options)
    assert read(content, table=2) == (60, [0.2])


def test_a_table_by_year():
    content = xtbml(by_two(SELECT, first=2000, axis="Year"))
    assert read(content) == (40, [0.002, 0.0022, 0.0024])
    assert read(content, year=2000) == (40, [0.001, 0.0011, 0.0012])


def test_the_end_of_a_table_is_noted():
    early = mortality(xtbml(by_age({98: "9.5E-01", 99: 1, 100: 1, 101: 0})))
    assert early.mortality.rates == [0.95, 1]
    assert "reaches 1 at age 99" in said(early)
    assert "does not end in 1" in said(mortality(xtbml(by_age({98: 0.4}))))


def test_survivors_become_rates():
    for content in (
        xtbml(by_age({1: 1000, 2: 800, 3: 200, 4: 0, 5: 0}), kind="Life Table"),
        "x,lx\n1,1000\n2,800\n3,200\n4,0",
    ):
        assert read(content) == (1, [0.2, 0.75, 1])
        assert "survivors" in said(mortality(content))
    assert read("age,lx male\n1,1000\n2,800\n", column="lx male") == (1, [0.2])


def test_a_misprint_in_published_survivors_warns_and_keeps_the_later_counts():
    answer = mortality(xtbml(by_age({1: 1000, 2: 800, 3: 804, 4: 600}), kind="Life Table"))
    assert answer.mortality.rates == [0.2, 0, 0.25]
    assert "rises from 800 at age 2" in answer.warnings[0]


HMD = """Nowhere, Life tables (period 1x1), Total\tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)

  Year          Age         mx       qx    ax      lx      dx      Lx       Tx     ex
  2017         108        .        .     .       .       .       .        .      .
  2018         108    0.50000  0.40000  0.50     100      40      80      150   1.50
  2018         109    0.66667  0.50000  0.50      60      30      45       70   1.17
  2018         110+   1.20000  1.00000  0.83      30      30      25       25   0.83
  2019         108    0.35294  0.30000  0.50     100      30      85      170   1.70
  2019         109    0.50000  0.40000  0.50      70      28      56       85   1.21
  2019         110+   1.40000  1.00000  0.71      42      42      29       29   0.71
"""


def test_the_human_mortality_database_stacks_years():
    assert read(HMD) == (108, [0.3, 0.4, 1])
    assert "year 2019, the latest" in said(mortality(HMD))
    assert read(HMD, year=2018) == (108, [0.4, 0.5, 1])
    assert read(HMD.replace("2019 ", "2019-2023 "), year=2021) == (108, [0.3, 0.4, 1])


def test_plain_columns():
    assert read("Table A\nQX;Age\n1,2%;61\n1,1%;60\n") == (60, [0.011, 0.012])
    assert read("age,male,female\n60,0.1,\n61,0.3,0.2\n", column="Female") == (61, [0.2])
    assert read("year,age,qx\n2027,60,0.1\n2028,61,0.2\n") == (60, [0.1, 0.2])
    assert read("age,Lx,lx\n60,90,100\n61,70,80\nTotal,160,180\n") == (60, [0.2])


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (xtbml(by_age(ULTIMATE), kind="Termination Voluntary"), {}, r"Termination Voluntary.*lapse"),
        (xtbml(by_age(ULTIMATE), kind="Projection Scale"), {}, "improvement scale"),
        (xtbml(by_age(ULTIMATE), name="Adjustment Factors"), {}, "scale of factors"),
        (EXPORT.replace("CSO / CET", "Claim Incidence"), {}, "Claim Incidence"),
        (EXPORT.replace("Factor:,0", "Factor:,3"), {}, "scaling factor"),
        (EXPORT.replace("43,0.004", "43,n/a"), {}, 'Cell B17 holds "n/a"'),
        (xtbml(by_age({0: 0.1, 1: 0.2}), by_age({5: 0.1, 10: 0.2}), name="Abridged"), {"table": 1}, "abridged"),
        (xtbml(by_two(SELECT)), {}, "Set issue_age"),
        (xtbml(by_two(SELECT, axis="Month")), {}, 'runs by "age", "month"'),
        (xtbml(by_age(ULTIMATE)), {"year": 2000}, "Leave out year"),
        (xtbml(), {}, "lacks"),
        (HMD, {"year": 2016}, "from 2017 to 2019"),
        (HMD, {"year": 2017}, "only gaps"),
        (HMD.replace("0.50000  0.40000  0.50      70", ". . . 70"), {}, "no value for age 109"),
        (HMD.replace(" 109 ", " 105-109 "), {}, "not a whole age"),
        ("age,qx\n60,0.1\n65,0.2\n", {}, "no value for age 61"),
        ("age,qx\n60,0.1\n60,0.2\n", {}, "Cell A3 .*repeats the age 60"),
        ("age,qx\n60.5,0.1\n", {}, "not a whole age"),
        ("age,qx\n60,1\n61,12.5\n", {}, "age 61 is 12.5.*per 1000"),
        ("age,lx\n60,1000\n61,1001\n", {}, "rises"),
        ("age,male,female\n60,0.1,0.2\n", {}, 'qx or lx.*"male", "female".*set column'),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(content, options, words):
    with pytest.raises(InvalidInputError, match=words):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<!DOCTYPE XTbML [<!ENTITY q "0.1">]><XTbML>&q;</XTbML>', "entities"),
        (xtbml(by_age(ULTIMATE))[:-30], "cut short"),
        ("<html></html>", "not an XTbML table"),
    ],
)
def test_unreadable_xml(content, words):
    with pytest.raises(UnreadableError, match=words):
        read(content)


def test_tables_side_by_side_are_picked_by_their_cell():
    content = "Males,,,,Females,,\nage,qx,lx,,age,qx,lx\n60,0.02,100,,65,0.01,100\n61,0.03,98,,66,0.015,99\n"
    with pytest.raises(InvalidInputError, match=r"could be qx: B2 .*F2 .*column=B2"):
        mortality(content)
    assert read(content, column="B2") == (60, [0.02, 0.03])
    assert read(content, column="F2") == (65, [0.01, 0.015])


@pytest.mark.parametrize(
    "content",
    [
        "Age (years),qx\n0–1,0.5\n1–2,0.25\n2 and over,1\nSOURCE: made up.\n",
        "x,q(x),l(x),L(x)\n0,0.5,8,6\n1,0.25,4,3.5\n2,1,3,1.5\n",
    ],
)
def test_the_layouts_of_statistical_offices(content):
    assert read(content) == (0, [0.5, 0.25, 1])
