"""Telling totals rows from data, by their labels, their empty cells and their sums."""

import re
from bisect import bisect_right
from enum import Enum

import numpy as np

from app.core.arrays import Booleans, Floats
from app.core.errors import InvalidInputError
from app.files.columns import Table
from app.files.grid import listed

_LABELLED_TOLERANCE = 1e-3
"""Relative. A sheet adds up unrounded numbers and exports rounded ones."""
_UNLABELLED_TOLERANCE = 1e-6
_KIND_OF_PAYMENT = re.compile(r"total loss\b|sum (as|in)sured|^net\b", re.IGNORECASE)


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
        self.keyless = np.zeros(amounts.size, dtype=bool) if keys is None else np.isnan(keys)
        self.keys_add_up = ~self.keyless if keys is None else 2 * keys == np.nancumsum(keys)
        self.thin = table.others_filled < np.median(table.others_filled)
        known = np.nan_to_num(amounts)
        self.before = np.concatenate([[0.0], np.cumsum(known)])
        self.found: list[int] = []
        self.found_sum = 0.0
        self.labelled = sorted(table.labels)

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
        self._warn_of_rows_below()
        return self.found

    def _warn_of_rows_below(self) -> None:
        """What follows the last total is more often a statistic or a remark than data."""
        label = self.table.labels.get(self.found[-1]) if self.found and 0 < self.found[-1] < self.last else None
        if label and label.bare and not re.match(r"\W*(sub|sous|zwischen|teil)", label.text, re.IGNORECASE):
            rows = self.table.rows[self.found[-1] :]
            self.table.warnings.append(
                f"The rows from {rows[1]} on were read as data, though they stand below the total in row {rows[0]}. "
                "Delete them if they are not."
            )

    def _rows_summed(self, index: int, tolerance: float) -> int:
        """How many rows this one is the sum of: those since the last total, all above it, or the group below it."""
        start = self.found[-1] + 1 if self.found else 0
        following = bisect_right(self.labelled, index)
        end = self.labelled[following] if following < len(self.labelled) else self.last + 1
        heads_group = index in self.table.labels and (index == 0 or self.found[:1] == [0])
        sums = [
            (end - index - 1 if heads_group else 0, self.before[end] - self.before[index + 1]),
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
        if label.certain:
            return _Verdict.TOTAL if summed else self._left_out_for_label(index)
        # "Total" is also a kind of loss, but then it stands among the other details of a full row.
        placed_as_total = label.position == self.table.leading or self.thin[index]
        if not placed_as_total:
            return _Verdict.DOUBT if summed >= 2 else _Verdict.DATA
        if label.statistic and self._in_footer(index):
            # Alone, "Max" may be a claimant and "Average" a kind of marine loss.
            alone = index == self.last and index - 1 not in self.table.labels and not self.thin[index]
            return _Verdict.DOUBT if alone else _Verdict.TOTAL
        is_kind = _KIND_OF_PAYMENT.search(label.text)
        # A group may hold a single row, but then there are other signs.
        may_sum_one = (label.bare and index == self.last) or (label.of_group and not label.bare) or self.found
        if summed >= (1 if may_sum_one and not is_kind else 2):
            return _Verdict.DOUBT if is_kind or (self.keys is not None and not label.bare) else _Verdict.TOTAL
        if label.bare and self._in_footer(index):
            return self._left_out_for_label(index)
        return _Verdict.DOUBT if label.bare or label.of_group or self._could_close(index) else _Verdict.DATA

    def _left_out_for_label(self, index: int) -> _Verdict:
        row, amount = self.table.rows[index], self.amounts[index]
        above = self.before[index] - self.found_sum
        if amount and abs(above - 2 * amount) <= _LABELLED_TOLERANCE * abs(amount):
            raise InvalidInputError(
                f"The rows above row {row} add up to twice its total, so some of them are subtotals without a label, "
                "as in a pivot table. Delete those, or set totals=last if they are all data.",
                "totals",
            )
        self.table.warnings.append(
            f"Row {row} was left out for its label, though it is not the sum of the rows above it. "
            "Check that no row is missing, or set totals=none if it is data."
        )
        return _Verdict.TOTAL

    def _in_footer(self, index: int) -> bool:
        return self.last - index < 12 and all(below in self.table.labels for below in range(index, self.last + 1))

    def _could_close(self, index: int) -> bool:
        """Whether this is the last claim and the largest, as a total is even when rounded, weighted or stale."""
        if self.keys is not None or not 2 <= index == self.last:
            return False
        return bool(self.amounts[index] > np.delete(np.nan_to_num(self.amounts[:index]), self.found).max(initial=0))

    def _unlabelled(self, index: int) -> _Verdict:
        summed = self._rows_summed(index, _UNLABELLED_TOLERANCE)
        if summed < 2:
            nameless = self.thin[index] and not self.table.others_filled[index]
            return _Verdict.DOUBT if nameless and self._could_close(index) and self._others_named() else _Verdict.DATA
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

    def _others_named(self) -> bool:
        return bool(np.delete(self.table.others_filled[:-1], self.found).all())

    def _doubt(self, index: int) -> InvalidInputError:
        label = self.table.labels.get(index)
        sign = "is the sum of other rows" if self._rows_summed(index, _UNLABELLED_TOLERANCE) else "has only an amount"
        sign = f'is labelled "{label.text}"' if label else sign
        mend = "set totals=last" if index == self.last else "delete it, or leave it out with map or where"
        return InvalidInputError(
            f"Row {self.table.rows[index]} {sign}, and may be either data or a total. If it is a total, {mend}; "
            "if every row is data, set totals=none.",
            "totals",
        )
