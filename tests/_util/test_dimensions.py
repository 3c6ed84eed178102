"""Arrays with named axes."""

from types import SimpleNamespace

import numpy as np
import pytest
from fields import box, gaussian_field

from napari_inpaint import InpaintError, inpaint

IMAGE = gaussian_field((3, 30, 30))
HOLE = box((30, 30), slice(4, 8), slice(20, 25))


def named(data, names, **more):
    return SimpleNamespace(data=data, dims=names.split(), **more)


@pytest.mark.parametrize("channel_axis", [None, 1])
def test_a_mask_goes_by_the_names_of_its_axes(channel_axis):
    image = named(IMAGE.swapaxes(0, 1), "lat band lon")
    filled = inpaint(image, named(HOLE.T, "lon lat"), axes=(0, 2), channel_axis=channel_axis)
    assert np.array_equal((filled != image.data).any(1), HOLE)


def test_default_names_mean_nothing():
    filled = inpaint(named(IMAGE, "dim_0 dim_1 dim_2"), named(HOLE, "dim_0 dim_1"))
    assert np.array_equal(filled, inpaint(IMAGE, HOLE))


def test_names_or_coordinates_that_disagree_are_refused():
    image = named(IMAGE[0], "lat lon", indexes={"lat": np.arange(30)})
    with pytest.raises(InpaintError, match="rename them"):
        inpaint(image, named(HOLE, "lon y"))
    with pytest.raises(InpaintError, match="reindex_like"):
        inpaint(image, named(HOLE, "lat lon", indexes={"lat": -np.arange(30)}))


def test_a_fill_value_among_the_attributes_is_no_data():
    image = np.where(np.roll(HOLE, 4, 0), -999, IMAGE[0])
    assert inpaint(named(image, "y x", attrs={"_FillValue": -999}), HOLE)[HOLE].min() > -5
