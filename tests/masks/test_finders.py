"""Each finder's precision and recall, on real pictures with planted damage."""

import numpy as np
import pytest
from fields import ball
from scipy import ndimage as ndi
from skimage import data

from napari_inpaint import InpaintError, masks
from napari_inpaint.masks.registry import FINDERS

PICTURES = ["camera", "cell", "coins", "brick", "immunohistochemistry", "moon"]


def recorded(name, rng):
    """A picture as a 12-bit camera would record it."""
    image = np.atleast_3d(getattr(data, name)())[:300, :380, 0]
    return rng.poisson(8.0 * image + 60).astype("u2")


def plant_hot_pixels(image, rng):
    truth = np.zeros(image.shape, bool)
    truth.flat[rng.choice(image.size, 80, replace=False)] = True
    hot = (image[truth] + rng.uniform(800, 2500, 80)).clip(max=4095)
    image[truth] = np.where((rng.random(80) < 0.3) & (image[truth] > 600), 0, hot)
    return image, truth


def plant_scan_lines(image, rng):
    truth = np.zeros(image.shape, bool)
    rows, columns = (rng.choice(np.arange(10, n - 10, 12), 3, replace=False) for n in image.shape)
    image[rows[0]] = 0
    image[:, columns[0]] = 4095
    image[rows[1] : rows[1] + 2] += 300
    image[:, columns[1]] = image[:, columns[1]] * 0.6
    image[rows[2]] = (image[rows[2]] + rng.normal(0, 700, image.shape[1])).clip(0, 4095)
    truth[[*rows, rows[1] + 1]] = truth[:, columns[:2]] = True
    return image, truth


def plant_saturated(image, rng):
    ceiling = int(np.percentile(image, 99))
    return image.clip(max=ceiling), image >= ceiling


def plant_non_finite(image, rng):
    truth = rng.random(image.shape) < 0.01
    return np.where(truth, rng.choice([np.nan, np.inf, -np.inf], image.shape), image), truth


def plant_static_defects(image, rng):
    stack = np.array([np.roll(image, rng.integers(0, 300, 2), (0, 1)) for _ in range(24)])
    truth = np.any(
        [ball(image.shape, rng.integers(20, 280, 2), rng.uniform(2, 7)) for _ in range(12)], 0
    )
    return (stack * (1 - 0.7 * ndi.gaussian_filter(1.0 * truth, 0.6))).astype("u2"), truth


@pytest.mark.parametrize(
    ("name", "least_precision", "least_recall"),
    [
        ("non_finite", 1, 1),
        ("saturated", 1, 1),
        ("hot_pixels", 0.95, 0.9),
        ("scan_lines", 0.9, 0.95),
        pytest.param("static_defects", 0.95, 0.95, marks=pytest.mark.slow),
    ],
)
def test_precision_and_recall(name, least_precision, least_recall):
    rng = np.random.default_rng(0)
    counts = np.zeros(3)
    for picture in PICTURES:
        image, truth = globals()[f"plant_{name}"](recorded(picture, rng), rng)
        found = getattr(masks, name)(image)
        assert found.dtype == bool
        counts += (found & truth).sum(), found.sum(), truth.sum()
    print(f"{name}: precision {counts[0] / counts[1]:.3f}, recall {counts[0] / counts[2]:.3f}")
    assert counts[0] >= least_precision * counts[1]
    assert counts[0] >= least_recall * counts[2]


@pytest.mark.parametrize("name", ["saturated", "hot_pixels", "scan_lines"])
def test_an_undamaged_or_constant_image_is_left_alone(name):
    rng = np.random.default_rng(1)
    # The wall's mortar runs from top to bottom, as a bad column does.
    pictures = [picture for picture in PICTURES if (name, picture) != ("scan_lines", "brick")]
    for image in [*(recorded(picture, rng) for picture in pictures), np.full((20, 20), 3.0)]:
        assert getattr(masks, name)(image).mean() < 1e-4


def test_channels_frames_and_units():
    rng = np.random.default_rng(0)
    image = rng.normal(1e9, 1, (2, 40, 50, 3))
    image[1, 20, 30, 2] += 30
    image[0, 5, 5, 0] = np.nan
    assert np.argwhere(masks.hot_pixels(image, channel_axis=-1)).tolist() == [[1, 20, 30]]
    with pytest.raises(InpaintError, match="three frames"):
        masks.static_defects(image, channel_axis=-1)
    with pytest.raises(InpaintError, match="real image"):
        masks.scan_lines(np.zeros(9))


@pytest.mark.parametrize("dose", [0.01, 0.05, 1])
@pytest.mark.parametrize(("dtype", "gain"), [("u1", 1), ("f4", 1), ("u2", 16), ("f8", 0.37)])
def test_noise_is_the_datas_own_whatever_its_dtype(dose, dtype, gain):
    counts = np.random.default_rng(0).poisson(dose, (256, 256))
    counts[100, 100] = 15
    image = (gain * counts).astype(dtype)
    assert masks.hot_pixels(image)[100, 100]
    for finder in (masks.hot_pixels, masks.cosmic_rays, masks.scan_lines):
        assert finder(image).sum() <= 1 + 0.002 * np.count_nonzero(counts)


def test_missing_pixels_are_no_evidence():
    image = np.random.default_rng(0).normal(600, 5, (80, 80))
    image[:, 30] = image[50, 50] = -9999
    for finder in (masks.hot_pixels, masks.scan_lines, masks.cosmic_rays):
        assert not finder(image, nodata=-9999).any()
        assert not finder(np.ma.masked_equal(image, -9999)).any()


