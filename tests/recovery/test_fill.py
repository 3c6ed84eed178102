"""`along`, and intact channels as evidence, on stacks whose truth is known."""

import numpy as np
import pytest
from fields import ball, gaussian_field, grain
from movies import (
    DISC,
    NOISE,
    SHAPE,
    correlation,
    drift,
    hidden_in,
    jitter,
    movie,
    rms,
    sections,
    swirl,
)
from scipy import ndimage as ndi

from napari_inpaint import inpaint, inpaint_stages

EVERY = slice(None)


def recovered(stack, mask, **settings):
    return inpaint_stages(np.where(mask, 99, stack), mask, **{"along": 0} | settings)


def coverage(result, truth, mask):
    estimate, spread = (np.asarray(result.stages[n])[mask] for n in ("estimate", "uncertainty"))
    return np.mean(np.abs(estimate - truth[mask]) < 1.96 * spread)


def error_and_coverage(result, truth, mask):
    """Print and return the figures that docs/stacks.md gives."""
    error = truth.error(np.asarray(result.stages["estimate"]), mask)
    covered = coverage(result, truth.noisy, mask)
    print(f"error {error:.2f}, covered {covered:.0%}")
    return error, covered


def accounts(result):
    return [hole["recovery"] for hole in result.record["holes"]]


@pytest.mark.parametrize(
    ("motion", "frames", "where", "floor"),
    [
        (drift(0, 0), [4], DISC, 1.12),
        (drift(0.37, -1.21), [4], DISC, 1.15),
        (drift(-3.5, 5.5), [3, 4, 5], DISC, 1.15),
        (jitter, [0, 8], DISC, 1.2),
        (swirl, [4], DISC, 1.35),
        (sections, [1, 4, 7], DISC, 1.4),
        (drift(0.6, 0.3), [4], ball(SHAPE, (2, 90), 14), 1.25),
        (drift(3.3, -4.4), EVERY, DISC, 1.35),
        (drift(0, 0), [4], True, 1.12),
        (drift(0.37, -1.21), [4], True, 1.2),
        (drift(0.37, -1.21), [3, 4, 5], True, 1.3),
        (swirl, [4], True, 1.4),
    ],
    ids=str.split(
        "still slow fast jitter swirl sections corner dust lost lost-slow lost-3 lost-swirl"
    ),
)
def test_the_estimate_is_near_the_noise_floor_and_honest(motion, frames, where, floor):
    truth = movie(motion=motion)
    mask = hidden_in(truth.noisy, frames, where)
    result = recovered(truth.noisy, mask)
    error, covered = error_and_coverage(result, truth, mask)
    assert error < floor
    assert 0.90 <= covered <= 0.98
    assert 0.85 < rms((result.image - truth.clean)[mask]) / NOISE < floor


@pytest.mark.parametrize("frame", [0, 8])
def test_a_lost_frame_at_an_end_goes_on_with_the_drift(frame):
    truth = movie(motion=drift(1.5, -0.8))
    mask = hidden_in(truth.noisy, frame, True)
    result = recovered(truth.noisy, mask)
    inner = hidden_in(truth.noisy, frame, ball(SHAPE, (44, 48), 40))
    assert truth.error(np.asarray(result.stages["estimate"]), inner) < 1.25
    assert 0.90 <= coverage(result, truth.noisy, mask) <= 0.98


def test_the_uncertainty_of_a_lost_frame_allows_for_jitter():
    truth = movie(motion=lambda frame, grid: jitter(frame, grid) / 8)
    mask = hidden_in(truth.noisy, 4, True)
    _, covered = error_and_coverage(recovered(truth.noisy, mask), truth, mask)
    assert 0.85 <= covered <= 0.99


def test_innovation_scales_the_noise_and_zero_is_the_estimate():
    truth = movie()
    mask = hidden_in(truth.noisy, 4)
    none, half, whole = (recovered(truth.noisy, mask, innovation=n) for n in (0, 0.5, 1))
    assert np.allclose(none.image, whole.stages["estimate"], atol=1e-5)
    assert rms(half.image - none.image) == pytest.approx(rms(whole.image - none.image) / 2, 0.05)


