"""How closely a run of the recursion works, and what it may spend. No error estimate rests on these budgets."""

from dataclasses import dataclass
from typing import NamedTuple

# In a schedule this long, atoms leave every grid rough, and only the last steps can afford levels of detail.
_LONG, _LAST_STEPS = 2_500, 1_000
# Every death leaves a sharp feature. Later steps smooth it, so only this many last steps follow it closely.
_LAST_DEATHS = 12


class Allowance(NamedTuple):
    """What one step may leave out, and what it may spend."""

    threshold: float
    """The size of a detail that the base grid may miss."""
    negligible: float
    """The mass of a tail that may be cut off."""
    base_samples: float
    """The base grid for a law that is rough all over."""
    single_grid: float
    """The most samples in the base grid of any other; twice that where it all but does without levels of detail."""
    samples: int
    """The most samples in one level of detail."""
    depth: int
    """The most levels of detail."""
    stagger: float
    """Shifts the ladder of spacings by this share of a rung, so that two runs share no grid."""


@dataclass(frozen=True)
class Effort:
    """The thresholds and the budgets of one run. Level 1 is the usual one, and each level triples the budgets."""

    level: int
    slack: float = 1.0
    """A factor on the threshold, for a law that aims lower."""
    variant: int = 0
    """Runs that differ in this have different grids."""

    @property
    def negligible(self) -> float:
        return 1e-13 if self.level else 3e-13

    def products(self, steps: int) -> float:
        """Products of an atom and a growth factor, to share among the steps."""
        return 3.0**self.level * (4e5 + 1_500 * steps)

    def allowance(self, steps: int, left: int, atoms: bool, deaths: bool) -> Allowance:
        """For the step after which `left` of the `steps` remain, in a law with or without `atoms` and `deaths`."""
        threshold = 1e-10 if self.level else 2e-9
        # Later steps average out errors, so the last get the most.
        base = 3.0**self.level * (300 + 1e5 / max(steps, 40) + 3_000 * 0.8**left)
        depth = min(10 + 2 * self.level, max(3 + self.level, 8_000 * (1 + self.level) // steps))
        samples, single_grid = max(int(base), 3_000 + 1_000 * self.level), max(base, 800 * 3.0**self.level)
        if self.slack > 1:  # Levels of detail are then cheaper than a large base grid.
            single_grid = 400 * 3.0**self.level
        if atoms and steps > _LONG and left > _LAST_STEPS:
            base, depth = 2.5 * base, 0
        elif deaths and left > _LAST_DEATHS:
            depth = min(depth, self.level)
        stagger = (self.level + 2 * self.variant) * 0.382 % 1
        return Allowance(self.slack * threshold, self.negligible, base, single_grid, samples, depth, stagger)
