"""Mortality tables: the SOA's XTbML and CSV, the Human Mortality Database's, and plain columns."""

from app.core.errors import InvalidInputError
from app.files.mortality.plain import read_plain
from app.files.mortality.published import choose_rates
from app.files.mortality.rates import Rates
from app.files.mortality.soa import find_soa_export, read_soa_export, read_xtbml
from app.files.table import is_workbook, open_grids
from app.files.text import Text
from app.models.files import MortalityFileRequest

__all__ = ["Rates", "read_mortality"]


def read_mortality(data: bytes, options: MortalityFileRequest) -> Rates:
    if not is_workbook(data) and (text := Text(data)).start.startswith("<"):
        publication = read_xtbml(text)
    elif export := find_soa_export(grids := open_grids(data, options.sheet)):
        publication = read_soa_export(export, options.decimal)
    else:
        return read_plain(grids, options)
    if options.column is not None:
        raise InvalidInputError("The SOA's tables have no named columns. Leave out column, and use table.", "column")
    return choose_rates(publication, options)
