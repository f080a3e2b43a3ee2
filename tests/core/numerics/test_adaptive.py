import numpy as np
import pytest

from app.core.numerics.adaptive import Panels, integrate

ABSOLUTE, RELATIVE = np.array([[1e-11]]), np.array([[0.0]])


def peaks(widths):
    widths = np.array(widths)
    return integrate(
        lambda rows, x: (widths[rows, None] / (widths[rows, None] ** 2 + (x - 0.3) ** 2))[None],
        Panels.between(np.tile([0.0, 0.0, 0.5, 1.0], (widths.size, 1))),
        ABSOLUTE,
        RELATIVE,
    )


def test_peaks_of_any_width_are_resolved_within_their_errors():
    widths = np.array([1.0, 1e-2, 1e-4])
    value, error, unsettled = peaks(widths)
    assert np.all(np.abs(value - np.arctan(0.7 / widths) - np.arctan(0.3 / widths)) <= error + 1e-13)
    assert error.max() <= 1e-11
    assert not unsettled.any()


def test_an_integral_does_not_depend_on_its_neighbours():
    assert peaks([1e-4, 0.1]).value[0, 1] == pytest.approx(peaks([0.1]).value[0, 0], rel=1e-15)


def test_an_empty_range_gives_zero():
    result = integrate(
        lambda _, x: np.ones((1, *x.shape)), Panels.between(np.array([[0, 0], [0, 2.0]])), ABSOLUTE, RELATIVE
    )
    assert result.value[0] == pytest.approx([0, 2])


def test_a_spent_budget_is_reported():
    result = integrate(lambda _, x: np.sin(1e6 * x)[None], Panels.between(np.array([[0, 1.0]])), ABSOLUTE, RELATIVE)
    assert result.unsettled.all()
    assert result.error[0, 0] > abs(result.value[0, 0] - (1 - np.cos(1e6)) / 1e6)


def test_a_short_panel_is_refined_like_any_other():
    panels = Panels.between(np.array([[0, 0.01, 3, 3.01]]))._replace(short=np.array([True, True, False]))
    result = integrate(lambda _, x: np.cos(9 * x)[None], panels, ABSOLUTE, RELATIVE)
    assert result.value[0, 0] == pytest.approx(np.sin(9 * 3.01) / 9, abs=1e-13)
