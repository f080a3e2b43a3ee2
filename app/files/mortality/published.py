"""Choosing one run of rates from a published file, which may hold select, ultimate and unrelated tables."""

import re
from itertools import pairwise

from app.core.errors import InvalidInputError
from app.files.grid import listed, shown
from app.files.mortality.rates import Rates
from app.files.mortality.soa import Part, Publication
from app.models.files import MortalityFileRequest

_MORTALITY = re.compile(r"^$|mortality|cso|life table|group life|adb", re.IGNORECASE)
_SCALE = re.compile(r"improvement|projection|factor", re.IGNORECASE)
_SCALE_NAME = re.compile(r"\bfactors\b|^(mortality )?(improvement|projection) scale", re.IGNORECASE)
_COMMON_NAMES = {"Termination Voluntary": "lapse rates", "Projection Scale": "a mortality improvement scale"}

ByAge = dict[int, float | None]


def choose_rates(publication: Publication, options: MortalityFileRequest) -> Rates:
    _check_content(publication)
    rates = Rates(notes=[f"The table is {shown(publication.name, 200)}.", *publication.notes])
    if "adb" in publication.content_type.casefold():
        rates.warnings.append("The table counts accidental deaths only, not deaths from all causes.")
    select, main = _choose_parts(publication, options, rates)
    for part in filter(None, [*select, main]):
        _check_part(part)
    if options.year is not None and not (main and _by_year(main)):
        raise InvalidInputError("The table is not by calendar year. Leave out year.", "year")
    by_age = _column(main, options.year, rates) if main else {}
    if select and options.issue_age is not None:
        return rates.take_rates(_select_rates(publication, select, by_age, options, rates))
    if select and (main is None or options.table is not None):
        raise InvalidInputError("The table gives select rates, by age at issue. Set issue_age.", "issue_age")
    if select:
        rates.notes.append(
            "These are the ultimate rates of a select and ultimate table. Set issue_age for select rates."
        )
    elif options.issue_age is not None:
        rates.notes.append("The table has no select rates, so issue_age was not used.")
    counts = "life table" in publication.content_type.casefold() and any((value or 0) > 1 for value in by_age.values())
    return rates.take_survivors(by_age, published=True) if counts else rates.take_rates(by_age)


def _check_content(publication: Publication) -> None:
    kind, name = publication.content_type, shown(publication.name, 200)
    if not _MORTALITY.search(kind) or _SCALE.search(kind):
        common = f" ({_COMMON_NAMES[kind]})" if kind in _COMMON_NAMES else ""
        fault = f"The table {name} has the content type {shown(kind)}{common}, not rates of mortality."
    elif _SCALE_NAME.search(publication.name):
        fault = f"The table {name} is a scale of factors, not rates of mortality."
    elif not publication.parts or not all(part.values for part in publication.parts):
        fault = f"The file {name} lacks a table's values."
    elif "abridged" in publication.name.casefold() and any(_skips_ages(part) for part in publication.parts):
        fault = f"The table {name} is abridged: its rates cover several years each, not single ages."
    else:
        return
    raise InvalidInputError(f"{fault} Upload a mortality table with a rate for each age.", "file")


def _check_part(part: Part) -> None:
    if part.scaling.strip("0.,"):
        raise InvalidInputError(
            f"The table has the scaling factor {shown(part.scaling)}, and only 0 is read. Give plain probabilities.",
            "file",
        )
    by_age = not part.axes or any("age" in axis for axis in part.axes[: 2 if _by_year(part) else 1])
    if not by_age or len(part.axes) > 2 or not (_is_select(part) or _by_year(part) or len(_columns(part)) == 1):
        raise InvalidInputError(
            f"The table runs by {listed([shown(axis) for axis in part.axes])}, but only age, age with duration and "
            "age with year are read.",
            "file",
        )


def _columns(part: Part) -> list[int]:
    return sorted({column for cells in part.values.values() for column in cells})


def _skips_ages(part: Part) -> bool:
    return any(later > age + 1 for age, later in pairwise(sorted(part.values)))


def _by_year(part: Part) -> bool:
    return "year" in part.axes and _columns(part)[0] > 1000


def _is_select(part: Part) -> bool:
    """Some ultimate tables declare a duration too: the one after the select period."""
    by_duration = part.axes[1].startswith("du") if len(part.axes) > 1 else not part.axes and len(_columns(part)) > 1
    return by_duration and _columns(part)[0] in (0, 1)


