"""A list of observed claims, with or without weights."""

import math
import re
from typing import NamedTuple

import numpy as np
import orjson

from app.core.arrays import Floats
from app.core.errors import InvalidInputError, LimitError
from app.files.columns import Table
from app.files.footer import without_footnotes
from app.files.grid import listed, shown
from app.files.header import Layout, plain
from app.files.numbers import read_numbers, require, require_within, warn_of_mixed_currencies
from app.files.table import table_of
from app.files.totals import data_rows
from app.models.distributions import LARGEST_AMOUNT, SMALLEST_AMOUNT
from app.models.files import MAX_ROWS, ClaimsFileRequest
from app.models.limits import MAX_JSON_BYTES, MEBIBYTE

MAX_FRAGMENT_BYTES = MAX_JSON_BYTES - MEBIBYTE
"""The fragment must fit in a request, with room for the rest."""

_LAYOUT = Layout(
    names={
        "amount": (
            *("amounts", "claim amount", "claim size", "loss amount", "loss", "losses", "severity", "size"),
            *("value", "values", "paid", "incurred", "cost"),
            *("betrag", "schadenbetrag", "schadenhöhe", "montant", "importe", "importo", "bedrag"),
        ),
        "weight": (
            *("weights", "count", "counts", "frequency", "freq", "probability", "probabilities", "prob"),
            *("number of claims", "no of claims", "claim count", "anzahl"),
        ),
        "currency": ("ccy",),
    },
    last_resorts={"amount": ("claim", "claims")},
    required=(("amount",),),
    max_rows=MAX_ROWS,
    choosable="amount",
    rates=("amount",),
)
_NO_AMOUNT = re.compile(r"(?<![a-z])(id|no|number|ref|policy|date|year|note|type|cause|name)(?![a-z])", re.IGNORECASE)


class Claims(NamedTuple):
    values: list[float]
    probabilities: list[float] | None
    notes: list[str]
    warnings: list[str]


def read_claims(data: bytes, options: ClaimsFileRequest) -> Claims:
    table = without_footnotes(table_of(data, _LAYOUT, options))
    if table.columns["amount"].source == "found":
        _check_heading(table)
    numbers = read_numbers(table, ["amount", "weight"], options.decimal)
    kept = data_rows(table, numbers["amount"], None, options.totals)
    for name, values in numbers.items():
        require(table, name, values, kept)
        advice = "Net each recovery against its claim." if name == "amount" else "A weight is a count or a share."
        require_within(table, name, np.where(kept, values, 0), (0, LARGEST_AMOUNT), advice)
    table.refuse_faults("amount")
    warn_of_mixed_currencies(table, kept)

    amounts = numbers["amount"][kept]
    weighted = "weight" in numbers
    weights = numbers["weight"][kept] if weighted else np.ones(amounts.size)
    if not weights[amounts >= SMALLEST_AMOUNT].any():
        raise InvalidInputError("No row has both an amount and a weight above 0, so there are no claims.", "file")
    shares = weights / math.fsum(weights)
    table.notes.append(
        f"Read {amounts.size:,} amounts from {table.origin('amount')}, from {amounts.min():,.12g} to "
        f"{amounts.max():,.12g}, with a mean of {math.fsum(amounts * shares):,.12g}."
    )
    if weighted:
        table.notes.append(f"The weights add up to {math.fsum(weights):,.12g}, and were scaled to add up to 1.")
    lists = amounts.tolist(), shares.tolist() if weighted else None
    if not _fits(lists):
        table.notes.append("Equal amounts were merged, so that the list fits in a request.")
        lists = _merged(amounts, weights)
    return Claims(*lists, table.notes, table.warnings)


def _check_heading(table: Table) -> None:
    """A column headed "claim" may number the claims, so it is read only where no other can hold the amounts."""
    heading = table.columns["amount"].heading
    rivals = [other for other in table.unused if not _NO_AMOUNT.search(other)]
    if rivals and plain(heading) in _LAYOUT.last_resorts["amount"]:
        raise InvalidInputError(
            f"The amounts may be under any of {listed([shown(name) for name in (heading, *rivals)])}. "
            "Set column, or map=amount=HEADING, to the one you mean.",
            "column",
        )


def _fits(lists: tuple[list[float], list[float] | None]) -> bool:
    """Counts a space after each comma, which most writers of JSON add."""
    return len(orjson.dumps(lists)) + sum(len(numbers or ()) for numbers in lists) <= MAX_FRAGMENT_BYTES


def _merged(amounts: Floats, weights: Floats) -> tuple[list[float], list[float]]:
    values, groups = np.unique(amounts, return_inverse=True)
    merged = np.bincount(groups, weights)
    lists = values.tolist(), (merged / math.fsum(merged)).tolist()
    if not _fits(lists):
        raise LimitError(
            f"The file's {values.size:,} different amounts would not fit in a request, whose limit is "
            f"{MAX_JSON_BYTES // MEBIBYTE} MiB. Round them to fewer digits: equal amounts are merged.",
            "file",
        )
    return lists
