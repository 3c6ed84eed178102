"""What every registered finder promises."""

import inspect
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from fields import gaussian_field

from napari_inpaint import InpaintError, masks
from napari_inpaint._util.progress import finish
from napari_inpaint.masks import search as search_module
from napari_inpaint.masks.registry import FINDERS
from napari_inpaint.masks.search import Search
from napari_inpaint.methods import METHODS
from napari_inpaint.toolkit.options import describe

pytestmark = pytest.mark.parametrize("finder", FINDERS.values(), ids=FINDERS)
NODATA = 7


def damaged_movie():
    """Return (frames, channels, rows, columns), with damage of every kind in channel 1 alone."""
    rng = np.random.default_rng(0)
    scene = 1000 + 25 * gaussian_field((80, 64), 2, floor=0)
    movie = rng.poisson([[scene[3 * n : 3 * n + 56]] * 2 for n in range(6)]).astype("u2")
    movie[:, 1, 10, 12] = 3000
    movie[:, 1, 30] += 900
    movie[2, 1, 40:45, 40:45] = 4095
    movie[3, 1, 50:52, 5:8] = NODATA
    return movie


MOVIE = damaged_movie()


def flagged(finder, image, by_channel=True, **keywords):
    search = Search.of(image, **{"channel_axis": 1, "nodata": NODATA, **keywords})
    return finder.mask(search, by_channel, None)


def test_it_finds_damage_in_its_own_channel_and_changes_nothing(finder):
    image = MOVIE.copy()
    image.flags.writeable = False
    found = flagged(finder, image)
    assert found.dtype == bool
    assert found.shape == (1 if finder.is_static else 6, 2, 56, 64)
    assert 0 < found[:, 1].mean() < 0.1
    assert not found[:, 0].any()
    assert np.array_equal(flagged(finder, image, by_channel=False), found.any(1))


def test_the_sparse_mask_is_the_dense_one_and_channels_can_be_left_out(finder):
    search = Search.of(MOVIE[:, ::-1], channel_axis=1, nodata=NODATA)
    found = finish(finder.search(search, {}))
    for by_channel in (False, True):
        assert np.array_equal(found.sparse(by_channel), found.dense(by_channel))
    assert not finish(finder.search(replace(search, damaged=(1,)), {})).sparse(True).count


def test_the_order_of_axes_their_names_and_laziness_do_not_matter(finder, monkeypatch):
    expected = flagged(finder, MOVIE)
    turned = MOVIE.transpose(2, 0, 3, 1)
    found = flagged(finder, turned, channel_axis=-1, axes=(0, 2))
    assert np.array_equal(found, expected.transpose(2, 0, 3, 1))
    named = xr.DataArray(turned, dims=("y", "time", "x", "band"), attrs={"_FillValue": NODATA})
    assert np.array_equal(flagged(finder, named, channel_axis="band", nodata=None), found)
    monkeypatch.setattr(search_module, "PRELOADED", 0)
    assert np.array_equal(flagged(finder, da.from_array(MOVIE, (2, 1, 30, 30))), expected)


def test_what_was_not_measured_is_no_evidence(finder):
    as_nan = np.where(MOVIE == NODATA, np.nan, MOVIE)
    as_masked = np.ma.MaskedArray(np.where(MOVIE == NODATA, 3e4, MOVIE), MOVIE == NODATA)
    expected = flagged(finder, MOVIE.astype(float))
    for image in (as_nan, as_masked):
        assert np.array_equal(flagged(finder, image, nodata=None), expected)


def test_it_reports_progress_and_can_be_cancelled(finder):
    search = Search.of(MOVIE, channel_axis=1)
    events = []
    finder.mask(search, False, events.append)
    fractions = [event.fraction for event in events]
    assert len(set(fractions)) > 2
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1

    def cancel(event):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        finder.mask(search, False, cancel)


@pytest.mark.parametrize(
    "image", [np.zeros((3, 9, 9), "u1"), np.ones((3, 1, 2)), np.ones((3, 5, 5), bool)]
)
def test_a_blank_or_tiny_image_has_no_damage(finder, image):
    assert not finder.mask(Search.of(image), False, None).any()


def test_its_needs_and_options_are_checked(finder):
    search = Search.of(MOVIE[0, 0])
    with pytest.raises(InpaintError, match=f"finder {finder.name} has no option 'colour'"):
        finder.mask(search, False, None, colour=1)
    for option in describe(finder.options):
        with pytest.raises(InpaintError, match=f"{option.name} must be"):
            finder.mask(search, False, None, **{option.name: []})
    if finder.needs_frames:
        with pytest.raises(InpaintError, match="three frames"):
            finder.mask(search, False, None)
    else:
        assert finder.mask(search, False, None).shape == (56, 64)


def test_a_public_function_has_its_options_and_gives_its_mask(finder):
    if finder.name not in masks.__all__:
        pytest.skip("it has no function of its own")
    function = getattr(masks, finder.name)
    parameters = inspect.signature(function).parameters
    assert all(parameters[one.name].default == one.default for one in describe(finder.options))
    found = function(MOVIE, channel_axis=1, nodata=NODATA, by_channel=True)
    assert np.array_equal(found, flagged(finder, MOVIE))


def test_its_flags_are_not_a_methods(finder):
    taken = {one.name for method in METHODS.values() for one in describe(method.options)}
    assert taken.isdisjoint(finder.option_names)