@pytest.mark.parametrize("strength", [np.sin(np.arange(240) / 25), np.linspace(0, 1, 240)])
def test_a_stripe_of_varying_strength(strength):
    sinogram = np.random.default_rng(0).poisson(30_000 + 50 * np.indices((240, 128))[1])
    sinogram[:, 90] += (5000 * strength).astype(int)
    assert np.flatnonzero(masks.scan_lines(sinogram).all(0)).tolist() == [90]


@pytest.mark.parametrize("sigma", [1.0, 2.0])
def test_cosmic_rays_are_found_and_stars_spared(sigma):
    rng = np.random.default_rng(0)
    y, x = np.indices((300, 300))
    sky = np.full(y.shape, 200.0)
    truth = np.zeros(y.shape, bool)
    for row, column in rng.uniform(0, 300, (60, 2)):
        spot = np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * sigma**2))
        sky += 10 ** rng.uniform(2, 4.7) * spot
    for row, column in rng.integers(15, 285, (40, 2)):
        angle = rng.uniform(0, np.pi)
        steps = np.arange(rng.integers(1, 12))
        truth[
            (row + steps * np.sin(angle)).astype(int), (column + steps * np.cos(angle)).astype(int)
        ] = 1
        truth[row : row + rng.integers(1, 3), column : column + rng.integers(1, 3)] = 1
    image = rng.poisson(sky)
    false = masks.cosmic_rays(image)
    assert (false[sky > 210].sum(), false.sum() <= 2) == (0, True)
    found = masks.cosmic_rays(image + truth * rng.uniform(300, 3000, y.shape))
    print(f"precision {truth[found].mean():.3f}, recall {found[truth].mean():.3f}")
    assert truth[found].mean() > 0.9
    assert found[truth].mean() > 0.9


@pytest.mark.parametrize("name", FINDERS)
def test_a_mask_for_each_channel_and_for_other_axes(name):
    rng = np.random.default_rng(0)
    movie = rng.normal(100, 1, (9, 2, 40, 48))
    movie[:, 1, 20, 30] = movie[4, 1, 10] = 900
    movie[0, 1, 5, 5] = np.nan
    finder = getattr(masks, name)
    each = finder(movie, channel_axis=1, by_channel=True)
    assert each[:, 1].any()
    assert not each[:, 0].any()
    assert np.array_equal(each.any(1).squeeze(), finder(movie, channel_axis=1))
    if name not in ("saturated", "non_finite"):
        turned = finder(movie.transpose(2, 3, 0, 1), channel_axis=3, axes=(0, 1), by_channel=True)
        assert np.array_equal(turned, each.transpose(2, 3, 0, 1))


@pytest.mark.parametrize("bow", [0, 0.02])
def test_scan_lines_and_scars_on_a_slope(bow):
    y, x = np.indices((150, 200))
    surface = 3 * y - 2 * x + bow * (y - 40) ** 2 + np.random.default_rng(0).normal(size=y.shape)
    truth = np.zeros(y.shape, bool)
    truth[30] = truth[70, 20:90] = truth[110:112, 130:175] = truth[120:, 40] = True
    assert not masks.scan_lines(surface).any()
    found = masks.scan_lines(surface + np.where(y == 70, -15, 15) * truth)
    assert found[truth].all()
    assert (found & ~truth).sum() < 10


def test_a_short_line_that_the_optics_have_blurred_is_no_scar():
    y, x = np.indices((100, 200))
    trace = 500 * np.exp(-((y - 50.3) ** 2) / 2) * (np.abs(x - 100) < 40)
    assert not masks.scan_lines(np.random.default_rng(0).poisson(100 + trace)).any()


def test_spots_of_two_pixels_are_no_cosmic_rays_wherever_they_lie():
    y, x = np.indices((120, 120))
    spots = np.exp(-4 * np.log(2) * (((y % 10.1) - 5) ** 2 + ((x % 10.1) - 5) ** 2) / 2.05**2)
    assert not masks.cosmic_rays(np.random.default_rng(0).poisson(50 + 20_000 * spots)).any()


def test_a_faint_shadow_is_found_among_tiles_of_tissue():
    rng = np.random.default_rng(0)
    tissue = data.immunohistochemistry()[..., 2]
    tiles = np.array([tissue[y : y + 128, x : x + 128] for y, x in rng.integers(0, 384, (40, 2))])
    tiles = rng.poisson(6.0 * tiles + 4000)
    shadow = ball((128, 128), (40, 80), 7)
    assert not masks.static_defects(tiles).any()
    found = masks.static_defects(tiles * (1 - 0.035 * ndi.gaussian_filter(1.0 * shadow, 1)))
    assert found[shadow].mean() > 0.7
    assert found.sum() < 2 * shadow.sum()


def test_vignetting_is_no_static_defect():
    rng = np.random.default_rng(0)
    bowl = 1 - 0.3 * np.square(np.indices((128, 128)) - 64).sum(0) / 8192
    scene = 1 + 0.12 * ndi.gaussian_filter(rng.normal(size=(16, 128, 128)), (0, 2, 2))
    assert not masks.static_defects(rng.poisson(5000 * bowl * scene)).any()


def test_a_clean_frame_between_two_damaged_ones_is_spared():
    movie = np.random.default_rng(0).poisson([data.grass()[:96, :96] * 3.0 + 150] * 9)
    movie[[2, 4, 6], 20:30, 20:30] = 0
    assert masks.transients(movie).sum((1, 2)).tolist() == [0, 0, 100, 0, 100, 0, 100, 0, 0]
