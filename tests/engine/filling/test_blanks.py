"""One blank frame or band does not cost the others their repair."""

import dask.array as da
import numpy as np
import pytest
from fields import box, gaussian_field

from napari_inpaint import InpaintError, inpaint, inpaint_stages

STACK = (100 + gaussian_field((5, 40, 40))).astype("f4")
HOLE = box((40, 40), slice(10, 16), slice(20, 26))
BLANK = np.broadcast_to(np.arange(5)[:, None, None] == 2, STACK.shape)
DAMAGED = np.where(BLANK, np.nan, STACK + 900 * HOLE)


@pytest.mark.parametrize("wrap", [np.asarray, np.ma.masked_invalid, lambda a: da.from_array(a, 20)])
@pytest.mark.parametrize("settings", [{}, {"along": 0}, {"channel_axis": 0}])
def test_a_frame_or_band_of_nan_stays_and_the_rest_is_filled(settings, wrap):
    with pytest.warns(UserWarning, match=r"left as they are in (plane \(2,\)|channel 2)"):
        filled = np.ma.filled(da.compute(inpaint(wrap(DAMAGED), HOLE, **settings))[0], np.nan)
    assert np.array_equal(np.isnan(filled), BLANK)
    assert np.nanmax(filled) < 110


def test_the_record_counts_only_what_was_filled():
    with pytest.warns(UserWarning, match="left as they are"):
        result = inpaint_stages(DAMAGED, HOLE)
    assert np.array_equal(result.mask, HOLE & ~BLANK)
    assert (result.record["pixels_filled"], len(result.record["holes"])) == (4 * 36, 4)


@pytest.mark.parametrize("channel_axis", [None, 0])
def test_a_blank_plane_that_is_all_masked_is_passed_over(channel_axis):
    with pytest.warns(UserWarning, match="is blank and all masked"):
        filled = inpaint(DAMAGED, BLANK | HOLE, channel_axis=channel_axis)
    assert np.array_equal(np.isnan(filled), BLANK)
    assert np.nanmax(filled) < 110
    with pytest.raises(InpaintError, match="covers all of plane"):
        inpaint(STACK, BLANK | HOLE, channel_axis=channel_axis)


def test_a_band_that_no_frame_has_leaves_the_others_to_be_recovered():
    movie = np.stack([np.tile(STACK[0], (5, 1, 1)), np.full(STACK.shape, np.nan, "f4")], 1)
    with pytest.warns(UserWarning, match="channel 1"):
        filled = inpaint(movie, BLANK & HOLE, channel_axis=1, along=0)
    assert np.abs(filled - movie)[:, 0].max() < 0.1


def test_stripes_with_a_lost_field_are_no_mosaic():
    image = STACK[0] + 50 * (np.arange(40) % 2)
    field = np.arange(40)[:, None] % 2 == np.zeros(40)
    assert np.abs(inpaint(image, field) - image).mean() < 15
    with pytest.raises(InpaintError, match="site of the mosaic"):
        inpaint(image, field, mosaic=2)
