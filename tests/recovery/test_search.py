"""Masked correlation, on shifts that are known."""

import numpy as np
import torch
from movies import DISC, drift, movie

from napari_inpaint.recovery.search import Detail, correlations, track


def test_the_search_finds_a_shift_that_the_masks_do_not_share():
    frames = torch.tensor(movie(2, drift(-10, 6)).noisy[:, None], dtype=torch.float32)
    seen = torch.tensor(~DISC)[None, None]
    template = Detail.of(frames[:1] * seen, seen, halvings=1)
    witness = Detail.of(frames[1:] * seen, seen, halvings=1)
    maps = correlations(template, witness, np.zeros((1, 1), int), reach=8)
    assert np.unravel_index(maps.argmax(), (17, 17)) == (8 + 5, 8 - 3)
    assert maps.max() > 0.95


def test_a_peak_is_placed_between_pixels():
    centre = np.array([2.3, -1.4])
    offsets = np.indices((17, 17)) - 8 - centre[:, None, None]
    paraboloid = (0.95 - 0.1 * np.square(offsets).sum(0)).clip(0)
    found = track(paraboloid[None, None], lags=np.array([[1]]))
    assert np.allclose(found.shifts[0, 0], centre)
