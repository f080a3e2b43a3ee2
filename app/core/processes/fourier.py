"""Prices and laws of a process from its cumulant function alone."""

from app.core.processes.family import Family


class Fourier(Family):
    """A family whose κ continues to the cut plane without growing."""
