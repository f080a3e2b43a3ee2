"""Which policies of a product can share a schedule, and which cohorts a life."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.core.arrays import Floats, Integers
from app.core.guarantees.market import Market
from app.core.guarantees.product import Product
from app.core.guarantees.schedule import Cohort, Schedule
from app.core.numerics.indices import equal_rows

Group = list[tuple[Cohort, Integers]]
"""Cohorts that can follow one schedule, each with its policies."""


def groups(
    market: Market, product: Product, cohorts: Sequence[Cohort], member: Integers, shares: Floats
) -> Iterator[tuple[Schedule, Group]]:
    """A curve ties the schedule to today's date, and a premium still to come ties it to its share of the base."""
    # Shares that differ by rounding alone are one.
    mantissas, exponents = np.frexp(shares)
    shares = np.ldexp(np.round(mantissas, 12), exponents)
    found: dict[tuple[float, float], Group] = {}
    for policies in equal_rows(shares, member):
        cohort, share = cohorts[member[policies[0]]], float(shares[policies[0]])
        position = cohort.position if share or not market.curve.is_flat else -1
        found.setdefault((position, share), []).append((cohort, policies))
    for (_, share), group in found.items():
        position, last = min(cohort.position for cohort, _ in group), max(cohort.last for cohort, _ in group)
        yield Schedule(market.curve, product, position, last, share), group


def lives_of(schedule: Schedule, cohorts: list[Cohort]) -> tuple[Floats, list[int]]:
    """The chances of dying by date and life, and each cohort's life.

    A cohort that is another some years on, as one that was issued at the same age is, shares its life.
    """
    columns: list[Floats] = []
    known: dict[tuple[int, float], list[int]] = {}
    lives = [0] * len(cohorts)
    entries = {cohort.first - schedule.first + (not cohort.on_a_date) for cohort in cohorts}
    for index in sorted(range(len(cohorts)), key=lambda index: cohorts[index].position):
        cohort = cohorts[index]
        # A first period that is cut short has its own chance, and takes none from the life.
        skipped = not cohort.on_a_date
        start, end, own = (
            cohort.first - schedule.first + skipped,
            cohort.last - schedule.first + 1,
            cohort.dying[skipped:],
        )
        alike = known.get((start, round(float(own[0]), 11)), [])[-4:] if own.size else []
        life = next((life for life in alike if np.abs(columns[life][start:end] - own).max() < 1e-12), len(columns))
        if life == len(columns):
            columns.append(np.ones(len(schedule.dates)))
            columns[life][start:end] = own
            for step in (step for step in entries if start <= step < end):
                known.setdefault((step, round(float(own[step - start]), 11)), []).append(life)
        lives[index] = life
    return np.stack(columns, axis=1), lives
