"""The model of how planes vary with their lag, against a covariance that is known."""

import numpy as np

from napari_inpaint.recovery.stationary import stationary


def test_the_stationary_model_supplies_the_hidden_planes_row():
    lags = np.array([0, -3, -2, -1, 1, 2, 3])
    covariance = 2 + np.exp(-0.5 * (np.subtract.outer(lags, lags) / 2) ** 2) + 0.3 * np.eye(7)
    counts = np.outer(lags != 0, lags != 0).astype(float)
    variogram = (3.3 - covariance) * counts
    model = stationary(variogram[None, None, None], counts[None], np.array([3.3]), lags[None])
    assert np.allclose(model[0, 0, 0, 0], covariance[0], atol=0.05)
