"""Specks, whole lines and repeated holes, which share their stencils."""

import json
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import torch
from fields import ball, box, gaussian_field
from tensors import problem_of

from napari_inpaint import inpaint, inpaint_stages
from napari_inpaint._util.progress import finish
from napari_inpaint.methods.kriging import stencils, tuning
from napari_inpaint.methods.kriging.shared import fill_shared

SHAPE = (150, 170)


MASKS = {
    "specks": np.random.default_rng(0).random(SHAPE) < 0.01,
    "rows": box(SHAPE, slice(40, 49)) | box(SHAPE, 110) | box(SHAPE, 149),
    "columns": box(SHAPE, slice(None), slice(60, 62)) | box(SHAPE, slice(None), slice(120, 126)),
    "blobs": ball(SHAPE, (40, 50), 11) | ball(SHAPE, (110, 165), 6),
}


def movie(sigma=2, floor=0.4):
    return np.array([gaussian_field(SHAPE, sigma, floor=floor, seed=seed) for seed in range(18)])


@pytest.mark.parametrize("pattern", MASKS)
@pytest.mark.parametrize(("sigma", "floor"), [(0.1, 0), (2, 0.4), ((1, 4), 0.2)])
def test_fills_are_calibrated_and_have_the_right_grain(pattern, sigma, floor):
    image, mask = movie(sigma, floor), MASKS[pattern]
    result = inpaint_stages(image, mask)
    assert pattern in {hole.get("shared") for hole in result.record["holes"]}
    errors = np.abs(image - result.stages["kriging"])[:, mask]
    assert 0.88 <= (errors <= 1.96 * result.stages["uncertainty"][:, mask]).mean() <= 0.98
    ours, real = (np.diff(stack, axis=1)[:, mask[1:]].std() for stack in (result.image, image))
    assert 0.85 < ours / real < 1.2
    alone = inpaint(image[:6], mask, "kriging", innovation=0, source=np.ones(SHAPE))
    assert np.square(errors[:6]).mean() ** 0.5 < 1.25 * (alone - image[:6])[:, mask].std()


@pytest.fixture(scope="module")
def all_kinds():
    return np.any(list(MASKS.values()), 0)


@pytest.mark.slow
def test_the_promises_hold(all_kinds):
    image = movie()
    filled = inpaint(image, all_kinds)
    assert np.array_equal(filled[:, ~all_kinds], image[:, ~all_kinds])
    assert np.array_equal(inpaint(np.where(all_kinds, np.nan, image), all_kinds), filled)
    assert np.array_equal(inpaint(image, np.array([all_kinds] * len(image))), filled)
    assert np.array_equal(inpaint(da.from_array(image, (5, 64, 99)), all_kinds).compute(), filled)
    assert (inpaint(image, all_kinds, seed=1) != filled)[:, all_kinds].mean() > 0.99
    torch.set_default_device("meta")
    torch.set_default_dtype(torch.float64)
    try:
        stencils._cached.cache_clear()
        assert np.array_equal(inpaint(image, all_kinds), filled)
    finally:
        torch.set_default_device(None)
        torch.set_default_dtype(torch.float32)


@pytest.mark.slow
def test_a_constant_a_plane_and_correlated_channels(all_kinds):
    rows, columns = np.indices(SHAPE)
    for plane in (0 * rows + 7, 2000 + 31 * rows - 7 * columns):
        stack = np.array([plane] * 16, "u2")
        assert np.abs(inpaint(stack * ~all_kinds, all_kinds).astype(int) - stack).max() <= 1
    image = movie()
    filled = inpaint(np.stack([image, 5 - 3 * image], -1), all_kinds, channel_axis=-1)[:, all_kinds]
    assert np.corrcoef(filled.reshape(-1, 2).T)[0, 1] < -0.99


def test_the_record_stays_small_for_many_hot_pixels():
    rng = np.random.default_rng(0)
    image, mask = rng.poisson(50, (20, 512, 512)).astype("u1"), rng.random((512, 512)) < 0.005
    record = inpaint_stages(image, mask).record
    assert sum(hole["pixels"] for hole in record["holes"]) == 20 * mask.sum()
    assert len(json.dumps(record)) < 5000


def test_noise_keeps_its_variance_where_the_tiles_of_a_band_overlap():
    image = np.random.default_rng(0).normal(size=(400, 400))
    rows = box(image.shape, slice(5, None, 10))
    problem = replace(problem_of(image, rows), thin=True, pattern="rows")
    parts = finish(fill_shared(problem))
    scores = (parts.innovation / parts.spread)[0, 0, 5::10]
    by_column = [float(scores[:, n :: tuning.BAND_STEP].std()) for n in range(tuning.BAND_STEP)]
    assert by_column == pytest.approx([1] * tuning.BAND_STEP, abs=0.1)
