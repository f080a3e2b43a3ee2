"""A table of policies. A row that cannot be read is set aside with its reason, and stops nothing."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Booleans
from app.files.grid import shown
from app.files.header import Layout, plain
from app.files.numbers import read_numbers, require
from app.files.table import Table, open_grids, read_table
from app.models.files import PortfolioFileRequest
from app.models.limits import MAX_POLICIES
from app.models.policies import MAX_NAME, Rejection
from app.models.portfolio import BOUNDS, Policy, PolicyColumns

_OTHER_HEADINGS = {
    "id": ("policy", "policy id", "policy number", "policy no"),
    "spot": ("fund value", "account value"),
    "dividend_yield": ("fee",),
    "roll_up": ("roll up rate",),
    "lapse_rate": ("lapse", "lapses"),
    "count": ("number of policies", "policy count"),
}
_TELLING_WORDS = {
    "dividend_yield": re.compile(r"\b(fees?|charges?|amc|dividends?|yield)\b"),
    "roll_up": re.compile(r"\broll"),
    "lapse_rate": re.compile(r"\b(lapse|surrender)"),
    "count": re.compile(r"\b(count|policies|lives|weight)\b"),
    "cover": re.compile(r"\bcover"),
}
_DEFAULTS = {name: field.default for name, field in Policy.model_fields.items() if not field.is_required()}


class Policies(NamedTuple):
    columns: PolicyColumns
    unread: list[Rejection]
    notes: list[str]
    warnings: list[str]


def read_policies(data: bytes, options: PortfolioFileRequest) -> Policies:
    bases = options.assumptions.bases
    defaults = _DEFAULTS | ({"basis": next(iter(bases))} if len(bases) == 1 else {})
    layout = Layout(
        names={name: _OTHER_HEADINGS.get(name, ()) for name in Policy.model_fields},
        required=tuple((name,) for name in Policy.model_fields if name not in defaults),
        max_rows=MAX_POLICIES,
    )
    table = read_table(open_grids(data, options.sheet), layout)
    _report_absent(table, defaults)
    ids = _ids(table)
    words = {
        "payoff": _choices(table, "payoff", (), defaults),
        "cover": _choices(table, "cover", (), defaults),
        "basis": _choices(table, "basis", bases, defaults),
    }
    everyone = np.ones(len(ids), dtype=bool)
    numbers = read_numbers(table, BOUNDS, options.decimal)
    for name in BOUNDS:
        values = numbers.setdefault(name, np.full(len(ids), np.nan))
        if name not in defaults:
            require(table, name, values, everyone)
        elif defaults[name] is not None:
            values[np.isnan(values)] = defaults[name]
    unread, kept = _set_aside(table, ids, words["payoff"])
    keep = kept.tolist()
    fields: dict[str, Any] = {name: list(compress(texts, keep)) for name, texts in {"id": ids, **words}.items()}
    fields |= {name: values[kept] for name, values in numbers.items()}
    return Policies(PolicyColumns(row=table.rows[kept], **fields), unread, table.notes, table.warnings)


def _report_absent(table: Table, defaults: dict[str, Any]) -> None:
    """A misspelt heading would silently give every policy the default, so a near miss earns a warning."""
    absent = {name: value for name, value in defaults.items() if name not in table.columns and value is not None}
    if absent:
        taken = ", ".join(f"{name} = {value}" for name, value in absent.items())
        table.notes.append(f"With no column for them, every policy has {taken}.")
    names = {plain(name): name for name in absent}
    for heading in table.unused[:100]:
        key = plain(heading)[:60]
        near = difflib.get_close_matches(key, names, 1, 0.85) or [
            name for name in names if len(name) > 5 and len(key) > 3 and (name in key or name.startswith(key))
        ]
        words = heading[:200].casefold().replace("_", " ")
        near += [plain(name) for name, telling in _TELLING_WORDS.items() if name in absent and telling.search(words)]
        if near:
            table.warnings.append(
                f"The column {shown(heading)} was not used. If it is {names[near[0]]}, rename it: every policy now "
                "has the default."
            )


def _ids(table: Table) -> list[str]:
    ids = table.columns["id"].words()
    if "" in ids or max(map(len, ids)) > MAX_NAME:
        for index, name in enumerate(ids):
            if not 0 < len(name) <= MAX_NAME:
                table.blame("id", index, f"must hold text of 1 to {MAX_NAME} characters.")
                ids[index] = ""
    return ids


def _choices(table: Table, name: str, known: Collection[str], defaults: dict[str, Any]) -> list[str]:
    """A column of few different words, spelt as `known` has them, or else in lower case where none are known."""
    if name not in table.columns:
        return [defaults[name]] * table.rows.size
    cells = table.columns[name].words()
    spelt = _by_loose_spelling(known)
    meant = {
        cell: cell if cell in known else spelt.get(_loose(cell), cell if known else cell.lower()) for cell in set(cells)
    }
    if "" in meant and name in _DEFAULTS:
        meant[""] = _DEFAULTS[name]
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


def _set_aside(table: Table, ids: list[str], payoffs: list[str]) -> tuple[list[Rejection], Booleans]:
    for index, label in table.labels.items():
        if not payoffs[index] or (label.bare and label.position == table.columns["id"].position):
            table.faults[index] = f"The row is labelled {shown(label.text)}, so it is a totals row and not a policy."
    kept = np.ones(len(ids), dtype=bool)
    kept[list(table.faults)] = False
    rows = table.rows.tolist()
    return [Rejection(row=rows[i], id=ids[i] or None, reason=reason) for i, reason in table.faults.items()], kept
