"""Telling totals rows from data, by their labels, their empty cells and their sums."""

import re
from enum import Enum

import numpy as np

from app.core.arrays import Booleans, Floats
from app.core.errors import InvalidInputError
from app.files.grid import listed
from app.files.table import Table

_LABELLED_TOLERANCE = 1e-3
"""Relative. A sheet adds up unrounded numbers and exports rounded ones."""
_UNLABELLED_TOLERANCE = 1e-6
_KIND_OF_PAYMENT = re.compile(r"total loss\b|sum (as|in)sured", re.IGNORECASE)


class _Verdict(Enum):
    DATA = "data"
    TOTAL = "total"
    DOUBT = "doubt"


def data_rows(table: Table, amounts: Floats, keys: Floats | None, totals: str) -> Booleans:
    """Which rows are data. The others are named in a note, and their faults are forgiven.

    `keys` are the rows' times or ages, where they have any: a total has none. `totals` is the option of that name.
    """
    kept = np.ones(amounts.size, dtype=bool)
    with np.errstate(over="ignore", invalid="ignore"):
        if totals == "detect":
            kept[_Search(table, amounts, keys).totals()] = False
        elif totals == "last":
            kept[-1] = False
    if left_out := np.flatnonzero(~kept).tolist():
        rows = listed([str(table.rows[index]) for index in left_out])
        table.notes.append(f"Left out as totals: row{'s' * (len(left_out) > 1)} {rows}.")
        for index in left_out:
            table.faults.pop(index, None)
    if not kept.any():
        raise InvalidInputError("The table has a totals row, but no rows of data.", "file")
    return kept


class _Search:
    def __init__(self, table: Table, amounts: Floats, keys: Floats | None) -> None:
        self.table, self.amounts, self.keys = table, amounts, keys
        self.last = amounts.size - 1
        self.used = {column.position for column in table.columns.values()}
        self.leading = min(set(range(len(self.used) + 1)) - self.used)
        self.keyless = np.zeros(amounts.size, dtype=bool) if keys is None else np.isnan(keys)
        self.keys_add_up = ~self.keyless if keys is None else 2 * keys == np.nancumsum(keys)
        self.thin = table.others_filled < np.median(table.others_filled)
        known = np.nan_to_num(amounts)
        self.before = np.concatenate([[0.0], np.cumsum(known)])
        self.found: list[int] = []
        self.found_sum = 0.0

    def totals(self) -> list[int]:
        suspects = {*self.table.labels, *np.flatnonzero(self.keyless | self.thin).tolist(), self.last}
        passed = []
        for index in sorted(suspects):
            labelled = index in self.table.labels
            verdict = self._labelled(index) if labelled else self._unlabelled(index)
            if verdict is _Verdict.DOUBT:
                raise self._doubt(index)
            if verdict is _Verdict.TOTAL:
                self.found.append(index)
                self.found_sum += float(np.nan_to_num(self.amounts[index]))
            elif labelled:
                passed.append(str(self.table.rows[index]))
        if passed:
            self.table.notes.append(f"Read as data, despite a word such as total: row {listed(passed)}.")
        return self.found

    def _rows_summed(self, index: int, tolerance: float) -> int:
        """How many rows this one is the sum of: those since the last total, all above it, or all below a first row."""
        start = self.found[-1] + 1 if self.found else 0
        sums = [
            (index - start, self.before[index] - self.before[start]),
            (index - len(self.found), self.before[index] - self.found_sum),
            (self.last if index == 0 else 0, self.before[-1] - self.before[1]),
        ]
        amount = self.amounts[index]
        return max((count for count, total in sums if abs(amount - total) <= tolerance * abs(amount) + 1e-9), default=0)

    def _labelled(self, index: int) -> _Verdict:
        label = self.table.labels[index]
        summed = self._rows_summed(index, _LABELLED_TOLERANCE)
        if label.position in self.used or self.keyless[index]:
            return _Verdict.TOTAL if label.bare or label.position in self.used or summed else _Verdict.DATA
        # "Total" is also a kind of loss, but then it stands among the other details of a full row.
        placed_as_total = label.position == self.leading or self.thin[index]
        if not placed_as_total:
            return _Verdict.DOUBT if summed >= 2 and index == self.last else _Verdict.DATA
        if summed >= (1 if label.bare and index == self.last else 2):
            could_be_data = _KIND_OF_PAYMENT.search(label.text) or (self.keys is not None and not label.bare)
            return _Verdict.DOUBT if could_be_data else _Verdict.TOTAL
        if label.bare and self._in_footer(index):
            self.table.warnings.append(
                f"Row {self.table.rows[index]} was left out for its label, though it is not the sum of the rows above "
                "it. Check that no row is missing, or set totals=none if it is data."
            )
            return _Verdict.TOTAL
        return _Verdict.DOUBT if label.bare or (index == self.last and self.keys is None) else _Verdict.DATA

    def _in_footer(self, index: int) -> bool:
        return self.last - index < 5 and all(below in self.table.labels for below in range(index, self.last + 1))

    def _unlabelled(self, index: int) -> _Verdict:
        summed = self._rows_summed(index, _UNLABELLED_TOLERANCE)
        if summed < 2:
            return _Verdict.DATA
        if self.keyless[index]:
            return _Verdict.DATA if index in self.table.faults else _Verdict.TOTAL
        # A bond's redemption may equal its coupons, so a row with a time is suspect only if the times add up too.
        if not self.amounts[index] or not self.keys_add_up[index]:
            return _Verdict.DATA
        if self.thin[index]:
            return _Verdict.TOTAL if index == self.last else _Verdict.DOUBT
        if summed > 2:
            return _Verdict.DOUBT
        self.table.notes.append(
            f"Row {self.table.rows[index]} is the sum of the two above it, and was read as data. If it is their "
            "total, set totals=last."
        )
        return _Verdict.DATA

    def _doubt(self, index: int) -> InvalidInputError:
        label = self.table.labels.get(index)
        sign = f'is labelled "{label.text}"' if label else "is the sum of other rows"
        mend = "set totals=last" if index == self.last else "delete it"
        return InvalidInputError(
            f"Row {self.table.rows[index]} {sign}, and may be either data or a total. If it is a total, {mend}; "
            "if every row is data, set totals=none.",
            "totals",
        )
