"""Mortality tables: the SOA's XTbML and CSV, the Human Mortality Database's, and plain columns."""

from app.files.mortality.plain import read_plain
from app.files.mortality.published import choose_rates
from app.files.mortality.rates import Rates
from app.files.soa import Publication, publication_or_grids
from app.models.files import MortalityFileRequest
from app.models.table_shape import doubts_about_rates

__all__ = ["Rates", "read_mortality"]


def read_mortality(data: bytes, options: MortalityFileRequest) -> Rates:
    found = publication_or_grids(data, options)
    rates = choose_rates(found, options) if isinstance(found, Publication) else read_plain(found, options)
    rates.warnings += doubts_about_rates(rates.first_age, rates.rates, in_file=not rates.from_survivors)
    return rates
