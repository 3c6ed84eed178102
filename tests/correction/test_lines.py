"""Straight lines with a wrong gain or offset."""

import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data
from translucent_damage import COLUMNS, GRAVEL, ROWS, error, stars

from napari_inpaint import inpaint, inpaint_stages
from napari_inpaint.correction.strips import lines_of

SCENE = data.coins()[60:220, 100:260] + np.random.default_rng(0).normal(0, 1, GRAVEL.shape)


def corrected(image, mask):
    return inpaint_stages(image, mask, damage="translucent")


def columns(first, count):
    return (first <= COLUMNS) & (first + count > COLUMNS)


def across(angle):
    return (ROWS - 80) * np.cos(angle) - (COLUMNS - 80) * np.sin(angle)


@pytest.mark.parametrize("scene", [GRAVEL, SCENE], ids=["gravel", "coins"])
@pytest.mark.parametrize(
    ("width", "slack", "gain", "offset"),
    [(1, 0, 0.7, 0), (3, 0, 1.4, 0), (10, 3, 0.5, 0), (20, 0, 1, 50)],
)
def test_a_band_s_gain_and_offset_are_found(scene, width, slack, gain, offset):
    band = columns(70, width)
    result = corrected(
        np.where(band, gain * scene + offset, scene), columns(70 - slack, width + 2 * slack)
    )
    assert error(result.image, scene, result.mask) < 0.15
    assert np.median(result.stages["transmission"][band]) == pytest.approx(gain, abs=0.03)
    assert np.median(result.stages["offset"][band]) == pytest.approx(offset, abs=4)
    assert not result.synthetic.any()


def test_a_scar_that_is_shorter_than_its_mask():
    scar = (ROWS // 2 == 40) & columns(30, 70)
    result = corrected(SCENE + 60 * scar, ROWS // 2 == 40)
    assert error(result.image, SCENE, result.mask) < 0.2


@pytest.mark.parametrize(("angle", "sigma"), [(0, 1), (0.4, 1.2), (2, 3)])
def test_a_star_under_a_trail_keeps_its_flux(angle, sigma):
    rng = np.random.default_rng(1)
    sky = rng.poisson(stars())
    trail = rng.poisson(300 * np.exp(-0.5 * (across(angle) / sigma) ** 2))
    result = corrected(sky + trail, np.abs(across(angle + 0.015)) < 3 * sigma + 2.5)
    star = np.hypot(ROWS - 80, COLUMNS - 80) < 4
    assert (result.image - 100)[star].sum() == pytest.approx((sky - 100)[star].sum(), rel=0.08)
    assert abs((result.image - sky)[np.abs(across(angle)) < 1].mean()) < 5
    assert not result.synthetic.any()
    # The trail's own shot noise stays, and is declared.
    assert np.median(result.stages["uncertainty"][np.abs(across(angle)) < 0.5]) > 15


@pytest.mark.parametrize("angle", [0, np.pi / 4])
@pytest.mark.parametrize("trail", [0, 100])
def test_a_row_of_stars_is_not_taken_for_a_gain(angle, trail):
    points = np.zeros(ROWS.shape)
    along = np.arange(-70, 70, 24)
    points[80 + along * (angle > 0), 80 + along] = 3000
    sky = 100 + ndi.gaussian_filter(points, 1.3)
    light = np.random.default_rng(0).poisson(sky + trail * np.exp(-(across(angle) ** 2) / 4.5))
    result = corrected(light, np.abs(across(angle)) < 6)
    assert result.image[points > 0].mean() == pytest.approx(sky.max(), rel=0.1)


def test_a_stripe_at_the_edge():
    result = corrected(GRAVEL * np.where(ROWS < 3, 0.5, 1), ROWS < 3)
    assert error(result.image, GRAVEL, ROWS < 3) < 0.1


@pytest.mark.parametrize("mosaic", [2, "auto"])
def test_a_mosaic_s_sites_are_corrected_apart(mosaic):
    raw = SCENE * np.tile([[1, 0.5], [0.5, 0.2]], (80, 80))
    row = ROWS == 100
    result = inpaint_stages(raw * (1 - 0.4 * row), row, damage="translucent", mosaic=mosaic)
    assert error(result.image, raw, row) < 0.1


def test_a_flickering_trail_leaves_no_false_stars():
    rng = np.random.default_rng(1)
    flicker = np.exp(1.5 * ndi.gaussian_filter1d(rng.normal(size=len(ROWS)), 2))
    trail = 400 * flicker * np.exp(-0.5 * (across(0.1) / 1.5) ** 2)
    result = corrected(rng.poisson(100 + trail), np.abs(across(0.1)) < 7)
    assert result.image.max() < 160
    assert result.synthetic[np.abs(across(0.1)) < 2].all()


def test_dead_lines_that_cross_are_filled():
    dead = (ROWS == 50) | (COLUMNS == 90)
    result = corrected(SCENE * ~dead, dead)
    assert np.array_equal(result.synthetic, dead)
    assert np.array_equal(result.image, inpaint(SCENE, dead))


def test_a_wire_s_own_texture_is_not_kept():
    wire = columns(70, 6)
    result = corrected(np.where(wire, 0.3 * GRAVEL, SCENE), columns(69, 8))
    assert result.synthetic[wire].all()


@pytest.mark.parametrize("scene", [GRAVEL, SCENE], ids=["gravel", "coins"])
@pytest.mark.parametrize("first", [0, 40, 70, 110])
def test_an_intact_line_hardly_changes(scene, first):
    assert error(corrected(scene, columns(first, 8)).image, scene, columns(first, 8)) < 0.2


@pytest.mark.parametrize(
    ("mask", "count"),
    [
        (np.abs(across(0.7)) < 4, 1),
        ((np.abs(across(0.3)) < 2) | (np.abs(across(1.5)) < 3), 2),
        (np.isin(ROWS, [10, 150]) | (COLUMNS == 10), 3),
        ((ROWS % 40 == 5) | (COLUMNS % 40 == 5), 8),
        (np.hypot(ROWS - 80, COLUMNS - 80) < 12, 0),
        (np.abs(np.hypot(ROWS - 80, COLUMNS - 80) - 50) < 4, 0),
    ],
)
def test_only_straight_lines_count_as_lines(mask, count):
    found = lines_of(np.array(np.nonzero(mask)), 32)
    assert len(found) == count
    covered = {tuple(point) for _, points in found for point in points.T}
    assert len(covered) == (mask.sum() if count else 0)
