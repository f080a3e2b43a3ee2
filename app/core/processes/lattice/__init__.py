"""A multinomial lattice: `process` chooses between exact `sums` over its `atoms` and their `smoothing`."""

from app.core.processes.lattice.process import Lattice

__all__ = ["Lattice"]
