"""A table of policies. A row that cannot be read is set aside with its reason, and stops nothing."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, Generic, Literal, TypeVar, get_args, get_origin

import numpy as np

from app.core.arrays import Booleans, Floats
from app.core.errors import InvalidInputError
from app.files.columns import Table
from app.files.grid import cell_at, listed, shown
from app.files.header import Layout, plain
from app.files.numbers import read_numbers, require
from app.files.spelling import is_number
from app.files.table import table_of
from app.models.files import FileRequest
from app.models.limits import MAX_POLICIES
from app.models.policies import MAX_NAME, Columns, Rejection, Row, defaults
from app.models.slips import usual_ranges

ColumnsT = TypeVar("ColumnsT", bound=Columns)

_OTHER_HEADINGS = {
    "id": ("policy", "policy id", "policy number", "policy no"),
    "spot": ("fund value", "account value"),
    "fund": ("fund value", "account value"),
    "base": ("benefit base", "guarantee base"),
    "dividend_yield": ("fee",),
    "roll_up": ("roll up rate",),
    "lapse_rate": ("lapse", "lapses"),
    "count": ("number of policies", "policy count"),
}
_ELAPSED = re.compile(r"\b(elapsed|duration)")
_AT_ENTRY = re.compile(r"entry|issue|inception|eintritt", re.IGNORECASE)
_TELLING_WORDS = {
    "dividend_yield": re.compile(r"\b(fees?|charges?|amc|dividends?|yield)\b"),
    "roll_up": re.compile(r"\broll"),
    "lapse_rate": re.compile(r"\b(lapse|surrender)"),
    "count": re.compile(r"\b(count|policies|lives|weight)\b"),
    "cover": re.compile(r"\bcover"),
    "base": re.compile(r"\b(base|guaranteed?|sum (as|in)sured|strike)\b"),
    "elapsed": _ELAPSED,
    "term": re.compile(r"\b(term|maturity)\b"),
    "premium_per_year": re.compile(r"\b(annual|yearly|regular) premium"),
}


@dataclass(frozen=True)
class Policies(Generic[ColumnsT]):
    columns: ColumnsT
    unread: list[Rejection]
    notes: list[str]
    warnings: list[str]


def read_policies(
    data: bytes, options: FileRequest, model: type[Row], columns: type[ColumnsT], names: Mapping[str, Collection[str]]
) -> Policies[ColumnsT]:
    """Rows of `model`. `names` are those that a field such as `basis` may hold; with one, it needs no column."""
    optional = defaults(model) | {field: next(iter(known)) for field, known in names.items() if len(known) == 1}
    layout = Layout(
        names={name: _OTHER_HEADINGS.get(name, ()) for name in model.model_fields},
        required=tuple((name,) for name in model.model_fields if name not in optional),
        max_rows=MAX_POLICIES,
        rates=tuple(usual_ranges(model)),
    )
    table = table_of(data, layout, options)
    _report_absent(table, optional)
    _warn_of_age_at_entry(table)
    texts = {"id": _ids(table)}
    for name in (name for name in model.model_fields if name != "id" and name not in model.bounds):
        if name in table.columns:
            texts[name] = _choices(table, name, names.get(name) or _literals(model, name), defaults(model).get(name))
        else:
            texts[name] = [optional[name]] * table.rows.size
    numbers = _numbers(table, model, options.decimal)
    unread, kept = _set_aside(table, texts["id"])
    keep = kept.tolist()
    fields: dict[str, Any] = {name: list(compress(column, keep)) for name, column in texts.items()}
    fields |= {name: values[kept] for name, values in numbers.items()}
    return Policies(columns(row=table.rows[kept], **fields), unread, table.notes, table.warnings)


def _literals(model: type[Row], name: str) -> tuple[str, ...]:
    annotation = model.model_fields[name].annotation
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def _numbers(table: Table, model: type[Row], decimal: str | None) -> dict[str, Floats]:
    numbers, everyone = read_numbers(table, model.bounds, decimal), np.ones(table.rows.size, dtype=bool)
    for name, (least, most) in model.bounds.items():
        values = numbers.setdefault(name, np.full(everyone.size, np.nan))
        if name in table.columns and table.columns[name].source == "set" and not least <= values[0] <= most:
            raise InvalidInputError(f"In set, {model.out_of_bounds(name, values[0])}", "set")
        if name not in defaults(model):
            require(table, name, values, everyone)
        elif defaults(model)[name] is not None:
            values[np.isnan(values)] = defaults(model)[name]
    return numbers


def _report_absent(table: Table, optional: Mapping[str, Any]) -> None:
    """A misspelt heading would silently give every policy the default, so a near miss earns a warning."""
    absent = {name: value for name, value in optional.items() if name not in table.columns}
    if taken := ", ".join(f"{name} = {value}" for name, value in absent.items() if value is not None):
        table.notes.append(f"With no column for them, every policy has {taken}.")
    # A row that needs an age and has none is rejected, so these two cannot be missed in silence.
    names = {plain(name): name for name in absent if name not in ("age", "issue_age")}
    for heading in table.unused[:100]:
        key = plain(heading)[:60]
        near = difflib.get_close_matches(key, names, 1, 0.85) or [
            name for name in names if len(name) > 5 and len(key) > 3 and (name in key or name.startswith(key))
        ]
        words = heading[:200].casefold().replace("_", " ")
        near += [plain(name) for name, telling in _TELLING_WORDS.items() if name in absent and telling.search(words)]
        if near and not (names[near[0]] == "elapsed" and _ends_in_zeros(table, heading)):
            table.warnings.append(
                f"The column {shown(heading)} was not used. If it is {names[near[0]]}, set "
                f"map={names[near[0]]}={heading[:60]}: every policy now has the default."
            )


def _warn_of_age_at_entry(table: Table) -> None:
    """Model points often give the age and the term at issue, beside the time that has passed since."""
    if "age" in table.columns and _AT_ENTRY.search(heading := table.columns["age"].heading):
        passed = (other for other in table.headings if _ELAPSED.search(other.casefold().replace("_", " ")))
        if other := next((other for other in passed if not _ends_in_zeros(table, other)), None):
            table.warnings.append(
                f"The column {shown(heading)} was read as the age today, but {shown(other)} is not 0 for every "
                "policy. For policies in force, give the age today, and for an option the years that are left."
            )


def _ends_in_zeros(table: Table, heading: str) -> bool:
    """Of a column that is not used, only the last rows are at hand."""
    cells = (cell_at(row, table.headings.index(heading)) for row in table.tail)
    return not any(is_number(cell) and re.search("[1-9]", cell) for cell in cells)


def _ids(table: Table) -> list[str]:
    ids = table.columns["id"].words()
    if "" in ids or max(map(len, ids)) > MAX_NAME:
        for index, name in enumerate(ids):
            if not 0 < len(name) <= MAX_NAME:
                table.blame("id", index, f"must hold text of 1 to {MAX_NAME} characters.")
                ids[index] = ""
    return ids


def _choices(table: Table, name: str, known: Collection[str], default: str | None) -> list[str]:
    """A column of few different words, spelt as `known` has them."""
    cells = table.columns[name].words()
    spelt = _by_loose_spelling(known)
    meant = {cell: cell if cell in known else spelt.get(_loose(cell), cell) for cell in set(cells)}
    if table.columns[name].source == "set" and known and meant[cells[0]] not in known:
        choices = listed([shown(choice) for choice in known])
        raise InvalidInputError(f"set gives {name} as {shown(cells[0])}, but it must be one of {choices}.", "set")
    if "" in meant and default is not None:
        meant[""] = default
    elif "" in meant:
        for index in (index for index, cell in enumerate(cells) if not cell):
            table.blame(name, index, "is empty. Fill it in, or delete the row.")
    return list(map(meant.__getitem__, cells))


def _loose(word: str) -> str:
    return unicodedata.normalize("NFC", word).strip().casefold()


def _by_loose_spelling(words: Iterable[str]) -> dict[str, str]:
    """Words that differ only in case must be spelt exactly."""
    groups: dict[str, list[str]] = {}
    for word in words:
        groups.setdefault(_loose(word), []).append(word)
    return {key: group[0] for key, group in groups.items() if len(group) == 1}


def _set_aside(table: Table, ids: list[str]) -> tuple[list[Rejection], Booleans]:
    usual, places = np.median(table.others_filled), (table.leading, *(c.position for c in table.columns.values()))
    for index, label in table.labels.items():
        # "Total" may also end an id or name a product, but then the row is as full as the others.
        thin = index in table.faults or table.others_filled[index] < usual
        in_place_of_id = label.position == table.columns["id"].position
        if (label.bare and in_place_of_id) or (thin and (label.bare or label.of_group) and label.position in places):
            table.faults[index] = f"The row is labelled {shown(label.text)}, so it is a totals row and not a policy."
    kept = np.ones(len(ids), dtype=bool)
    kept[list(table.faults)] = False
    rows = table.rows.tolist()
    return [Rejection(row=rows[i], id=ids[i] or None, reason=reason) for i, reason in table.faults.items()], kept
