"""Translucent damage through the whole engine: dtypes, stacks, lazy images and the record."""

import json
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data
from translucent_damage import GRAVEL, TISSUE, error, inked, loose_mask, soft_disc

from napari_inpaint import InpaintError, inpaint, inpaint_stages, methods_sentence, read, write
from napari_inpaint.correction.patches import Frame, noise_in, patch_of

DISC = soft_disc(20, 2.5)
MASK = loose_mask(DISC)
SHADED = GRAVEL * (1 - 0.5 * DISC)
CORE = soft_disc(6, 0.5) > 0.5
CORNER = soft_disc(6, 0, (20, 20)) > 0


def corrected(image, mask=MASK, **settings):
    return inpaint_stages(image, mask, damage="translucent", **settings)


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [("u1", 1), (">u2", 200), ("i8", 1e9), ("f2", 1), ("f4", 1e-20), ("f8", 1e100)],
)
def test_any_dtype_and_unit(dtype, scale):
    image = (SHADED * scale).astype(dtype)
    result = inpaint(image, MASK, damage="translucent")
    assert result.dtype == image.dtype
    assert np.array_equal(result[~MASK], image[~MASK])
    assert np.abs(result / scale - corrected(SHADED).image).max() < 4


@pytest.mark.parametrize("count", [2, 4, 7])
def test_any_number_of_channels(count):
    scene = np.array([data.gravel()[20 * n : 20 * n + 160, :160] for n in range(count)], float)
    shaded = scene * (1 - 0.5 * DISC)
    for channel, truth in zip(corrected(shaded, channel_axis=0).image, scene, strict=True):
        assert error(channel, truth, MASK) < 0.5 * error(truth * (1 - 0.5 * DISC), truth, MASK)


def test_alpha_and_unmasked_channels_stay():
    damaged, mask = inked(TISSUE)
    with_alpha = np.dstack([damaged, np.full(mask.shape, 255, "u1")])
    result = corrected(with_alpha, mask, channel_axis=-1)
    assert np.array_equal(result.image[..., :3], corrected(damaged, mask, channel_axis=-1).image)
    assert (result.image[..., 3] == 255).all()
    only_red = corrected(damaged, mask[..., None] & (np.arange(3) == 0), channel_axis=-1)
    assert np.array_equal(only_red.image[..., 1:], damaged[..., 1:])
    assert only_red.corrected.shape == damaged.shape


def test_what_was_not_measured_under_the_mask_is_filled():
    result = corrected(np.where(CORE | CORNER, np.nan, SHADED))
    assert result.synthetic[CORE].all()
    assert np.array_equal(np.isnan(result.image), CORNER)
    assert error(result.image, GRAVEL, MASK & ~CORE) < 0.4


def movie(frames):
    return np.array(
        [
            np.roll(data.gravel()[:200, :200], (3 * n, 5 * n), (0, 1))[:160, :160]
            for n in range(frames)
        ],
        float,
    )


def test_a_fixed_shadow_is_estimated_once_and_what_moves_under_it_is_kept():
    truth = movie(30)
    truth[7, 79:82, 79:82] += 400
    result = corrected(truth * (1 - 0.5 * DISC), along=0)
    transmission = np.asarray(result.stages["transmission"])
    assert (transmission == transmission[0]).all()
    assert np.abs(transmission[0] - (1 - 0.5 * DISC))[MASK].mean() < 0.03
    assert error(result.image, truth, np.broadcast_to(MASK, truth.shape)) < 0.15
    assert result.image[7, 80, 80] == pytest.approx(truth[7, 80, 80], rel=0.1)
    assert {hole["estimated_from"] for hole in result.record["holes"]} == {30}


def test_a_stack_s_frames_are_not_held_together():
    def peak(frames):
        rng = np.random.default_rng(0)
        made = (Frame(rng.random((1, *MASK.shape)), MASK, ~MASK) for _ in range(frames))
        tracemalloc.start()
        patch_of(made, frames)
        _, held = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return held

    assert peak(512) < 1.2 * peak(128)


