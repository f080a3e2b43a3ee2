"""A portfolio's answer as a table, written a part at a time since there may be a million rows."""

from collections.abc import Iterable, Iterator, Sequence

from app.models.books import POLICIES_AT_ONCE, BookAnswer, PricedPolicies
from app.models.policies import Rejection
from app.reports.cells import LINE_END, lines, number_rows, text_cell


def csv_chunks(
    answer: BookAnswer, rejected: Iterable[Sequence[Rejection]], policies: Iterable[PricedPolicies]
) -> Iterator[bytes]:
    """The answer with these rows in place of its own, so that they may stream."""
    measures = list(type(answer.totals).model_fields)
    yield lines([["id", "status", *measures, "error_estimate", "row", "note"]])
    end, blank = f",{answer.error_estimate!r},,{LINE_END}", [None] * (len(measures) + 1)
    for part in (part for rows in policies for part in rows.in_parts()):
        ids = (text_cell(name) if isinstance(name, str) else name for name in part.ids)
        cells = zip(ids, number_rows(part.values), strict=True)
        yield "".join([f"{name},priced,{numbers}{end}" for name, numbers in cells]).encode()
    for rows in rejected:
        for first in range(0, len(rows), POLICIES_AT_ONCE):
            some = rows[first : first + POLICIES_AT_ONCE]
            yield lines([row["id"], "rejected", *blank, row["row"], row["reason"]] for row in some)
    yield lines([[None, "total", *vars(answer.totals).values(), answer.total_error_estimate, None, None]])
    yield lines(
        [each.name, "scenario", *vars(each.totals).values(), each.total_error_estimate, None, None]
        for each in answer.scenarios
    )
    yield lines([None, "warning", *blank, None, warning] for warning in answer.warnings)
    yield lines([None, "note", *blank, None, note] for note in getattr(answer, "notes", ()))
