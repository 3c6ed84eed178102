"""`grow="auto"`."""

import dask.array as da
import numpy as np
import pytest
from fields import ball, gaussian_field
from scipy import ndimage as ndi
from skimage import data

from napari_inpaint import InpaintError, inpaint, inpaint_stages

SHAPE = (160, 160)
Y, X = np.indices(SHAPE)
TRUTH = 150 + 8 * gaussian_field(SHAPE, 1.5)
SHADE = ndi.gaussian_filter(1.0 * ball(SHAPE, (80, 80), 14), 4)
SPECK = SHADE > 0.5


def taken(image, mask, **keywords):
    return np.asarray(inpaint_stages(image, mask, "smooth", grow="auto", **keywords).mask)


def test_a_soft_halo_goes_and_the_record_says_auto():
    result = inpaint_stages(TRUTH * (1 - SHADE), SPECK, grow="auto")
    assert result.mask[SHADE > 0.05].all()
    assert not result.mask[SHADE < 1e-4].any()
    assert abs((result.image - TRUTH)[SHADE > 0.05].mean()) < 4
    assert (result.record["grow"], result.record["pixels_filled"]) == ("auto", result.mask.sum())


def test_a_fringe_on_one_side_is_taken_on_that_side():
    fold = (X >= 70) & (X < 86)
    mask = taken(TRUTH + 40 * ((X >= 86) & (X < 91)), fold)
    assert mask[:, 70:91].all()
    assert not mask[:, :69].any()
    assert not mask[:, 94:].any()


def test_beads_show_together_a_fringe_that_none_shows_alone():
    distance = np.hypot(Y % 40 - 20, X % 40 - 20)
    fringe = (distance >= 4) & (distance < 6)
    assert taken(TRUTH + 9 * fringe, distance < 4)[fringe].mean() > 0.8


@pytest.mark.parametrize("name", ["grass", "gravel", "moon", "cell"])
def test_a_mask_that_is_enough_stays(name):
    image = getattr(data, name)()[100:260, 100:260]
    for mask in (SPECK, np.abs(Y - X) < 3, (Y % 9 == 0) & (X % 9 == 0)):
        assert ndi.distance_transform_edt(~mask)[taken(image, mask)].max() <= 2


def test_what_is_under_the_mask_and_what_was_not_measured_have_no_say():
    image = TRUTH * (1 - SHADE)
    expected = taken(image, SPECK)
    assert np.array_equal(taken(np.where(SPECK, 1e9, image), SPECK), expected)
    void = ball(SHAPE, (80, 80), 18)
    assert np.array_equal(taken(np.where(void, -9, TRUTH), SPECK, nodata=-9), SPECK)


def test_planes_channels_and_lazy_images():
    shaded = TRUTH * (1 - SHADE)
    stack = np.array([TRUTH, shaded])
    each = taken(stack, np.array([SPECK, SPECK]))
    assert np.array_equal(each, [SPECK, taken(shaded, SPECK)])
    assert np.array_equal(taken(stack.T, np.array([SPECK, SPECK]).T, channel_axis=2), each.T)
    shared = taken(stack, SPECK)
    assert np.array_equal(shared[0], shared[1])
    assert shared[0][SHADE > 0.1].all()
    lazy = inpaint(da.from_array(stack, 50), SPECK, "smooth", grow="auto")
    assert np.array_equal(lazy.compute(), inpaint(stack, SPECK, "smooth", grow="auto"))


def test_odd_masks_and_values():
    assert not taken(TRUTH, np.zeros(SHAPE)).any()
    assert np.array_equal(taken(np.ones(SHAPE, bool), SPECK), SPECK)
    assert taken(TRUTH[:3, :4], np.eye(3, 4)).sum() == 3
    with pytest.raises(InpaintError, match='or "auto"'):
        inpaint(TRUTH, SPECK, grow="much")


@pytest.mark.parametrize("seed", range(4))
def test_what_a_tight_mask_has_missed_is_taken(seed):
    beads = np.hypot(Y % 40 - 20, X % 40 - 20) < 4.3
    missed = beads & ~ndi.binary_erosion(beads) & (np.random.default_rng(seed).random(SHAPE) < 0.3)
    assert taken(TRUTH - 110 * beads, beads & ~missed)[missed].mean() > 0.9
