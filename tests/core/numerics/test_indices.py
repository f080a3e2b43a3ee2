import numpy as np

from app.core.numerics.indices import equal_rows, ranges


def test_ranges_stand_end_to_end():
    assert ranges(np.array([2, 0, 3])).tolist() == [0, 1, 0, 1, 2]
    assert ranges(np.array([2, 0, 3]), np.array([5, 9, -1])).tolist() == [5, 6, -1, 0, 1]


def test_equal_rows_agree_in_every_key():
    parts = equal_rows(np.array([1.5, 2.5, 1.5, 1.5]), np.array([7, 7, 3, 7]))
    assert [part.tolist() for part in parts] == [[2], [0, 3], [1]]
    assert equal_rows(np.empty(0)) == []
