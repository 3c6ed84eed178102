"""Undoing bleaching and flicker."""

import pytest
import torch
from fields import gaussian_field
from tensors import as_image

from napari_inpaint.recovery.exposure import exposure

REFERENCE = as_image(gaussian_field((96, 96), 2.0))
EVERYWHERE = torch.ones_like(REFERENCE)


def test_a_bleached_copy_is_brought_back():
    gain, offset = exposure(0.4 * REFERENCE + 3, REFERENCE, EVERYWHERE)
    assert (float(gain), float(offset)) == pytest.approx((2.5, -7.5), rel=1e-3)


def test_an_unrelated_image_keeps_its_contrast():
    other = 0.4 * as_image(gaussian_field((96, 96), 2.0, seed=1))
    gain, _ = exposure(other, REFERENCE, EVERYWHERE)
    assert float(gain) == pytest.approx(1, abs=0.05)
