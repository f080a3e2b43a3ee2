"""What people write below a table: statistics, sources and footnotes."""

import re
from dataclasses import replace

from app.core.errors import InvalidInputError
from app.files.columns import JOINT, Table
from app.files.grid import listed, shown
from app.files.labels import Label
from app.files.spelling import is_number

_HEADED = re.compile(
    r"(sources?|(foot)?notes?|n\.?b\.?|remarks?|quelle|hinweis|anmerkung(en)?|champ|lecture)\s*\d*\s*:", re.IGNORECASE
)
_MARKED = re.compile(r"[*†‡©¹²³]+\)?\s*[^\W\d_]|[_=-]{4,}$")
_WORD = re.compile(r"[^\W\d_]{2,}")


def without_footnotes(table: Table) -> Table:
    """The table without the prose below it, which a note quotes. Statistics at its foot get a label."""
    count = _count_footnotes(table)
    size = table.rows.size - count
    tail = table.tail[: len(table.tail) - count]
    for index, cells in zip(range(size - 1, 0, -1), reversed(tail), strict=False):
        label = next(Label(position, cell.strip()) for position, cell in enumerate(cells) if cell.strip())
        if len(label.text) < 80 and label.statistic:
            table.labels[index] = label
        elif index not in table.labels:
            break
    if not count:
        return table
    footnotes = [" ".join(cells) for cells in table.tail[-count:]]
    quoted = [f"row {row} ({shown(text)})" for row, text in zip(table.rows[size:], footnotes, strict=True)]
    table.notes.append(f"Left out as footnotes: {listed(quoted, 5)}.")
    return replace(
        table,
        columns={name: replace(old, text=old.text.rsplit(JOINT, count)[0]) for name, old in table.columns.items()},
        rows=table.rows[:size],
        others_filled=table.others_filled[:size],
        labels={index: label for index, label in table.labels.items() if index < size},
        faults={index: fault for index, fault in table.faults.items() if index < size},
        remarks=table.remarks + footnotes,
        tail=tail,
    )


def _count_footnotes(table: Table) -> int:
    """Footnotes open with a word such as "Source:", a star, a rule or an empty row, and no row of data follows them."""
    count, apart, numbered = 0, False, 0
    for back, cells in enumerate(reversed(table.tail[1:]), 1):
        filled = [cell.strip() for cell in cells if cell.strip()]
        text = " ".join(filled)
        words, headed, has_number = len(_WORD.findall(text)), _HEADED.match(text), any(map(is_number, filled))
        # Commas may have split a sentence, but a few words in several cells are a row with a bad cell.
        if not headed and (has_number or (len(filled) > 1 and words < 5)):
            break
        numbered = back if has_number and table.separator != " " else numbered
        after_gap = table.rows[-back] > table.rows[-back - 1] + 1
        if headed or _MARKED.match(text) or (after_gap and len(filled) == 1 and words >= 3):
            count, apart = back, after_gap
    if numbered and not apart:
        raise InvalidInputError(
            f"Row {table.rows[-numbered]} ({shown(' '.join(table.tail[-numbered]))}) may be either a footnote or data. "
            "If it is a footnote, put an empty row above the footnotes, or give the range of the data with map; if it "
            "is data, take out the colon.",
            "file",
        )
    return count
