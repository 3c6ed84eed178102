"""Fills have the statistics of the data around them."""

import numpy as np
import pytest
from fields import ball, gaussian_field
from scipy import ndimage as ndi

from napari_inpaint import inpaint

Y, X = np.indices((96, 96))
BAND = (Y >= 34) & (Y < 60)


def pulses(frames):
    """A dim movie from a photomultiplier, on a baseline of 500."""
    rng = np.random.default_rng(3)
    dose = 0.4 + 1.5 * (gaussian_field(Y.shape, 4, floor=0) > 1.2)
    photons = rng.poisson(dose, (frames, *Y.shape))
    return (rng.gamma(3 * photons + 1e-9, 30) + rng.normal(500, 8, photons.shape)).astype("f4")


def worst_correlation(plane):
    grain = plane - ndi.gaussian_filter(plane, 3)
    lags = [(down, across) for down in range(1, 6) for across in range(-5, 6)]
    return max(abs(np.mean(grain * np.roll(grain, lag, (0, 1)))) for lag in lags) / grain.var()


@pytest.mark.parametrize(("method", "along"), [("kriging", None), ("auto", None), ("auto", 0)])
def test_nothing_lies_below_the_baseline_and_white_noise_has_no_weave(method, along):
    movie = pulses(9)
    mask = BAND & (np.arange(9) == 4)[:, None, None]
    fill = inpaint(movie, mask, method, along=along)[mask]
    assert (fill < movie.min()).mean() < 0.005
    assert fill.mean() == pytest.approx(movie[mask].mean(), abs=15)
    assert fill.std() == pytest.approx(movie[mask].std(), rel=0.35)
    assert worst_correlation(fill.reshape(-1, 96)) < 0.12


@pytest.mark.parametrize("tilt", [0, 0.06])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_hit_on_a_spectral_line_is_filled_along_it(tilt, turn):
    across = X - tilt * Y
    dose = 40 + sum(4000 * np.exp(-((across - c) ** 2) / 2.4) for c in (20.2, 45.5, 70.8))
    hits = (dose > 200) & (Y % 24 >= 10) & (Y % 24 < 13)
    filled = turn(inpaint(turn(np.random.default_rng(0).poisson(dose)), turn(hits)))
    assert np.sqrt(np.mean(((filled - dose) ** 2 / dose)[hits])) < 2


@pytest.mark.parametrize("method", ["auto", "kriging", "smooth"])
def test_a_source_keeps_a_cavity_out_of_a_fill_but_not_more_of_the_same(method):
    texture = 150 + 10 * gaussian_field(Y.shape, 2, floor=0)
    hole = ball(Y.shape, (48, 48), 12)
    tissue = X >= 42
    filled = inpaint(np.where(tissue, texture, 20), hole & tissue, method, source=tissue)
    assert filled[hole & tissue & (X < 46)].mean() > 130
    steps = np.abs(np.diff(inpaint(texture, hole, method, source=tissue)))
    assert steps[np.diff(hole) & ~tissue[:, 1:]].mean() < 1.5 * steps[~hole[:, 1:]].mean()


def test_a_lost_section_gets_white_noise_and_not_what_has_moved():
    clean = 40 * np.tanh(3 * gaussian_field((9, *Y.shape), (1.5, 4, 4), floor=0))
    stack = clean + np.random.default_rng(0).normal(0, 8, clean.shape)
    lost = np.broadcast_to((np.arange(9) == 4)[:, None, None], stack.shape)
    added = (inpaint(stack, lost, along=0) - inpaint(stack, lost, along=0, innovation=0))[4]
    assert added.std() == pytest.approx(8, rel=0.25)
    assert np.mean(added[1:] * added[:-1]) < 0.15 * added.var()


def test_every_other_row_of_a_smooth_picture_comes_back_as_well_as_by_smooth():
    picture = ndi.gaussian_filter(100.0 * (gaussian_field(Y.shape, 6, floor=0) > 0), 2)
    auto, smooth = (np.std(inpaint(picture, Y % 2, m) - picture) for m in ("auto", "smooth"))
    assert auto < smooth


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_counts_in_floats_stay_whole(dtype):
    light = 0.8 + 5000 * np.exp(-((Y - 48) ** 2 + (X - 48) ** 2) / 40)
    frame = np.random.default_rng(0).poisson(light).clip(max=1500).astype(dtype)
    filled = inpaint(frame, (frame == 1500) | ball(Y.shape, (12, 12), 5), values="counts")
    assert np.array_equal(filled, np.rint(filled))
    assert inpaint(frame - 2, ball(Y.shape, (12, 12), 5), values="counts")[12, 12] >= 0


@pytest.mark.parametrize("photons", [3, 4, 6])
def test_a_brighter_photomultiplier_keeps_its_baseline_too(photons):
    rng = np.random.default_rng(0)
    image = (
        200 + rng.gamma(2 * rng.poisson(photons, Y.shape) + 1e-9, 40) + rng.normal(0, 3, Y.shape)
    )
    hole = ball(Y.shape, (48, 48), 17)
    fill = inpaint(image, hole)[hole]
    assert (fill < image.min()).mean() < 0.005
    assert fill.std() == pytest.approx(image.std(), rel=0.25)
