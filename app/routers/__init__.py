"""Which calculation each route runs, and how the docs page presents it."""

from typing import Any

from app.routers import cashflows, claims, esscher, files, guarantees, options, ordering, reinsurance, tilts
from app.runtime.calculation import Route

ROUTES: tuple[Route[Any], ...] = (
    *guarantees.ROUTES,
    *options.ROUTES,
    *reinsurance.ROUTES,
    *claims.ROUTES,
    *ordering.ROUTES,
    *cashflows.ROUTES,
    *esscher.ROUTES,
    *tilts.ROUTES,
    *files.ROUTES,
)
