"""The words that mark a row as a total or a statistic, as spreadsheets in several languages write them."""

import re
from typing import NamedTuple

HINTS = ("tota", "sum", "somme", "gesamt", "ergebnis", "average", "mean", " net")
"""Text with none of these holds no total's label, which is far quicker to find out."""

_CERTAIN = r"(?:grand|sub|sous)[ -]?tota+l[es]?|total général|(?:zwischen|gesamt)summe|(?:teil|gesamt)ergebnis"
_TOTAL = rf"{_CERTAIN}|tota(?:ls?|al|le|ux)|sum|summ[ae]|somme|suma|insgesamt|gesamt(?:betrag)?|average|mean"
_CLOSING = r".*\b(?:(?:sub)?totals?|ergebnis|summe)"
_STATISTIC = (
    r"average|mean|median|count|min(?:imum)?|max(?:imum)?|st(?:an)?d(?:ard)?\W*dev(?:iation)?|st\W*dev|variance"
    r"|npv|irr|(?:net )?present value|mittelwert|anzahl"
)
_ANY_TOTAL = re.compile(rf"\W*(?:{_TOTAL})\b.*|{_CLOSING}\W*|net(?: cash ?flow)?\W*", re.IGNORECASE)


class Label(NamedTuple):
    """A cell that may mark its row as a total."""

    position: int
    text: str

    @property
    def bare(self) -> bool:
        """Whether it says nothing else, unlike "Total loss"."""
        return self._is(_TOTAL) or self.statistic

    @property
    def certain(self) -> bool:
        """Whether it can mean nothing but a total, as "Subtotal" does."""
        return self._is(_CERTAIN)

    @property
    def of_group(self) -> bool:
        """Whether it is like the "North Total" that a spreadsheet writes for each group."""
        return self._is(_CLOSING)

    @property
    def statistic(self) -> bool:
        return self._is(_STATISTIC)

    def _is(self, words: str) -> bool:
        return bool(re.fullmatch(rf"\W*(?:{words})\W*", self.text, re.IGNORECASE))


def total_label(cells: list[str]) -> Label | None:
    for position, cell in enumerate(cells):
        if len(cell) < 80 and _ANY_TOTAL.fullmatch(cell):
            return Label(position, cell.strip())
    return None
