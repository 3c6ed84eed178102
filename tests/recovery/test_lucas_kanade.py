"""One step of the flow, on a misfit that is exactly linear in the motion."""

import numpy as np
import torch
from fields import gaussian_field

from napari_inpaint.recovery.lucas_kanade import correction


def test_a_uniform_shift_is_found_once_whatever_the_brightness():
    template = gaussian_field((48, 56), 2.0, floor=0)
    down, across = np.gradient(template)
    misfit = 0.6 * down - 0.3 * across + 2
    images = torch.tensor(np.array([template, misfit]), dtype=torch.float32)[:, None, None]
    step = correction(*images, weight=torch.ones_like(images[0]))
    assert np.allclose(step[0, 0].flatten(1).T, [0.6, -0.3], atol=0.03)
