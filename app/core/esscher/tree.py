"""The conditional Esscher transform on a scenario tree (the thesis's theorems 3.1.1 and 4.1.2)."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Booleans, Floats, Integers, floats
from app.core.errors import ArbitrageError, InvalidInputError, NumericalRangeError
from app.core.numerics.roots import increasing_roots
from app.core.processes.stepped import sum_slack

_FLAT = 1e-12
"""A discounted move under this share of the parent's price is rounding, not a gain or a loss."""


class Tree:
    """Scenarios, as nodes in any order. One node, the root, has the parent None, and its probability is not used.

    `probabilities` are given the parent. `survival` is the chance of reaching a node's date alive in its scenario.
    """

    def __init__(
        self,
        ids: Sequence[Hashable],
        parents: Sequence[Hashable | None],
        probabilities: ArrayLike,
        prices: ArrayLike,
        survival: ArrayLike = 1.0,
    ) -> None:
        self.ids = list(ids)
        self.probabilities, self.prices = floats(probabilities), floats(prices)
        self.survival = floats(survival) if np.ndim(survival) else np.full(len(ids), survival, dtype=float)
        if {self.probabilities.shape, self.prices.shape, self.survival.shape, (len(parents),)} != {(len(ids),)}:
            raise InvalidInputError("Give one parent, probability, price and survival for each id.", "nodes")
        self.parents, self.root = self._link(parents)
        self.children = np.delete(np.arange(len(ids)), self.root)
        self.depth = self.along_paths(floats(np.arange(len(ids)) != self.root))
        self._check_values()

    def _link(self, parents: Sequence[Hashable | None]) -> tuple[Integers, int]:
        index: dict[Hashable, int] = {}
        for row, name in enumerate(self.ids):
            if index.setdefault(name, row) != row:
                raise InvalidInputError(f"Two nodes have the id {name!r}. Give each its own.", f"nodes/{row}/id")
        roots = [row for row, parent in enumerate(parents) if parent is None]
        if len(roots) != 1:
            named = ", ".join(repr(self.ids[row]) for row in roots[:3])
            found = f"{len(roots)} have none, among them {named}" if roots else "every node has one"
            raise InvalidInputError(f"Exactly one node, the root, must have no parent, but {found}.", "nodes")
        for row, parent in enumerate(parents):
            if parent is not None and parent not in index:
                raise InvalidInputError(
                    f"The parent {parent!r} of node {self.ids[row]!r} is not the id of any node. Add it, or correct "
                    "the name.",
                    f"nodes/{row}/parent",
                )
        return np.array([roots[0] if parent is None else index[parent] for parent in parents], np.intp), roots[0]

    def _check_values(self) -> None:
        is_root = np.arange(len(self.ids)) == self.root
        checks = {
            "price": ((self.prices > 0) & (self.prices < np.inf), "above 0"),
            "probability": (is_root | ((self.probabilities >= 0) & (self.probabilities <= 1)), "from 0 to 1"),
            "survival": ((self.survival >= 0) & (self.survival <= 1), "from 0 to 1"),
        }
        for field, (good, wanted) in checks.items():
            if not good.all():
                row = int(good.argmin())
                raise InvalidInputError(f"Node {self.ids[row]!r} needs a {field} {wanted}.", f"nodes/{row}/{field}")
        parents = self.parents[self.children]
        totals = np.bincount(parents, self.probabilities[self.children])[parents]
        # Only ratios between siblings reach the answer, so rounded probabilities need no rescaling.
        if (wrong := np.abs(totals - 1) > sum_slack(np.bincount(parents)[parents])).any():
            row = int(parents[wrong.argmax()])
            raise InvalidInputError(
                f"The probabilities of the children of node {self.ids[row]!r} add up to {totals[wrong][0]:.12g}. "
                "Each is given the parent, so they must add up to 1.",
                f"nodes/{row}",
            )

    def along_paths(self, values: Floats) -> Floats:
        """Sums `values`, which is 0 at the root, from the root to each node. Each pass doubles the reach."""
        totals, above = values, self.parents
        for _ in range(len(self.ids).bit_length()):
            totals, above = totals + totals[above], above[above]
        if (above != self.root).any():
            row = int(above[(above != self.root).argmax()])
            raise InvalidInputError(
                f"Node {self.ids[row]!r} is its own ancestor. Break the cycle, so that every node leads to the root.",
                f"nodes/{row}/parent",
            )
        return totals


class TreeMeasure(NamedTuple):
    """One value for each node, in the tree's order."""

    theta: Floats
    """Per unit of discounted price. NaN at a leaf, and where no child is reached alive."""
    probabilities: Floats
    """Risk-neutral, given the parent. 1 at the root, and NaN where neither the node nor a sibling is reached alive."""
    density: Floats


