"""A lattice with any number of gross returns: the binomial and trinomial models and beyond."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.checks import require_positive
from app.core.errors import InvalidInputError
from app.core.numerics.roots import increasing_root
from app.core.processes.base import Atoms, EsscherMeasure, European, Marginal, Workload
from app.core.processes.family import out_of_reach
from app.core.processes.lattice.atoms import lattice_atoms, too_many_atoms
from app.core.processes.lattice.smoothing import smoothed_tails, smoothing_workload
from app.core.processes.lattice.sums import Split, States
from app.core.processes.random_walk import binomial_european, binomial_marginal, binomial_workload
from app.core.processes.stepped import Stepped, log_mean_exp, reweighted, sum_slack
from app.core.processes.steps import whole_steps

# A large lattice has some atom within rounding of any strike. One this light leaves the derivatives standing.
_LIGHT_ATOM = 1e-11
# A bound on the total mass of the atoms that were each too light to keep.
_DROPPED = 1e-17
# The seconds and mebibytes that an exact price may take before smoothing is preferred.
_PATIENCE, _ROOM = 4.0, 400.0


@dataclass(frozen=True)
class Lattice(Stepped):
    """Each step multiplies the price by one of `returns`, which may repeat and come in any order.

    `transform` says how the risk-neutral measure reweights a gross return Y: by Y^h (exponential) or e^(hY) (linear).
    `tilt` is always the first, since the protocol means exp(h X) by it.
    """

    returns: tuple[float, ...]
    probabilities: tuple[float, ...]
    steps_per_year: float = 1
    transform: Literal["exponential", "linear"] = "exponential"

    def __post_init__(self) -> None:
        require_positive("process", steps_per_year=self.steps_per_year)
        returns, probabilities = floats(self.returns), floats(self.probabilities)
        if self.transform not in ("exponential", "linear"):
            raise InvalidInputError('The transform must be "exponential" or "linear".', field="process/transform")
        if returns.ndim != 1 or returns.shape != probabilities.shape:
            raise InvalidInputError(
                f"There are {returns.size} returns but {probabilities.size} probabilities. Give one for each return.",
                field="process/probabilities",
            )
        if not (np.isfinite(returns) & (returns > 0)).all():
            raise InvalidInputError("Returns are gross (1.05 for 5%) and must be above 0.", field="process/returns")
        total = probabilities.sum()
        if not ((probabilities >= 0).all() and abs(total - 1) <= sum_slack(returns.size)):
            raise InvalidInputError(
                f"The probabilities must each be 0 or more and sum to 1, but they sum to {total:.9g}.",
                field="process/probabilities",
            )
        object.__setattr__(self, "returns", tuple(returns.tolist()))
        object.__setattr__(self, "probabilities", tuple((probabilities / total).tolist()))
        if self.states.values.size < 2:
            raise InvalidInputError(
                "A lattice needs two or more different returns with a probability above 0.", field="process/returns"
            )

    @cached_property
    def states(self) -> Atoms:
        states = Atoms.of(np.log(self.returns), floats(self.probabilities), within=0.0)
        return states.select(states.masses > 0)

    def tilt(self, h: float) -> "Lattice":
        return self._reweighted(h * np.log(self.returns))

    def tilt_gross(self, a: float) -> "Lattice":
        return self._reweighted(a * floats(self.returns))

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        values, probabilities = self.states
        rate = growth / self.steps_per_year
        excess, marks = np.expm1(values - rate), self._marks(values)

        def mean_excess(h: float) -> float:
            weights = probabilities * np.exp(h * marks - (h * marks).max())
            return float(weights @ excess / weights.sum())

        h = increasing_root(mean_excess)
        if h is None:
            raise out_of_reach(growth)
        tilted = self._reweighted(h * self._marks(np.log(self.returns)))
        cumulant = log_mean_exp(h * marks, probabilities)
        entropy = h * float(reweighted(probabilities, h * marks) @ marks) - cumulant
        cumulant += h if self.transform == "linear" else 0.0
        return EsscherMeasure(h, self.steps_per_year * cumulant, self.steps_per_year * max(entropy, 0.0), tilted)

    def marginal(self, times: Floats) -> Marginal:
        if self.states.values.size == 2:
            return binomial_marginal(self.states, self._steps(times))
        return _LatticeMarginal(self, whole_steps(times, self.step))

    def atoms(self, time: float) -> Atoms:
        steps = whole_steps(time, self.step)
        if self.states.values.size == 2:
            return binomial_marginal(self.states, floats(steps)).atoms()
        return lattice_atoms(self.states, int(steps))

    def european(self, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float) -> European:
        steps, law = whole_steps(times, self.step), self._step_law
        if law.values.size == 2:
            return binomial_european(self.states, self.steps_per_year, floats(steps), log_strikes, sign)
        cash, share, marked_cash, marked_share, atom, error, asset_error = _by_rows(
            self._option_tails, steps, log_strikes, floats(sign)
        )
        forward, strike = np.exp(steps * log_mean_exp(law.values, law.chances)), np.exp(log_strikes)
        asset = forward * np.maximum(share, 0.0)
        value = np.maximum(sign * (asset - strike * cash), 0.0)
        d_growth = (
            sign * (forward * marked_share - strike * marked_cash) / (self.steps_per_year * law.shares @ law.marks)
        )
        atom = np.where(atom > _LIGHT_ATOM, atom, 0.0)
        density, d_time = np.where(atom > 0, np.nan, 0.0), np.full_like(value, np.nan)
        cash = np.clip(cash, 0.0, 1.0)
        return European(value, error, asset, cash, density, d_growth, d_time, atom=atom, asset_error=asset_error)

    def workload(self, horizon: float, dates: int, points: int) -> Workload:
        if self.states.values.size == 2:
            return binomial_workload(dates, points)
        return self._plan(max(round(horizon * self.steps_per_year), 1), dates, points)[1]

    @cached_property
    def _step_law(self) -> States:
        values, chances = self.states
        marks = self._marks(values)
        return States(values, chances, reweighted(chances, values), marks - chances @ marks)

    def _marks(self, log_returns: Floats) -> Floats:
        """What h multiplies in the transform, less 1 for a gross return so that short steps keep their digits."""
        return np.expm1(log_returns) if self.transform == "linear" else log_returns

    def _reweighted(self, powers: Floats) -> "Lattice":
        return replace(self, probabilities=tuple(reweighted(floats(self.probabilities), powers).tolist()))

    def _plan(self, steps: int, dates: int, points: int) -> tuple[int, Workload]:
        """Up to how many steps options are priced exactly, with smoothing after that, and the cost of it all."""
        law = self._step_law

        def exactly(reach: int) -> Workload:
            return Split.best(law, reach, min(dates, reach), points).workload(min(dates, reach), points)

        def too_far(reach: int) -> bool:
            work = exactly(reach)
            return work.seconds > _PATIENCE / 4 or work.mebibytes > _ROOM

        exact = Split.best(law, steps, dates, points).workload(dates, points)
        smoothed = smoothing_workload(law, steps, dates, points)
        if exact.seconds <= max(2 * smoothed.seconds, _PATIENCE) and exact.mebibytes <= _ROOM + 2e-4 * dates * points:
            return steps, exact
        # Requests are forecast before they reach a worker, so the search must be brief.
        reaches = sorted({math.ceil(steps * 0.7**power) for power in range(1, 60)})
        reach = reaches[bisect_left(reaches, True, lo=1, key=too_far) - 1]
        exact = exactly(reach)
        return reach, Workload(exact.seconds + smoothed.seconds, max(exact.mebibytes, smoothed.mebibytes))

    def _exact_tails(self, steps: Integers, x: Floats, sign: Floats) -> Floats:
        """The five sums of `Split.tails`, and their relative error."""
        split = Split.best(self._step_law, int(steps[-1]), *x.shape)
        if split.workload(*x.shape).mebibytes > 4 * _ROOM:
            raise too_many_atoms(int(steps[-1]))
        rounding = (steps + 1) * (split.slack + 4 * EPSILON * math.log(steps[-1] + 2)) + 512 * EPSILON
        return np.dstack([split.tails(steps, x, sign), np.broadcast_to(rounding[:, None], x.shape)])

    def _option_tails(self, steps: Integers, log_strikes: Floats, sign: Floats) -> Floats:
        """The five sums of `Split.tails`, then the absolute errors of the option's value and of its asset leg."""
        law = self._step_law
        cut = int(steps.searchsorted(self._plan(int(steps[-1]), *log_strikes.shape)[0], side="right"))
        sums = np.zeros((*log_strikes.shape, 7))
        forward = np.exp(steps * log_mean_exp(law.values, law.chances))[:, None]
        if cut > 0:
            exact = sums[:cut, :, :6] = self._exact_tails(steps[:cut], log_strikes[:cut], sign[:cut])
            strike = np.exp(log_strikes[:cut])
            legs = forward[:cut] * exact[..., 1] + strike * (exact[..., 0] + exact[..., 4])
            sums[:cut, :, 5] = exact[..., 5] * legs + _DROPPED * np.minimum(forward[:cut], strike)
        if cut < steps.size:
            smoothed = smoothed_tails(law, steps[cut:], log_strikes[cut:], sign[cut:], forward[cut:])
            sums[cut:, :, :4], sums[cut:, :, 5:] = smoothed[..., :4], smoothed[..., 4:]
        return sums


