"""How closely a run of the recursion works, and what it may spend."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Allowance:
    """What one step may leave out, and what it may spend."""

    threshold: float
    """The size of a detail that the base grid may miss."""
    negligible: float
    """The mass of a tail that may be cut off."""
    samples: int
    """The most samples in one layer."""
    depth: int
    """The most layers of detail."""
    stagger: float
    """Shifts the ladder of spacings by this share of a rung, so that two runs share no grid."""


@dataclass(frozen=True)
class Effort:
    """The thresholds and the budgets of one run. Level 1 is the usual one, and each level triples the budgets."""

    level: int

    def products(self, steps: int) -> float:
        """Products of an atom and a growth factor, to share among the steps."""
        return 3.0**self.level * (4e5 + 1_500 * steps)

    def samples(self, steps: int, left: int) -> float:
        """The base grid for a law that is rough all over. Later steps average out errors, so the last get the most."""
        return 3.0**self.level * (300 + 1e5 / max(steps, 40) + 3_000 * 0.8**left)

    def allowance(self, steps: int, left: int) -> Allowance:
        threshold, negligible = (1e-10, 1e-13) if self.level else (2e-9, 3e-13)
        samples = max(int(self.samples(steps, left)), 3_000 + 1_000 * self.level)
        depth = min(10 + 2 * self.level, max(3 + self.level, 8_000 * (1 + self.level) // steps))
        return Allowance(threshold, negligible, samples, depth, self.level * 0.382 % 1)
