"""Choosing one run of rates from a published file, which may hold select, ultimate and unrelated tables."""

import re
from itertools import pairwise

from app.core.errors import InvalidInputError
from app.files.grid import shown
from app.files.mortality.rates import ByAge, Rates, falls_from
from app.files.mortality.select import SelectTable
from app.files.soa import Part, Publication, which_table
from app.models.files import MortalityFileRequest

_MORTALITY = re.compile(r"^$|mortality|cso|life table|group life|adb", re.IGNORECASE)
_SCALE = re.compile(r"improvement|projection|factor", re.IGNORECASE)
_SCALE_NAME = re.compile(r"\bfactors\b|^(mortality )?(improvement|projection) scale", re.IGNORECASE)
_OTHER_DECREMENT = re.compile(
    r"(re-?)?marriage|\b(withdrawal|lapse|surrender|turnover|persistency|incidence|inception|recovery|retirement"
    r"|termination|disablement|sickness|morbidity|divorce|fertility) (rates?|tables?|probabilit\w+)\b",
    re.IGNORECASE,
)
_DEATH = re.compile(r"mortality|death", re.IGNORECASE)
_NOT_YEARLY = re.compile(r"\b(monthly|quarterly) (mortality|death) rates", re.IGNORECASE)
_COMMON_NAMES = {"Termination Voluntary": "lapse rates", "Projection Scale": "a mortality improvement scale"}


def choose_rates(publication: Publication, options: MortalityFileRequest) -> Rates:
    _check_content(publication)
    rates = Rates(notes=list(publication.notes))
    if "adb" in publication.content_type.casefold():
        rates.warnings.append("The table counts accidental deaths only, not deaths from all causes.")
    parts, main, ultimate_alone = _choose_parts(publication, options, rates)
    _check_subject([publication.name, *(part.description for part in filter(None, [*parts, main]))], rates)
    parts, main = [_checked(part, options.per) for part in parts], main and _checked(main, options.per)
    if options.year is not None and not (main and main.by_year()):
        raise InvalidInputError("The table is not by calendar year. Leave out year.", "year")
    by_age = _column(main, options.year, rates) if main else {}
    if parts:
        select = SelectTable.of(parts, publication.name, options.select_rows)
        by_age = select.by_attained(by_age, options.ultimate_rows, rates)
        if not ultimate_alone:
            return _select_and_ultimate(select, by_age, options.issue_age, rates)
    if options.issue_age is not None:
        rates.notes.append("The table has no select rates, so issue_age was not used.")
    assert main is not None
    if _counts_survivors(main, by_age, publication.content_type):
        return rates.take_survivors(by_age, published=True)
    return rates.take_rates(by_age)


def _select_and_ultimate(select: SelectTable, ultimate: ByAge, issue_age: int | None, rates: Rates) -> Rates:
    if issue_age is not None:
        return rates.take_rates(select.followed_by(ultimate, issue_age, rates))
    if not ultimate:
        raise InvalidInputError("The table gives select rates alone, by age at issue. Set issue_age.", "issue_age")
    rates.notes.append(
        "These are the ultimate rates of a select and ultimate table. For select rates, put select into the mortality "
        "and give each life its issue_age; or set issue_age here, for the rates of one life."
    )
    rates.select = select.whole(rates)
    return rates.take_rates(ultimate)


def _counts_survivors(part: Part, by_age: ByAge, content_type: str) -> bool:
    """The markup is the same as for rates, and France's generation tables count from 1, so the values must tell."""
    if "life table" in content_type.casefold() and any((value or 0) > 1 for value in by_age.values()):
        return True
    columns = ({age: cells.get(column) for age, cells in part.values.items()} for column in part.columns())
    # A generation that the table meets late in life may start below 1. Expectations of life fall too, from under 100.
    return bool(falls_from(by_age)) and any(start == 1 or start >= 100 for start in map(falls_from, columns))


