"""Which separator a spreadsheet's user would choose for a text file, where no header can tell."""

import re

from app.files.grid import Grid, head
from app.files.spelling import is_number

SEPARATORS = {"none": "", "comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
"""By their names in the option `separator`."""

_CELLS_COUNTED = 40
_DECIMAL_COMMA = re.compile(r"\s*-?[0-9]+,[0-9]+\s*")


def likeliest_grid(grids: list[Grid], decimal: str | None) -> Grid:
    """The split under which the most rows hold a number beside another cell."""
    by_separator = {grid.separator: grid for grid in grids}
    if len(grids) == 1 or (decimal == "comma" and may_be_one_column(grids)):
        return grids[0]
    rows = {
        separator: [cells[:_CELLS_COUNTED] for cells in head(grid) if len(cells) > 1]
        for separator, grid in by_separator.items()
    }
    numeric = {separator: sum(any(map(is_number, cells)) for cells in split) for separator, split in rows.items()}
    counts = numeric if any(numeric[mark] for mark in ",;\t|") else {key: len(split) for key, split in rows.items()}
    # Commas also stand in numbers and in prose, so a rarer mark wins with half as many rows.
    rare = max("\t;|", key=counts.__getitem__)
    if counts[rare] and 2 * counts[rare] >= counts[","]:
        return by_separator[rare]
    lines = (line for line, *_ in filter(None, head(by_separator[""])) if not is_number(line) and ", " not in line)
    aligned = sum(sum(map(is_number, line.split()[:_CELLS_COUNTED])) > 1 and "  " in line.strip() for line in lines)
    spaced = sum(all(map(is_number, cells)) for cells in rows[" "])
    whole = sum(is_number(cells[0]) for cells in head(by_separator[""]) if cells and "," not in cells[0])
    if max(aligned, spaced - whole) >= max(numeric[","], 1):
        return by_separator[" "]
    return by_separator["," if counts[","] else ""]


def may_be_one_column(grids: list[Grid]) -> bool:
    """Whether each comma may be a decimal mark, as in a list of lines such as 120,5."""
    if len(grids) == 1 or grids[0].separator != "":
        return False
    with_commas = [line for line, *_ in filter(None, head(grids[0])) if "," in line]
    return bool(with_commas) and all(map(_DECIMAL_COMMA.fullmatch, with_commas))
