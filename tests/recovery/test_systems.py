"""The weights of the witnesses, against a dense solve."""

import numpy as np
import pytest

from napari_inpaint.recovery.systems import kriging_weights


def test_weights_equal_a_dense_solve_among_those_that_are_there():
    root = np.random.default_rng(0).normal(size=(5, 9))
    covariance = root @ root.T
    is_there = np.array([True, False, True, True])
    weights, left = kriging_weights(covariance[None, None, None], is_there[None])
    precision = np.linalg.inv(covariance[np.ix_([0, 1, 3, 4], [0, 1, 3, 4])])
    assert np.allclose(weights.ravel()[is_there], -precision[0, 1:] / precision[0, 0], atol=1e-3)
    assert (weights.ravel()[1], left.item()) == pytest.approx((0, 1 / precision[0, 0]), 1e-3)