def _by_rows(tails: Callable[[Integers, Floats, Floats], Floats], steps: Integers, x: Floats, sign: Floats) -> Floats:
    """`tails` on arrays that broadcast, laid out for it with a row for each of `steps` in rising order."""
    shape = np.broadcast_shapes(steps.shape, x.shape, sign.shape)
    if 0 in shape:
        return np.zeros((7, *shape))
    owner = np.broadcast_to(steps.ravel().argsort().argsort().reshape(steps.shape), shape)
    layout = owner.ravel().argsort(kind="stable").reshape(steps.size, -1)
    found = tails(np.sort(steps.ravel()), *(np.broadcast_to(array, shape).ravel()[layout] for array in (x, sign)))
    sums = np.empty((found.shape[-1], layout.size))
    sums[:, layout.ravel()] = found.reshape(layout.size, -1).T
    return sums.reshape(-1, *shape)


@dataclass(frozen=True)
class _LatticeMarginal:
    lattice: Lattice
    steps: Integers

    def cdf(self, x: Floats) -> Floats:
        sums = _by_rows(self.lattice._exact_tails, self.steps, np.clip(x, -1e30, 1e30), floats(-1))
        return floats(np.minimum(sums[0] + sums[4], 1.0))

    def survival(self, x: Floats) -> Floats:
        return floats(
            np.minimum(_by_rows(self.lattice._exact_tails, self.steps, np.clip(x, -1e30, 1e30), floats(1))[0], 1.0)
        )

    def density(self, x: Floats) -> Floats:
        return np.zeros(np.broadcast(x, self.steps).shape)

    def quantile(self, score: Floats) -> Floats:
        steps, scores = np.broadcast_arrays(self.steps, score)
        quantile = np.empty(scores.shape)
        for count in np.unique(self.steps):
            values, chances = self.lattice.atoms(count * self.lattice.step)
            chosen = steps == count
            level = special.ndtr(-np.abs(scores[chosen]))
            below = chances.cumsum().searchsorted(level * (1 - 64 * EPSILON))
            above = chances[::-1].cumsum().searchsorted(level * (1 + 64 * EPSILON), side="right")
            quantile[chosen] = values[np.where(scores[chosen] > 0, values.size - 1 - above, below)]
        return quantile
