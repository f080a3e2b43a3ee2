"""Processes for the tests that run over every family."""

from hypothesis import strategies as st

from app.core.processes import (
    Kou,
    Lattice,
    Merton,
    NormalInverseGaussian,
    RandomWalk,
    ShiftedGamma,
    ShiftedInverseGaussian,
    ShiftedPoisson,
    VarianceGamma,
    Wiener,
)

TYPICAL = {
    "wiener": Wiener(0.1, 0.2),
    "poisson": ShiftedPoisson(1, 0.2, 0.1),
    "poisson down": ShiftedPoisson(2, -0.1, -0.25),
    "random walk": RandomWalk(-0.1, 0.3, 0.5, 2),
    "gamma": ShiftedGamma(4, 10, 0.3),
    "inverse gaussian": ShiftedInverseGaussian(3.2863353450309964, 7.5, 0.5),
    "lattice": Lattice((0.8, 1.05, 1.3), (0.25, 0.4, 0.35), 2),
    "merton": Merton(0.08, 0.15, 0.5, -0.12, 0.18),
    "pure-jump merton": Merton(0.08, 0, 0.5, -0.12, 0.18),
    "kou": Kou(0.09, 0.14, 2, 0.3, 25, 12),
    "variance gamma": VarianceGamma(0.2, 0.12, 0.2, -0.14),
    "normal inverse gaussian": NormalInverseGaussian(0.14, 15, -4, 0.4),
}

between = st.floats
_drift, _chance, _shift = between(-0.1, 0.2), between(0.05, 0.95), between(0.1, 0.5)
_diffusion, _per_year = st.just(0.0) | between(0.01, 0.5), st.sampled_from([1, 2])


@st.composite
def _lattices(draw):
    returns = [draw(between(0.6, 0.9)), draw(between(1.1, 1.5)), *draw(st.lists(between(0.7, 1.4), max_size=3))]
    weights = [draw(between(0.1, 1)) for _ in returns]
    return Lattice(tuple(returns), tuple(weight / sum(weights) for weight in weights), draw(_per_year))


growths = between(-0.03, 0.06)
processes = st.one_of(
    st.builds(Wiener, _drift, between(0.02, 0.8)),
    st.builds(ShiftedPoisson, between(0.1, 50), between(0.02, 0.5), _shift),
    st.builds(ShiftedPoisson, between(0.1, 50), between(-0.5, -0.02), between(-0.5, -0.1)),
    st.builds(RandomWalk, between(-0.4, -0.05), between(0.08, 0.4), _chance, _per_year),
    st.builds(ShiftedGamma, between(0.5, 50), between(2, 100), _shift),
    st.builds(ShiftedInverseGaussian, between(1, 20), between(2, 100), _shift),
    _lattices(),
    st.builds(Merton, _drift, _diffusion, between(0.1, 20), between(-0.3, 0.2), between(0.1, 0.3)),
    st.builds(Kou, _drift, _diffusion, between(0.1, 20), _chance, between(3, 60), between(3, 60)),
    st.builds(VarianceGamma, _drift, between(0.05, 0.5), between(1e-3, 1), between(-0.4, 0.2)),
    st.builds(NormalInverseGaussian, _drift, between(6, 60), between(-5, 5), between(0.2, 2)),
)
"""Any of these has an Esscher measure at any of `growths`."""
