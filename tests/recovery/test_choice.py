"""The choice among planes that show different parts of a hole."""

import numpy as np

from napari_inpaint.recovery.choice import choose


def test_a_far_plane_that_uncovers_the_rest_beats_a_second_near_one():
    worth = np.array([[[1.0, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 0]]])
    lags = np.array([[1, -2, 30, -1]])
    chosen, is_useful = choose(worth, np.full(lags.shape, 0.9), lags, most=4)
    assert chosen.tolist() == [[0, 2, 1]]
    assert is_useful.all()
