"""The coarse levels of a multiscale image."""

import numpy as np
import pytest
from bricks import IMAGE, MASK
from skimage.transform import downscale_local_mean

from napari_inpaint import inpaint
from napari_inpaint.engine.assembling.pyramid import refresh_levels
from napari_inpaint.geometry.sparse import SparseMask


def test_a_pyramid_follows_the_fill():
    expected = inpaint(IMAGE, MASK)
    damaged = IMAGE * ~MASK
    levels = [np.rint(downscale_local_mean(damaged, f)).astype("u2") for f in (2, 4)]
    refreshed = refresh_levels(expected, SparseMask.scan(MASK), levels, None)
    for factor, (level, _) in zip((2, 4), refreshed, strict=True):
        assert np.abs(level.compute() - downscale_local_mean(expected, factor)).max() <= 1


@pytest.mark.parametrize("first", [0, 1])
def test_a_pyramid_of_labels_gains_none_and_keeps_those_outside_the_hole(first):
    rows, columns = np.indices(MASK.shape)
    labels = (10 + 90 * ((rows + 3) // 7 % 2) + 40 * ((columns + rows // 3) // 9 % 2)).astype("u1")
    damaged = np.where(MASK, 255, labels)
    levels = [damaged[first::2, first::2], damaged[first::2, first::2][first::2, first::2]]
    refreshed = refresh_levels(labels, SparseMask.scan(MASK), levels, None)
    for old, (level, _) in zip(levels, refreshed, strict=True):
        assert set(np.unique(level.compute())) == set(np.unique(labels))
        assert np.array_equal(level.compute()[old != 255], old[old != 255])
