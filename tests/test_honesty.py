"""Comparing methods, and accounting for invented pixels."""

import numpy as np
import pytest
from fields import ball, box, gaussian_field
from skimage import data

from napari_inpaint import (
    InpaintError,
    __version__,
    compare,
    inpaint_stages,
    methods_sentence,
)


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


def test_the_record_accumulates_and_gives_a_sentence():
    image = gaussian_field((100, 100))
    first, second = (
        box(image.shape, slice(10, 20), slice(0, 10)),
        box(image.shape, slice(15, 25), slice(0, 10)),
    )
    result = inpaint_stages(inpaint_stages(image, first, "kriging"), second, "smooth")
    assert np.array_equal(result.synthetic, first | second)
    assert (result.record["pixels_filled"], result.record["pixels_synthetic"]) == (100, 150)
    assert [run["method"] for run in result.record["earlier"]] == ["kriging"]
    for words in (
        "150 pixels, 1.5%",
        f"napari-inpaint {__version__}",
        "kriging (",
        "Leclaire",
        "smooth (",
    ):
        assert words in methods_sentence(result.record)
