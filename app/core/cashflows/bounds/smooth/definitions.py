"""Each bound as a function of normal scores, which `one_factor` or `two_factor` turns into a law."""

import math
from functools import partial

import numpy as np
from scipy.special import logsumexp

from app.core.arrays import Floats, floats
from app.core.cashflows.bounds.moment_bounds import CENTRAL, LARGEST_LOG, MomentBounds
from app.core.cashflows.bounds.quadrature import Exponents, Payments, Rules, compress, dense, rounding, sum_at
from app.core.cashflows.bounds.smooth.one_factor import OneFactorLaw, Plateau, fit_curve, within_doubles
from app.core.cashflows.bounds.smooth.surface import fit_surface
from app.core.cashflows.bounds.smooth.two_factor import TwoFactorLaw
from app.core.cashflows.bounds.variance import root_square_beyond, variance_is_cut_off
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy
from app.core.numerics import chebyshev
from app.core.numerics.normal import normal_score
from app.core.processes.bridges import ContinuousBridge
from app.core.processes.numeric_marginal import NumericMarginal
from app.core.processes.quantile_table import QuantileTable

_PROBES = np.linspace(-5, 5, 21)
# An error of the rule in the duration counts for less where there is little probability.
_IMPORTANCE = np.exp(-(_PROBES**2) / 4)
# The work that a fit may take, in evaluations of one term: a second or two.
_CURVE_BUDGET, _SURFACE_BUDGET = 4_000_000, 16_000_000
# The improved upper bound aims lower and costs more for each score, so it stops at a probability of 1e-14.
_SURFACE_CENTRAL = 7.6
_MOST_NODES = 400
_MOST_KINKS = 120
_CELLS = 200_000


def lower(terms: Terms, accuracy: Accuracy, bridge: ContinuousBridge) -> OneFactorLaw:
    """E[V | X(horizon)], (49), against the score of X(horizon)."""
    end = terms.process.marginal(floats(terms.horizon))

    def exponents(payments: Payments, score: Floats) -> Floats:
        means = bridge.log_mean(terms.sign, payments.durations, terms.horizon, end.quantile(terms.sign * score))
        return means - terms.growth * payments.durations

    rules = _rules(terms, exponents)
    law = _curve_law(terms, accuracy, exponents, rules)
    if law.stdev is not None and variance_is_cut_off(terms, law):
        start = float(end.quantile(floats(terms.sign * law.limit)))
        if (beyond := root_square_beyond(terms, bridge, rules.fine, start)) is not None:
            law.stdev, law.limit = math.hypot(law.stdev, beyond), math.inf
    return law


def weighted_lower(terms: Terms, accuracy: Accuracy) -> OneFactorLaw:
    """E[V | Λ] for Λ = Σ E[term] X(duration). Given Λ a term is lognormal, with the loading Cov(X(d), Λ) / sd Λ."""
    payments = dense(terms, terms.durations, 16 if terms.durations.size < 200 else 6)
    # The covariance is the integral of what is still outstanding, which is linear between two payments.
    outstanding = np.cumsum(payments.weights[::-1])[::-1]
    gaps = np.diff(payments.durations, prepend=0.0)
    covariances, variance = np.cumsum(outstanding * gaps), float(outstanding**2 @ gaps)
    if terms.streams:
        covariances, variance = _stream_covariances(terms, payments)
    loadings = (terms.process.brownian_volatility or 0.0) * covariances / math.sqrt(variance)

    def exponents(part: Payments, score: Floats) -> Floats:
        loading = loadings[np.searchsorted(payments.durations, part.durations)]
        return (score[:, None] - loading / 2) * loading

    return _curve_law(terms, accuracy, exponents, Rules(payments, None), both_tails=True)


def _stream_covariances(terms: Terms, payments: Payments) -> tuple[Floats, float]:
    """∫ min(d, u) dm(u) at each node d, for the measure m of the term means, and its own integral over m.

    The kink of min(d, u) would spoil the nodes' own rule, so the integral is taken afresh with a cut at every node.
    """
    finer = dense(terms, payments.durations, 3)
    before = np.searchsorted(finer.durations, payments.durations, side="right")
    early = np.append(0.0, np.cumsum(finer.weights * finer.durations))[before]
    late = np.append(np.cumsum(finer.weights[::-1])[::-1], 0.0)[before]
    covariances = early + payments.durations * late
    return covariances, float(covariances @ payments.weights)


def upper(terms: Terms, accuracy: Accuracy) -> OneFactorLaw:
    """The comonotonic sum of the terms, (38), against the score of U."""
    both_tails, limit = bool((terms.means < 0).any()), MomentBounds.of(terms).limit
    marginal, table, score_error = terms.process.marginal(floats(terms.reach)), None, 0.0
    if isinstance(marginal, NumericMarginal):
        low, high = sorted(terms.sign * score for score in (-limit if both_tails else -CENTRAL, limit))
        score_error = accuracy.probability / (10 if terms.streams else 5)
        table = QuantileTable(marginal, low, high, score_error)

    def exponents(payments: Payments, score: Floats) -> Floats:
        durations, score = payments.durations, terms.sign * np.sign(payments.weights[0]) * score
        found = (
            table.quantile(durations, score) if table else terms.process.marginal(durations).quantile(score[:, None])
        )
        return terms.sign * found - terms.growth * durations

    rules = _rules(terms, exponents)
    kinks = np.unique(_atom_scores(terms, rules.fine))
    kinks = kinks[np.abs(kinks) < CENTRAL - 1] if kinks.size <= _MOST_KINKS else np.empty(0)
    law = _curve_law(terms, accuracy, exponents, rules, both_tails, rising=True, kinks=kinks, score_error=score_error)
    law.plateau = None if terms.streams else _plateau(terms)
    return law