def test_a_patch_has_the_frames_mean_spread_and_noise():
    frames = np.random.default_rng(0).normal(50, 3, (20, 2, *MASK.shape))
    patch = patch_of((Frame(one, MASK, ~MASK) for one in frames), len(frames))
    np.testing.assert_allclose(patch.values, frames.mean(0))
    np.testing.assert_allclose(patch.spread, frames.std(0))
    np.testing.assert_allclose(noise_in(frames[0], ~MASK), 3, rtol=0.03)


def test_a_lost_frame_and_a_blank_one_are_recovered():
    truth = np.array([GRAVEL] * 5) + np.random.default_rng(0).normal(0, 2, (5, *MASK.shape))
    damaged = truth * (1 - 0.5 * DISC)
    mask = np.array([MASK] * 5)
    mask[2] = True
    damaged[2] = 0
    result = corrected(damaged, mask, along=0)
    assert np.array_equal(result.synthetic.all((1, 2)), np.arange(5) == 2)
    assert not result.stages["transmission"][2].any()
    assert error(result.image[2], truth[2], MASK) < 0.4


def test_a_stroke_across_tiles_and_chunks_has_no_seam():
    scene = np.tile(data.gravel()[:200], 3).astype("f4")
    rows, columns = np.indices(scene.shape)
    stroke = ndi.gaussian_filter(1.0 * (np.abs(rows - 100 - 25 * np.sin(columns / 90)) < 14), 2)
    mask = loose_mask(stroke)
    damaged = scene * (1 - 0.5 * stroke)
    result = corrected(damaged, mask)
    assert error(result.image, scene, mask) < 0.35
    steps = np.abs(np.diff(np.asarray(result.stages["transmission"]) - (1 - 0.5 * stroke)))
    by_column = (steps * (stroke[:, 1:] > 0.9)).sum(0)
    assert by_column[[511, 1023]].max() <= np.quantile(by_column, 0.98)
    lazy = inpaint(da.from_array(damaged, chunks=100), mask, damage="translucent")
    assert isinstance(lazy, da.Array)
    assert np.array_equal(lazy.compute(), result.image)


def test_a_volume_is_corrected_slice_by_slice():
    truth = movie(4)
    mask = np.array([MASK, MASK, MASK, MASK * False])
    result = corrected(truth * (1 - 0.5 * DISC * mask), mask, axes=(0, 1, 2))
    assert error(result.image, truth, mask) < 0.35


def test_corrected_is_not_invented_in_any_later_run_or_file(tmp_path):
    first = corrected(np.where(CORE, np.nan, SHADED))
    assert np.array_equal(first.corrected, MASK & ~first.synthetic)
    assert sum(hole["pixels"] for hole in first.record["holes"]) == MASK.sum()
    sentence = methods_sentence(json.loads(json.dumps(first.record)))
    assert f"({first.corrected.sum():,} pixels" in sentence.split("corrected")[0]
    assert f"({first.synthetic.sum():,} pixels" in sentence.split("corrected")[1]

    write(first, tmp_path / "first.tif")
    stripe = np.roll(CORE, 14, 0) | CORNER
    second = inpaint_stages(read(tmp_path / "first.tif"), stripe)
    third = corrected(second, ndi.binary_dilation(CORNER, iterations=3))
    assert np.array_equal(second.synthetic, first.synthetic | stripe)
    assert np.array_equal(second.corrected, first.corrected & ~stripe)
    assert third.synthetic[second.synthetic].all()
    assert third.record["pixels_corrected"] == third.corrected.sum() > second.corrected.sum()


def test_a_correction_alone_claims_nothing_synthetic():
    assert "synthetic" not in methods_sentence(corrected(SHADED).record)
    assert not inpaint_stages(SHADED, CORE).corrected.any()


def test_progress_rises_and_can_cancel():
    fractions = []
    corrected(
        np.where(CORE, np.nan, SHADED), progress=lambda event: fractions.append(event.fraction)
    )
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    with pytest.raises(ZeroDivisionError):
        corrected(SHADED, progress=lambda event: 1 / (event.stage != "correction"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"damage": "clear"}, "opaque.*translucent"),
        ({"damage": "translucent", "values": "classes"}, "Classes"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(InpaintError, match=cause):
        inpaint(SHADED, MASK, **settings)
