"""Ranking methods on intact parts of an image."""

import numpy as np
import pytest
from fields import ball, gaussian_field
from skimage import data

from napari_inpaint import (
    InpaintError,
    compare,
)


@pytest.mark.slow
def test_compare_picks_patches_for_bricks_and_never_sees_the_damage():
    image, mask = data.brick()[:300, :300], ball((300, 300), (150, 150), 24)
    rows = compare(image * ~mask, mask, ["smooth", "kriging", "texto"])
    assert [row.method for row in rows] == ["texto", "kriging", "smooth"]
    assert rows[2].noise_ratio < 0.3 < 0.7 < rows[0].noise_ratio < 1.3
    (again,) = compare(np.where(mask, 255, image), mask, ["texto"])
    assert (again.psnr, again.texture) == (rows[0].psnr, rows[0].texture)


def test_compare_explains_when_it_cannot():
    image = gaussian_field((60, 60))
    with pytest.raises(InpaintError, match="empty"):
        compare(image, image > 9)
    with pytest.raises(InpaintError, match="No intact area"):
        compare(image, ball(image.shape, (30, 30), 28))