def tree_measure(tree: Tree, interest_rate: float, step: float = 1.0) -> TreeMeasure:
    """The measure under which the discounted price, stopped at death, is a martingale. `step` is in years.

    With D a child's discounted price less its parent's, and w its probability times its survival, theta solves
    Σ w D exp(theta D) = 0, and the density moves by exp(theta D) Σ w / Σ w exp(theta D).
    """
    if not (0 < step < math.inf and abs(interest_rate * step) <= 100):
        raise InvalidInputError(
            f"A step must be longer than 0 and earn at most exp(±100), but it is {step:g} years at a rate of "
            f"{interest_rate:g}. Rates are decimals: write 0.05 for 5%.",
            "interest_rate",
        )
    size, parents = len(tree.ids), tree.parents
    # Moves are taken as shares of the parent's price, so that neither the currency nor the date sets their scale.
    moves = tree.prices / tree.prices[parents] * math.exp(-interest_rate * step) - 1
    moves[np.abs(moves) <= _FLAT] = 0
    with np.errstate(divide="ignore", invalid="ignore"):
        log_weights = np.log(tree.probabilities) + np.log(tree.survival)
    log_weights[tree.root] = -np.inf
    live = log_weights > -np.inf

    gains, losses = (np.bincount(parents[live & side], minlength=size) > 0 for side in (moves > 0, moves < 0))
    if (gains != losses).any():
        row = int((gains != losses).argmax())
        raise _arbitrage(tree, row, bool(gains[row]), math.exp(interest_rate * step))
    slopes = np.zeros(size)
    if gains.any():
        up, down = (_Siblings(parents, live & side) for side in (moves > 0, moves < 0))
        slopes[gains] = _balance(up, down, log_weights, moves)

    exponents = slopes[parents] * moves
    before, after = np.full((2, size), np.nan)
    if live.any():
        families = _Siblings(parents, live)
        before[families.parents] = families.log_sum(log_weights[families.rows])[0]
        after[families.parents] = families.log_sum((log_weights + exponents)[families.rows])[0]
    probabilities = np.exp(log_weights + exponents - after[parents])
    # Where everyone has died, the density is stopped.
    log_moves = np.nan_to_num(exponents + (before - after)[parents])
    probabilities[tree.root], log_moves[tree.root] = 1.0, 0.0
    with np.errstate(over="ignore", divide="ignore"):
        density = np.exp(tree.along_paths(log_moves))
        theta = np.sign(slopes) * np.exp(np.log(np.abs(slopes) / tree.prices) + interest_rate * step * tree.depth)
    if (too_large := np.isinf(density) | np.isinf(theta)).any():
        row = int(too_large.argmax())
        raise NumericalRangeError(
            f"At node {tree.ids[row]!r} theta or the density is past 1e308. Use a shallower tree, or one that is "
            "further from arbitrage.",
            f"nodes/{row}",
        )
    return TreeMeasure(np.where(np.isnan(before), np.nan, theta), probabilities, density)


def _arbitrage(tree: Tree, row: int, gains: bool, growth: float) -> ArbitrageError:
    seen, missing = ("above", "below") if gains else ("below", "above")
    return ArbitrageError(
        f"The children of node {tree.ids[row]!r} admit arbitrage: its price grows at interest to "
        f"{tree.prices[row] * growth:.10g}, and of the children that can be reached alive some lie {seen} that and "
        f"none {missing}. Add a child {missing} it, or change interest_rate.",
        f"nodes/{row}",
    )


class _Siblings:
    """The chosen nodes, grouped by parent."""

    def __init__(self, parents: Integers, chosen: Booleans) -> None:
        rows = np.flatnonzero(chosen)
        self.rows = rows[np.argsort(parents[rows], kind="stable")]
        self.parents, self.starts, self.group = np.unique(parents[self.rows], return_index=True, return_inverse=True)

    def log_sum(self, logs: Floats) -> tuple[Floats, Floats]:
        """ln Σ exp(logs) for each group, and each member's share of that sum."""
        top = np.maximum.reduceat(logs, self.starts)
        terms = np.exp(logs - top[self.group])
        total = np.add.reduceat(terms, self.starts)
        return top + np.log(total), terms / total[self.group]


def _balance(up: _Siblings, down: _Siblings, log_weights: Floats, moves: Floats) -> Floats:
    """The x at which Σ w |D| exp(x D) is the same over gains as over losses.

    The log of their ratio is nearly a straight line in x, so Newton's method on it cannot overflow and seldom needs
    its bracket.
    """

    def side(siblings: _Siblings, x: Floats) -> tuple[Floats, Floats]:
        move = moves[siblings.rows]
        log_sum, shares = siblings.log_sum(log_weights[siblings.rows] + np.log(np.abs(move)) + x[siblings.group] * move)
        return log_sum, np.add.reduceat(shares * move, siblings.starts)

    x = np.zeros(up.starts.size)

    def gap_and_slope(trials: Floats, which: Integers) -> tuple[Floats, Floats]:
        x[which] = trials
        (gain, gain_slope), (loss, loss_slope) = side(up, x), side(down, x)
        gap, slope = gain - loss, gain_slope - loss_slope
        rounding = 4 * EPSILON * (1 + np.abs(gain) + np.abs(x) * slope)
        return np.where(np.abs(gap) <= rounding, 0.0, gap)[which], slope[which]

    least_slope = np.minimum.reduceat(moves[up.rows], up.starts) - np.maximum.reduceat(moves[down.rows], down.starts)
    reach = 2 * np.abs(side(up, x)[0] - side(down, x)[0]) / least_slope
    return increasing_roots(gap_and_slope, -reach, reach, 0.0)
