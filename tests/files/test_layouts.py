"""Made-up rates in the layouts of publishers that no reader knows. Each is refused with a way through."""

import re

import pytest

from app.core.errors import InvalidInputError
from tests.files.making import life_table, mortality, workbook

DESTATIS = """Tabelle: 00000-0001
Sterbetafel (erfunden): Land, Jahre, Geschlecht, Vollendetes Alter;;;;;;;;
;männlich;;;;weiblich;;;
;Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)];;Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)];
;Ziffer;Ziffer;Anzahl;Anzahl;Ziffer;Ziffer;Anzahl;Anzahl
2030/32;;;;;;;;
0 Jahre;0,00500000;e;100000;e;0,00250000;e;100000;e
1 Jahr;0,00040000;e;99500;e;0,00020000;e;99750;e
2 Jahre;0,00030000;e;99460;e;0,00010000;e;99730;e
__________
Die Werte sind erfunden.
© Ein Amt, 2033
Stand: 01.02.2033 / 10:00:00
""".encode("cp1252")
INSEE = workbook(
    Lisez_moi=[["Tableau inventé"]],
    Femmes=[
        ["Quotients de mortalité pour 100 000 survivants"],
        [],
        [None, "Âge atteint dans l'année"],
        ["Année", "0 an", "1 an", "2 ans", "3 ans et plus"],
        [2030, 400, 60, 20, 15],
        ["2031 (p)", 380, 50, 10, 12],
        ["Champ : nulle part."],
    ],
)
INSEE_DOWN = workbook(
    T=[
        ["Table inventée"],
        ["Âge x", "Sexe masculin", None, "Sexe féminin"],
        [None, *["Survivants S(x) à l'âge x", "Quotient de mortalité Q(x, x+1) pour 100 000"] * 2],
        [0, 100_000, 400, 100_000, 300],
        [1, 99_600, 30, 99_700, 20],
        [2, 99_570, 20, 99_680, 10],
        ["Lecture : une phrase qui explique le tableau."],
    ]
)
DAV = """Erfundene Tafel,,,,,,
,Männer,,,Frauen,,
Alter,Sterblichkeit 2. Ordnung,,,Sterblichkeit 2. Ordnung,,
,Aggregat,Nichtraucher,Raucher,Aggregat,Nichtraucher,Raucher
60,0.010,0.008,0.020,0.006,0.005,0.012
61,0.012,0.009,0.024,0.007,0.006,0.014
62,0.015,0.011,0.030,0.008,0.007,0.016
"""
GROUPS = ["Employee", "Healthy Annuitant", "Disabled Retiree"]
RP_SHEET = [
    ["Made-up rates"],
    [],
    [None, "Males", None, None, None, "Females"],
    ["Age", *GROUPS, None, *GROUPS],
    [49, 0.0015, None, 0.019, None, 0.001, None, 0.011],
    [50, 0.0017, 0.004, 0.02, None, 0.0011, 0.0028, 0.012],
    [51, None, 0.0044, 0.021, None, None, 0.0029, 0.013],
]
RP = workbook(Total=RP_SHEET, Blue=RP_SHEET[:5])


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (DESTATIS, {"map": ["age=A7:A9", "qx=F7:F9"]}, (0, [0.0025, 0.0002, 0.0001])),
        (DESTATIS, {"map": ["age=a7:a", "qx=$B$7:$B"]}, (0, [0.005, 0.0004, 0.0003])),
        (DESTATIS, {"map": ["age=A7:A8", "lx=D7:D8"]}, (0, [0.005])),
        (INSEE, {"map": ["age=B4:E4", "qx=B6:E6"], "per": 1e5}, (0, [0.0038, 0.0005, 0.0001, 0.00012])),
        (INSEE, {"map": ["age=C4:4", "qx=C5:5"], "per": 1e5}, (1, [0.0006, 0.0002, 0.00015])),
        (INSEE_DOWN, {"map": ["qx=E3"], "per": 1e5}, (0, [0.003, 0.0002, 0.0001])),
        (INSEE_DOWN, {"map": ["lx=B4:B5"]}, (0, [0.004])),
        (DAV, {"map": ["qx=G4"]}, (60, [0.012, 0.014, 0.016])),
        (DAV, {"map": ["qx=C5:C7"]}, (60, [0.008, 0.009, 0.011])),
        (RP, {"sheet": "Total", "map": ["qx=G4"]}, (50, [0.0028, 0.0029])),
        (RP, {"sheet": "Total", "map": ["age=A5:A7", "qx=B5:B7"]}, (49, [0.0015, 0.0017])),
    ],
    ids=lambda value: str(value.get("map")) if isinstance(value, dict) else "",
)
def test_each_layout_is_refused_by_itself_and_read_with_map(content, options, expected):
    with pytest.raises(InvalidInputError, match="map="):
        mortality(content)
    assert life_table(content, **options) == expected
    assert mortality(content, **options).warnings == []


@pytest.mark.parametrize(
    ("content", "options", "ages"),
    [(DESTATIS, {}, "age=A7:A"), (INSEE, {"sheet": "Femmes"}, "age=B4:4")],
    ids=["down", "across"],
)
def test_a_refusal_finds_the_ages(content, options, ages):
    with pytest.raises(InvalidInputError, match=re.escape(f"map={ages}.")):
        mortality(content, **options)


def test_a_heading_that_stands_twice_is_offered_by_its_cells():
    with pytest.raises(InvalidInputError, match=r'D4 \("Raucher"\), G4 .*map=qx=D4'):
        mortality(DAV, map=["qx=Raucher"])


@pytest.mark.parametrize(
    ("content", "options"),
    [(INSEE, {"map": ["age=B4:E4", "qx=B5:E5"]}), (INSEE_DOWN, {"map": ["qx=C3"]})],
    ids=["in the title", "in the heading"],
)
def test_rates_per_100000_ask_for_per(content, options):
    with pytest.raises(InvalidInputError, match="100000") as refusal:
        mortality(content, **options)
    assert refusal.value.field == "per"


def test_the_long_form_of_the_world_health_organization_is_abridged():
    rows = [f'"lx - people left alive at age x"," {ages}","9"' for ages in ("&lt;1 year", "1-4 years", "5-9 years")]
    content = "\n".join(['"Indicator","Age Group"," Male"', *rows])
    for options in ({}, {"map": ["age=Age Group", "lx=Male"]}):
        with pytest.raises(InvalidInputError, match="abridged"):
            mortality(content, **options)


@pytest.mark.parametrize(
    "ages",
    [
        ("under 1", "1 year", "2 years and over"),
        ("moins de 1 an", "1 an", "2 ans ou plus"),
        ("<1", "1\xa0Jahr", "2 Jahre und älter"),
        ("Age 0", "1 yr", "2+ years"),
        ("0.0", "1.000", "2,00"),
    ],
)
def test_an_age_may_carry_its_unit(ages):
    assert life_table("age;qx\n" + "".join(f"{age};0.01\n" for age in ages)) == (0, [0.01] * 3)


def test_a_heading_above_a_second_row_of_headings_is_offered_its_range():
    with pytest.raises(InvalidInputError, match="map=qx=B3:B4"):
        mortality("Alter,Tafel,\n,m,w\n60,0.01,0.005\n61,0.011,0.006\n", map=["qx=Tafel"])
