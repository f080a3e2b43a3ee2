"""The size of one claim under a kernel."""

from app.core.compound.kernels import ClaimKernel
from app.core.distributions import Distribution
from app.core.errors import NoSolutionError


def weighted_moments(severity: Distribution, kernel: ClaimKernel) -> tuple[float, float]:
    raise NoSolutionError("A kernel of one's own cannot be priced yet.", "severity")