def test_the_noise_is_fresh_and_not_a_neighbours():
    truth = movie()
    filled = recovered(truth.noisy, hidden_in(truth.noisy, 4)).image
    noise = (filled - truth.clean)[:, DISC]
    assert max(abs(correlation(noise[4], noise[other])) for other in (3, 5)) < 0.25
    assert 0.85 < grain(filled[4], DISC) / grain(truth.noisy[4], DISC) < 1.15


def test_bleaching_and_flicker_are_allowed_for():
    truth = movie(motion=drift(0.5, 0.5))
    gains = 0.85 ** np.arange(9) * np.tile([1, 1.4, 0.7], 3)
    offsets = np.tile([5, 9, 3], 3)
    clean = truth.clean * gains[:, None, None] + offsets[:, None, None]
    truth = truth._replace(clean=clean, noisy=clean + (truth.noisy - truth.clean) / 2)
    mask = hidden_in(clean, 4)
    assert truth.error(recovered(truth.noisy, mask, innovation=0).image, mask) < 1.2


def test_what_no_witness_shows_is_carried_in_from_the_rim():
    truth = movie(noise=0.02)
    haze = 0.3 * gaussian_field(SHAPE, 4.0, seed=5, floor=0)
    truth.noisy[4] += haze
    filled = recovered(truth.noisy, hidden_in(truth.noisy, 4), innovation=0).image
    edge = DISC & ~ndi.binary_erosion(DISC, iterations=2)
    assert rms((filled - truth.noisy)[4, edge]) < 0.4 * rms(haze[edge])


def test_an_object_that_the_hole_hides_entirely_comes_back():
    spot = 12 * ndi.gaussian_filter(ball(SHAPE, (44, 48), 4).astype(float), 1)
    stack = spot + np.random.default_rng(0).normal(size=(7, *SHAPE))
    mask = hidden_in(stack, 3)
    assert rms((recovered(stack, mask, innovation=0).image[3] - spot)[DISC]) < 0.6
    flat = np.tile(spot, (7, 1, 1))
    assert np.allclose(recovered(flat, mask).image, flat, atol=0.1)


@pytest.mark.parametrize("speed", [2, 5, 7, 10])
def test_a_quick_particle_under_the_hole_is_put_in_its_place(speed):
    discs = [ball(SHAPE, (44, 48 + speed * (frame - 4)), 4) for frame in range(9)]
    dose = 20 + 200 * ndi.gaussian_filter(np.array(discs, float), (0, 1, 1))
    mask = hidden_in(dose, 4, ball(SHAPE, (44, 48), 14))
    filled = recovered(np.random.default_rng(0).poisson(dose), mask, innovation=0).image
    assert rms((filled - dose)[mask]) < 0.25 * dose[mask].std()


def test_one_witness_of_a_lost_frame_is_not_taken_for_certain():
    truth = movie(2, drift(0.3, 0.3))
    result = recovered(truth.noisy, hidden_in(truth.noisy, 1, True))
    assert coverage(result, truth.noisy, hidden_in(truth.noisy, 1, True)) > 0.9
    assert accounts(result)[0]["explained"] < 0.9


@pytest.mark.slow
def test_dust_is_recovered_from_far_frames_under_a_slow_drift():
    truth = movie(72, drift(0.3, 0.25))
    mask = hidden_in(truth.noisy, EVERY, ball(SHAPE, (44, 48), 6))
    result = recovered(truth.noisy, mask, innovation=0)
    assert truth.error(result.image, mask) < 1.5
    assert max(abs(n - 36) for n in accounts(result)[36]["planes"]) > 15
    assert 0.90 <= coverage(result, truth.noisy, mask) <= 0.98


@pytest.mark.parametrize(
    "method", [pytest.param("auto", marks=pytest.mark.slow), "kriging", "texto"]
)
def test_what_no_frame_saw_is_invented_once_with_fresh_noise(method):
    truth = movie(70 if method == "auto" else 12)
    result = recovered(truth.noisy, hidden_in(truth.noisy, EVERY), method=method)
    inside = result.image[:, DISC]
    steady = inside.mean(0)
    assert 0.5 < steady.std() < 1.5
    assert correlation(inside[:3].mean(0), inside[-3:].mean(0)) > 0.97
    flicker = np.sqrt(np.square(np.diff(inside, axis=0)).mean(1) / 2) / NOISE
    assert 0.8 < flicker.mean() < 1.2
    assert flicker.max() < 1.5
    assert max(account["explained"] for account in accounts(result)) < 0.05
    assert accounts(result)[0]["guides"]
    assert "recovery" not in [hole["method"] for hole in result.record["holes"]]


