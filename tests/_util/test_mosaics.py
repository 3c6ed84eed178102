import numpy as np
import pytest
from skimage import data

from napari_inpaint import InpaintError
from napari_inpaint._util.mosaics import check_mosaic, period_of

SCENE = data.camera()[200:296, 200:296] + 50.0
KNOWN = np.ones(SCENE.shape, bool)
BAYER = np.array([[0.5, 1], [1, 0.7]])


@pytest.mark.parametrize("gains", [np.ones((1, 1)), BAYER, np.kron(BAYER, np.ones((2, 2)))])
def test_the_period_is_that_of_the_filters(gains):
    raw = SCENE * np.tile(gains, np.array(SCENE.shape) // len(gains))
    assert period_of(raw, KNOWN) == len(gains)


def test_a_bowl_is_no_mosaic():
    assert period_of(np.square(np.indices(SCENE.shape) - 48.0).sum(0), KNOWN) == 1


def test_masked_pixels_make_no_mosaic():
    known = KNOWN.copy()
    known[:, ::2] = False
    assert period_of(SCENE * known, KNOWN) == 2
    assert period_of(SCENE * known, known) == 1


@pytest.mark.parametrize("mosaic", [0, 9, True, 2.0, "bayer"])
def test_a_wrong_period_is_refused(mosaic):
    with pytest.raises(InpaintError, match="period from 1 to 8"):
        check_mosaic(mosaic)
