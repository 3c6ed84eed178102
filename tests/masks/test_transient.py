"""The finder of what is in one frame only."""

import numpy as np
import pytest
from fields import ball
from movies import NOISE, SHAPE, drift, hidden_in, jitter, movie, swirl
from scipy import ndimage as ndi
from skimage import data

from napari_inpaint import InpaintError
from napari_inpaint.masks import transients

MOTIONS = [drift(0, 0), drift(1.4, -2.6), jitter, swirl]


def flickering(motion):
    return (
        movie(motion=motion).noisy * np.tile([1, 1.3, 0.8], 3)[:, None, None]
        + np.arange(9)[:, None, None]
    )


@pytest.mark.parametrize("motion", MOTIONS)
def test_motion_and_flicker_are_not_flagged(motion):
    assert transients(flickering(motion)).sum() <= 3


@pytest.mark.parametrize("motion", MOTIONS)
def test_debris_and_zingers_are_flagged_in_their_own_frame(motion):
    stack = flickering(motion)
    damage = hidden_in(stack, 3, ball(SHAPE, (40, 40), 8)) | hidden_in(
        stack, 8, ball(SHAPE, (60, 30), 5)
    )
    stack[damage] -= 7
    zingers = ([0, 4, 5], [30, 40, 50], [60, 40, 55])
    stack[zingers] += 5
    damage[zingers] = True
    found = transients(stack)
    assert found[zingers].all()
    assert found[damage].mean() > 0.95
    assert (found & ~ndi.binary_dilation(damage, np.ones((1, 7, 7)))).sum() <= 3


def test_faint_debris_is_found_under_the_noise():
    stack = 0.1 * movie().clean + np.random.default_rng(0).normal(0, NOISE, (9, *SHAPE))
    debris = hidden_in(stack, 4)
    found = transients(stack + 2.5 * NOISE * debris)
    assert found[debris].mean() > 0.8
    assert found[~debris].mean() < 0.002


def test_bright_spots_are_judged_by_their_own_photon_noise():
    dose = 3 + 3000 * np.maximum(movie(1).clean - 1.5, 0)
    assert transients(np.random.default_rng(0).poisson(dose, (9, *SHAPE))).sum() <= 3


@pytest.mark.parametrize("frames", [[0], [4], [8], [4, 5]])
@pytest.mark.parametrize("kind", ["blank", "dark", "noise"])
def test_dropped_frames_are_flagged_whole(frames, kind):
    stack = flickering(MOTIONS[1])
    scale = {"blank": 0, "dark": 0.1, "noise": 1}[kind]
    stack[frames] = scale * np.random.default_rng(0).normal(size=(len(frames), *SHAPE))
    assert np.abs(transients(stack).mean((1, 2)) - np.isin(range(9), frames)).max() < 0.001


@pytest.mark.parametrize("scatter", [0, 0.3])
def test_a_torn_frame_is_flagged_where_it_is_torn(scatter):
    stack = flickering(MOTIONS[1])
    stack[4, 52:] = -5 + scatter * np.random.default_rng(0).normal(size=stack[4, 52:].shape)
    found = transients(stack)
    assert found[4, 52:].mean() > 0.98
    assert found.sum() - found[4, 49:].sum() <= 3


def test_a_drifting_lattice_is_not_flagged():
    wall = np.array([data.brick()[100:196, 150 + 5 * n : 246 + 5 * n] for n in range(7)])
    assert transients(np.random.default_rng(0).poisson(wall)).mean() < 0.001


def test_a_cut_is_no_dropped_frame():
    assert transients(np.concatenate([movie(4).noisy, movie(4, seed=5).noisy])).mean() < 0.002


@pytest.mark.slow
def test_axes_channels_and_gaps():
    stack = np.tile(movie(4).noisy[None, :, None], (3, 1, 2, 1, 1))
    stack[1, 2, 1, 30, 30] += 9
    stack[0, 1, 0, 50:60] = np.nan
    for along in (None, 1, -4):
        assert np.argwhere(transients(stack, channel_axis=2, along=along)).tolist() == [
            [1, 2, 30, 30]
        ]
    with pytest.raises(InpaintError, match="three frames or more along axis 2"):
        transients(stack, channel_axis=2, along=2)
    with pytest.raises(InpaintError, match="three frames"):
        transients(stack[0, :2, 0])


def test_bright_bands_in_many_frames_do_not_make_the_others_blank():
    stack = movie(12).noisy
    for frame in range(1, 12, 3):
        stack[frame, 5 * frame : 5 * frame + 15] = 200
    found = transients(stack)
    assert found[stack == 200].mean() > 0.95
    assert found[0::3].mean() < 0.01


def test_diffusing_particles_are_spared_and_a_zinger_among_them_is_not():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 256, (250, 2)) + rng.normal(0, 6, (5, 250, 2)).cumsum(0)
    stack = np.zeros((5, 256, 256))
    for frame, own in zip(stack, places.astype(int) % 256, strict=True):
        frame[tuple(own.T)] = -900
    stack = rng.normal(ndi.gaussian_filter(stack, (0, 2, 2)), 1)
    stack[2, 100, 100] += 200
    found = transients(stack)
    assert found[2, 100, 100]
    assert ndi.label(found[2])[1] < 5