def test_an_invention_moves_with_its_surroundings():
    truth = movie(9, drift(0, 0.5))
    wide = ball(SHAPE, (44, 48), 16)
    filled = recovered(truth.noisy, hidden_in(truth.noisy, EVERY, wide)).image
    core = ball(SHAPE, (44, 48), 8)
    assert correlation(filled[8][core], np.roll(filled[0], -4, 1)[core]) > 0.9


def test_uncertainty_is_small_only_where_the_place_was_seen():
    truth = movie()
    passing, lasting = (recovered(truth.noisy, hidden_in(truth.noisy, n)) for n in (2, EVERY))
    assert passing.stages["uncertainty"][2, 44, 48] < 1.5 * NOISE
    assert lasting.stages["uncertainty"][:, 44, 48].min() > 0.6
    _, covered = error_and_coverage(lasting, truth, hidden_in(truth.noisy, EVERY))
    assert 0.88 <= covered <= 0.99


def test_frames_across_a_cut_get_no_weight():
    first = movie(5)
    second = movie(4, seed=7)
    stack = np.concatenate([first.noisy, second.noisy])
    result = recovered(stack, hidden_in(stack, 4), innovation=0)
    assert set(accounts(result)[0]["planes"]) <= {0, 1, 2, 3}
    assert first.error(result.image[:5], hidden_in(first.noisy, 4)) < 1.25


def test_a_lost_frame_at_a_cut_is_one_scene_and_uncertain():
    first = movie(5)
    second = movie(4, seed=7)
    stack = np.concatenate([first.noisy, second.noisy])
    result = recovered(stack, hidden_in(stack, 4, True))
    assert sorted(abs(correlation(result.image[4], stack[n])) for n in (3, 5)) == pytest.approx(
        [0, 1], abs=0.15
    )
    assert np.median(result.stages["uncertainty"][4]) > 0.6


def test_what_one_neighbour_alone_shows_in_the_hole_is_not_copied():
    truth = movie()
    truth.noisy[5, ball(SHAPE, (44, 48), 6)] += 6
    mask = hidden_in(truth.noisy, 4)
    result = recovered(truth.noisy, mask)
    assert truth.error(np.asarray(result.stages["estimate"]), mask) < 1.4
    assert 0.85 < grain(result.image[4], DISC) / grain(truth.noisy[4], DISC) < 1.2


@pytest.mark.parametrize("frames", [2, 3, 9])
@pytest.mark.parametrize("others_agree", [False, True])
def test_unrelated_neighbours_leave_the_fill_as_it_was(frames, others_agree):
    seeds = [1 if others_agree and n != 1 else 10 + n for n in range(frames)]
    stack = np.array([gaussian_field(SHAPE, 2.0, seed) for seed in seeds])
    mask = hidden_in(stack, 1, ball(SHAPE, (44, 48), 15))
    result = recovered(stack, mask)
    assert np.array_equal(result.image, inpaint(stack, mask))
    assert {"estimate", "uncertainty"} <= set(result.stages)
    assert accounts(result) == [
        {"planes": [], "channels": [], "guides": [], "seen": 0, "explained": 0}
    ]


def test_the_record_names_the_planes_and_their_share():
    truth = movie()
    result = recovered(truth.noisy, hidden_in(truth.noisy, [4, 5]))
    account = accounts(result)[0]
    assert {3, 6} <= set(account["planes"]) <= {0, 1, 2, 3, 6, 7, 8}
    assert (account["seen"], result.record["along"]) == (1, 0)
    assert account["explained"] == pytest.approx(1 - 1.15 * NOISE**2, abs=0.03)
    assert result.record["pixels_synthetic"] == 2 * DISC.sum()


@pytest.mark.parametrize("dose", [0.4, 3, 200])
def test_counts_keep_their_structure_and_their_photon_noise(dose):
    expected = dose * np.exp(0.7 * movie().clean)
    stack = np.random.default_rng(0).poisson(expected).astype("u2")
    mask = hidden_in(stack, 4, ball(SHAPE, (44, 48), 22))
    misfit = (recovered(stack, mask).image - expected)[mask] / np.sqrt(expected[mask])
    is_bright = expected[mask] > np.median(expected[mask])
    assert abs(misfit.mean()) < 0.15
    assert 0.8 < rms(misfit[is_bright]) < 1.35
    assert 0.8 < rms(misfit[~is_bright]) < 1.35


