"""Models of the log return X(t), where the price is S(0) exp X(t): Lévy processes, and lattices in steps."""

from app.core.processes.base import Atoms, Marginal, Process
from app.core.processes.calibrated import Calibrated
from app.core.processes.gamma import ShiftedGamma
from app.core.processes.inverse_gaussian import ShiftedInverseGaussian
from app.core.processes.kou import Kou
from app.core.processes.lattice import Lattice
from app.core.processes.merton import Merton
from app.core.processes.normal_inverse_gaussian import NormalInverseGaussian
from app.core.processes.poisson import ShiftedPoisson
from app.core.processes.random_walk import RandomWalk
from app.core.processes.stepped import Stepped
from app.core.processes.steps import whole_steps
from app.core.processes.variance_gamma import VarianceGamma
from app.core.processes.wiener import Wiener

__all__ = [
    "Atoms",
    "Calibrated",
    "Kou",
    "Lattice",
    "Marginal",
    "Merton",
    "NormalInverseGaussian",
    "Process",
    "RandomWalk",
    "ShiftedGamma",
    "ShiftedInverseGaussian",
    "ShiftedPoisson",
    "Stepped",
    "VarianceGamma",
    "Wiener",
    "whole_steps",
]
