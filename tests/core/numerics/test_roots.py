import math

import numpy as np
import pytest

from app.core.numerics.roots import increasing_root, increasing_roots


@pytest.mark.parametrize(
    ("function", "ends", "root"),
    [
        (lambda x: x - 1e200, (), 1e200),
        (lambda x: x + 1e-200, (), -1e-200),
        (lambda x: math.exp(x) - 1e300, (), math.log(1e300)),
        (lambda x: math.log(x) + 500, (0.0,), math.exp(-500)),
        (lambda x: 1 / (3 - x) - 1e12, (-math.inf, 3.0), 3 - 1e-12),
        (lambda x: x - 5 if x > 4 else -math.inf, (), 5),
    ],
)
def test_a_root_is_found_at_any_scale(function, ends, root):
    assert increasing_root(function, *ends) == pytest.approx(root, rel=1e-13, abs=0)


def test_no_root_gives_none():
    assert increasing_root(lambda x: math.atan(x) - 2) is None
    assert increasing_root(lambda x: x - 2, 0.0, 1.0) is None


@pytest.mark.parametrize("slope", [lambda x: 1 / (1 + x * x), lambda x: 0 * x, lambda x: np.nan * x])
def test_many_roots_are_found_whatever_the_slope(slope):
    levels = np.linspace(-1.5, 1.5, 6)
    roots = increasing_roots(lambda x, which: (np.arctan(x) - levels[which], slope(x)), np.full((2, 3), -1e3), 2e3)
    assert roots == pytest.approx(np.tan(levels).reshape(2, 3), rel=1e-13)


def test_a_root_outside_its_bracket_gives_the_nearer_end():
    assert increasing_roots(lambda x, which: (x - 5, np.ones_like(x)), [1.0, 6.0], [2.0, 7.0]) == pytest.approx([2, 6])


@pytest.mark.parametrize("slopes", [lambda x: (math.exp(x),) * 2, lambda x: (1e-9, 0.0), lambda x: (math.nan,) * 2])
@pytest.mark.parametrize("start", [-300.0, 0.9, 300.0])
def test_slopes_do_no_harm_however_poor(slopes, start):
    assert increasing_root(lambda x: math.exp(x) - 3, start=start, slopes=slopes) == pytest.approx(math.log(3), 1e-14)