def _atom_scores(terms: Terms, payments: Payments) -> Floats:
    """For each term that may yet have had no jump, the scores at which its quantile reaches that atom and leaves it."""
    process, drift = terms.process, terms.process.singular_drift
    if drift is None or not process.atoms(float(payments.durations.min())).values.size:
        return np.empty((0, 2))
    masses = floats([process.atoms(duration).probabilities.sum() for duration in payments.durations.tolist()])
    durations, weights, masses = (each[masses > 1e-12] for each in (*payments, masses))
    law = process.marginal(durations)
    below, above = law.cdf(drift * durations), law.survival(drift * durations)
    ends = normal_score(np.stack([below - masses, below], 1), np.stack([above + masses, above], 1))
    return np.sort(terms.sign * np.sign(weights)[:, None] * ends, axis=1)


def _plateau(terms: Terms) -> Plateau | None:
    """Where every term is on its atom at once, if anywhere."""
    payments = dense(terms)
    ends = _atom_scores(terms, payments)
    if len(ends) < payments.durations.size or ends[:, 0].max() >= ends[:, 1].min():
        return None
    force = terms.sign * (terms.process.singular_drift or 0.0) - terms.growth
    values = payments.weights * np.exp(force * payments.durations)
    return Plateau(ends[:, 0].max(), ends[:, 1].min(), values.sum(), 2 * rounding(terms) * np.abs(values).sum())


def _rules(terms: Terms, exponents: Exponents) -> Rules:
    return compress(
        terms, lambda part: np.exp(np.minimum(exponents(part, _PROBES), LARGEST_LOG)), _IMPORTANCE, _MOST_NODES
    )


def _curve_law(
    terms: Terms,
    accuracy: Accuracy,
    exponents: Exponents,
    rules: Rules,
    both_tails: bool = False,
    rising: bool = False,
    kinks: Floats | None = None,
    score_error: float = 0.0,
) -> OneFactorLaw:
    function, tails = partial(sum_at, exponents, rules), MomentBounds.of(terms)
    limit = within_doubles(lambda z: function(z).size + (function(-z).size if both_tails else 0.0), tails.limit)
    cuts = np.union1d([-limit if both_tails else -CENTRAL, limit], [] if kinks is None else kinks)
    nodes = sum(rule.weights.size for rule in rules if rule is not None)
    budget = cuts.size + min(max(_CURVE_BUDGET // (chebyshev.SIZE * nodes), 40), 3_000)
    curve = fit_curve(function, cuts, rounding(terms), score_error, accuracy.probability / 30, budget)
    return OneFactorLaw(terms, accuracy, curve, tails, rising, score_error)


def improved_upper(terms: Terms, accuracy: Accuracy, bridge: ContinuousBridge) -> TwoFactorLaw:
    """Given X(horizon), the comonotonic sum of the terms, (43), against the scores of X(horizon) and of U."""
    end = terms.process.marginal(floats(terms.horizon))

    def exponents(payments: Payments, outer: Floats, inner: Floats) -> Floats:
        ends, levels = end.quantile(terms.sign * outer), terms.sign * np.sign(payments.weights[0]) * inner
        logs = terms.sign * bridge.quantile(payments.durations, terms.horizon, ends, levels)
        return logs - terms.growth * payments.durations

    def log_magnitude(payments: Payments, outer: Floats, inner: Floats) -> Floats:
        weights, rows = np.abs(payments.weights), []
        for block in np.array_split(outer, min(1 + outer.size * inner.size * weights.size // _CELLS, outer.size)):
            logs = exponents(payments, block, inner)
            in_range = -400 < logs.min() <= logs.max() < 600
            rows.append(np.log(np.exp(logs) @ weights) if in_range else logsumexp(logs, axis=2, b=weights))
        return np.concatenate(rows)

    def probe(payments: Payments) -> Floats:
        logs = exponents(payments, _PROBES[2::4], _PROBES[2:-2])
        return np.exp(np.minimum(logs, LARGEST_LOG)).reshape(-1, payments.weights.size)

    rules = compress(terms, probe, np.outer(_IMPORTANCE[2::4], _IMPORTANCE[2:-2]).ravel(), _MOST_NODES)
    gains, losses, tails = rules.fine.where(1), rules.fine.where(-1), MomentBounds.of(terms)

    def sizes(z: Floats) -> Floats:
        parts = [log_magnitude(part, z, sign * z) for sign, part in ((1, gains), (-1, losses)) if part.weights.size]
        # The corner at which both scores favour the terms is the highest.
        return floats(np.exp(np.minimum(np.max([np.diagonal(part) for part in parts], axis=0), 700.0)))

    limit = within_doubles(sizes, tails.limit_for(_SURFACE_CENTRAL, 1e-11))
    outer = floats([-_SURFACE_CENTRAL, limit])
    inner = floats(
        [-limit if losses.weights.size else -_SURFACE_CENTRAL, 0.0, limit if gains.weights.size else _SURFACE_CENTRAL]
    )
    outer, inner = chebyshev.subdivide(outer, np.diff(outer) / 7), chebyshev.subdivide(inner, np.diff(inner) / 11)
    budget = min(max(_SURFACE_BUDGET // (2 * chebyshev.SIZE**2 * rules.fine.weights.size), 60), 900)
    surface = fit_surface(
        log_magnitude, rules, outer, inner, rounding(terms), min(accuracy.probability, 3e-7) / 3.5, budget
    )
    return TwoFactorLaw(terms, accuracy, surface, tails)