def _check_content(publication: Publication) -> None:
    kind, name = publication.content_type, shown(publication.name, 200)
    if not _MORTALITY.search(kind) or _SCALE.search(kind):
        common = f" ({_COMMON_NAMES[kind]})" if kind in _COMMON_NAMES else ""
        fault = f"The table {name} has the content type {shown(kind)}{common}, not rates of mortality."
        fault += " /v1/files/improvement-scale reads such a scale." * (kind == "Projection Scale")
    elif _SCALE_NAME.search(publication.name):
        fault = f"The table {name} is a scale of factors, not rates of mortality."
    elif "abridged" in publication.name.casefold() and any(_skips_ages(part) for part in publication.parts):
        fault = f"The table {name} is abridged: its rates cover several years each, not single ages."
    else:
        return
    raise InvalidInputError(f"{fault} Upload a mortality table with a rate for each age.", "file")


def _check_subject(titles: list[str], rates: Rates) -> None:
    """The content type is often that of the study, whose other tables share it. A table's own titles say more."""
    for title in titles:
        if match := _NOT_YEARLY.search(title):
            raise InvalidInputError(f"The table {shown(title, 200)} gives {match[0].lower()}, not yearly ones.", "file")
        if match := _OTHER_DECREMENT.search(title):
            if not _DEATH.search(title):
                raise InvalidInputError(
                    f"The table {shown(title, 200)} is marked as mortality, but its title speaks of "
                    f"{match[0].lower()}. Upload a table of rates of death.",
                    "file",
                )
            rates.warnings.append(f"The title speaks of {match[0].lower()}. Check that these rates are of death.")
            return


def _checked(part: Part, per: float | None) -> Part:
    by_age = not part.axes or any("age" in axis for axis in part.axes[: 2 if part.by_year() else 1])
    if not by_age or len(part.axes) > 2 or not (_is_select(part) or part.by_year() or len(part.columns()) == 1):
        raise part.wrong_axes("age, age with duration and age with year")
    return part.divided(per)


def _skips_ages(part: Part) -> bool:
    return any(later > age + 1 for age, later in pairwise(sorted(part.values)))


def _is_select(part: Part) -> bool:
    """Some ultimate tables declare a duration too: the one after the select period."""
    by_duration = part.axes[1].startswith("du") if len(part.axes) > 1 else not part.axes and len(part.columns()) > 1
    return by_duration and part.columns()[0] in (0, 1)


def _choose_parts(
    publication: Publication, options: MortalityFileRequest, rates: Rates
) -> tuple[list[Part], Part | None, bool]:
    """The select parts, if any; the part by age alone that follows them; and whether `table` asks for that alone."""
    parts = publication.parts
    groups: list[list[int]] = [[]]
    for index, part in enumerate(parts):
        groups[-1].append(index)
        # After a select period of one year counted from 0, duration 1 is the ultimate.
        follows_zero = index > 0 and parts[index - 1].columns() == [0] and part.columns() == [1]
        if not _is_select(part) or follows_zero:
            groups.append([])
    open_ended = groups[-1]
    groups = [group for group in groups if group]
    if (options.table is None and len(groups) > 1) or (options.table or 0) > len(parts):
        raise which_table(parts)
    index = (options.table or 1) - 1
    group = next(group for group in groups if index in group)
    if options.table is not None and len(parts) > 1:
        rates.notes.append(f"Read table {options.table} of {len(parts)}: {shown(parts[index].description, 200)}.")
    if group == open_ended:
        return [parts[member] for member in group], None, False
    return [parts[member] for member in group[:-1]], parts[group[-1]], index == group[-1]


def _column(part: Part, year: int | None, rates: Rates) -> ByAge:
    columns = part.columns()
    column = columns[-1] if year is None else year
    if column not in columns:
        raise InvalidInputError(
            f"The table has no year {year}. Its years run from {columns[0]} to {columns[-1]}.", "year"
        )
    if part.by_year():
        rates.notes.append(
            f"Read the year {column}, of {columns[0]} to {columns[-1]}. Set year for another. The table's own "
            "description says whether these are calendar years or years of birth."
        )
    return {age: cells.get(column) for age, cells in part.values.items()}