def test_a_hidden_class_comes_back():
    labels = np.full((5, *SHAPE), 3, "u1")
    labels[:, :, :40] = 200
    labels[:, ball(SHAPE, (44, 50), 5)] = 77
    assert np.array_equal(recovered(labels, hidden_in(labels, 2)).image, labels)


def test_grey_that_is_stored_as_colour_stays_grey():
    stack = np.repeat(movie(motion=drift(1, 0.5)).noisy[..., None], 3, -1)
    filled = inpaint(stack, hidden_in(stack[..., 0], [2, 6]), channel_axis=-1, along=0)
    assert np.ptp(filled, axis=-1).max() < 0.02


def test_a_mosaic_is_recovered_site_by_site():
    truth = movie(motion=drift(2, -2), noise=0.05)
    sites = np.tile([[0, 20], [20, 50]], (44, 48))
    mask = hidden_in(truth.noisy, 4)
    filled = recovered(truth.noisy + sites, mask, mosaic=2, innovation=0).image
    assert truth.error(filled - sites, mask) < 1.4


def test_a_volume_is_recovered_from_other_moments():
    volume = gaussian_field((30, 40, 44), 1.5, floor=0)
    clean = np.array([np.roll(volume, (n, -n), (0, 2)) for n in range(5)])
    stack = clean + NOISE * np.random.default_rng(1).normal(size=clean.shape)
    mask = hidden_in(stack, 2, ball(volume.shape, (15, 20, 22), 6))
    filled = recovered(stack, mask, axes=(1, 2, 3), innovation=0).image
    assert rms((filled - stack)[mask]) < 1.3 * NOISE


def mixed_channels(count):
    """Three dyes, each with a spectrum of its own."""
    rng = np.random.default_rng(3)
    dyes = np.array([gaussian_field(SHAPE, 1.5, seed) for seed in range(3)])
    clean = np.tensordot(rng.uniform(-1, 1, (count, 3)), dyes, 1)
    return clean + 0.05 * rng.normal(size=clean.shape)


@pytest.mark.parametrize(("count", "floor"), [(5, 2.0), (200, 1.15)])
def test_one_damaged_channel_is_told_by_the_others(count, floor):
    cube = mixed_channels(count)
    mask = hidden_in(cube, 2, ball(SHAPE, (44, 48), 18))
    result = recovered(cube, mask, along=None, channel_axis=0)
    assert rms((np.asarray(result.stages["estimate"]) - cube)[mask]) < floor * 0.05
    assert 0.90 <= coverage(result, cube, mask) <= 0.98
    assert np.array_equal(result.image[~mask], cube[~mask])
    assert (
        set(accounts(result)[0]["channels"]) - {2} == set(accounts(result)[0]["channels"]) != set()
    )


def test_a_channel_is_no_evidence_where_it_is_damaged_too():
    cube = mixed_channels(6)
    mask = hidden_in(cube, 2) | hidden_in(cube, 4, ball(SHAPE, (44, 58), 9))
    filled = recovered(cube, mask, along=None, channel_axis=0).image
    assert np.array_equal(filled, inpaint(np.where(mask, np.nan, cube), mask, channel_axis=0))
    assert rms((filled - cube)[mask]) < 0.2


def test_unrelated_channels_leave_the_fill_to_the_method():
    cube = np.array([gaussian_field(SHAPE, 2.0, seed) for seed in range(4)])
    hole = recovered(cube, hidden_in(cube, 1), along=None, channel_axis=0).record["holes"][0]
    (alone,) = recovered(cube[1], hidden_in(cube, 1)[1], along=None).record["holes"]
    assert (hole["method"], hole["recovery"]["channels"]) == (alone["method"], [])


def test_dust_on_one_channel_of_a_still_movie_is_told_by_another():
    truth = movie(6)
    stack = np.stack([truth.noisy, 2 * movie(6, noise=0.05).noisy[::-1]], 1)
    mask = np.stack([DISC, np.zeros(SHAPE, bool)])[None]
    filled = inpaint(stack, mask, channel_axis=1, along=0, innovation=0)
    assert truth.error(filled[:, 0], hidden_in(truth.noisy, EVERY)) < 1.3