def _choose_parts(
    publication: Publication, options: MortalityFileRequest, rates: Rates
) -> tuple[list[Part], Part | None]:
    """The select parts, if any, and the part by age alone that follows them."""
    parts = publication.parts
    groups: list[list[int]] = [[]]
    for index, part in enumerate(parts):
        groups[-1].append(index)
        # After a select period of one year counted from 0, duration 1 is the ultimate.
        follows_zero = index > 0 and _columns(parts[index - 1]) == [0] and _columns(part) == [1]
        if not _is_select(part) or follows_zero:
            groups.append([])
    open_ended = groups[-1]
    groups = [group for group in groups if group]
    if (options.table is None and len(groups) > 1) or (options.table or 0) > len(parts):
        choices = [f"table={number} for {shown(part.description, 200)}" for number, part in enumerate(parts, 1)]
        raise InvalidInputError(
            f"The file holds {len(parts)} table{'s' * (len(parts) > 1)}. Set {listed(choices, 30)}.", "table"
        )
    index = (options.table or 1) - 1
    group = next(group for group in groups if index in group)
    if options.table is not None and len(parts) > 1:
        rates.notes.append(f"Read table {options.table} of {len(parts)}: {shown(parts[index].description, 200)}.")
    if group == open_ended:
        return [parts[member] for member in group], None
    return [] if index == group[-1] else [parts[member] for member in group[:-1]], parts[group[-1]]


def _column(part: Part, year: int | None, rates: Rates) -> ByAge:
    columns = _columns(part)
    column = columns[-1] if year is None else year
    if column not in columns:
        raise InvalidInputError(
            f"The table has no year {year}. Its years run from {columns[0]} to {columns[-1]}.", "year"
        )
    if _by_year(part):
        rates.notes.append(
            f"Read the year {column}, of {columns[0]} to {columns[-1]}. Set year for another. The table's own "
            "description says whether these are calendar years or years of birth."
        )
    return {age: cells.get(column) for age, cells in part.values.items()}


def _select_rates(
    publication: Publication, select: list[Part], ultimate: ByAge, options: MortalityFileRequest, rates: Rates
) -> ByAge:
    issue_age = options.issue_age or 0
    rows = {age: cells for part in select for age, cells in part.values.items()}
    durations = _columns(select[0])
    if issue_age not in rows:
        ages = sorted(rows)
        has = listed(list(map(str, ages)), 30) if ages[-1] - ages[0] >= len(ages) else f"{ages[0]} to {ages[-1]}"
        raise InvalidInputError(f"The table has no issue age {issue_age}. Its issue ages are {has}.", "issue_age")
    attained = (
        options.select_rows == "attained_age" if options.select_rows else _by_attained_age(publication, select[0])
    )
    if attained and len(durations) > 1:
        rates.notes.append(
            "The select rows are by attained age, q[x-t]+t, so the rates were read along a diagonal. "
            "Set select_rows=issue_age to read along one row."
        )
    by_age: ByAge = {}
    for elapsed in range(durations[-1] - durations[0] + 1):
        rate = rows.get(issue_age + elapsed * attained, {}).get(durations[0] + elapsed)
        by_age[issue_age + elapsed] = rate
        if rate == 1:
            break
    else:
        by_age |= {age: rate for age, rate in ultimate.items() if age > issue_age + elapsed}
    known = [age for age, rate in by_age.items() if rate is not None]
    if gaps := [age for age in range(issue_age, max(known, default=issue_age) + 1) if by_age.get(age) is None]:
        raise InvalidInputError(
            f"For issue age {issue_age} the table has no rate at age {listed(list(map(str, gaps)), 6)}. "
            "Choose another issue_age, or leave it out for the ultimate rates.",
            "issue_age",
        )
    after = ", then the ultimate rates" if known[-1] > issue_age + elapsed else ""
    rates.notes.append(
        f"Select rates for issue age {issue_age} run to age {min(issue_age + elapsed, known[-1])}{after}."
    )
    return by_age


def _by_attained_age(publication: Publication, part: Part) -> bool:
    """The CMI's 92 series lists q[x-t]+t in the row of age x, and all but AM92 say so in their descriptions.

    AM92 gives itself away: read by issue age, its oldest lives would be healthier a year after selection than at it.
    """
    if "q[x-t]+t" in part.description.replace(" ", ""):
        return True
    first, *later = _columns(part)
    return (
        publication.name == "AM92"
        and bool(later)
        and any(
            (part.values[age].get(later[0]) or 1) < (part.values[older].get(first) or 0)
            for age, older in pairwise(sorted(part.values))
        )
    )
