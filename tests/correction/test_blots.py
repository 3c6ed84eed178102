"""Shadows, ink, glow and opaque objects of any shape."""

import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data
from translucent_damage import GRAVEL, TISSUE, error, inked, loose_mask, soft_disc

from napari_inpaint import inpaint, inpaint_stages

DISC = soft_disc(26, 3)
MASK = loose_mask(DISC)


def corrected(image, mask, **settings):
    colours = {"channel_axis": -1} if image.ndim == 3 else {}
    return inpaint_stages(image, mask, damage="translucent", **colours, **settings)


@pytest.mark.parametrize(("radius", "blur"), [(3, 0.7), (12, 0.5), (26, 3), (150, 15)])
def test_a_shadow_of_any_size_is_divided_out(radius, blur):
    scene = (data.gravel() if radius > 10 else data.moon()).astype(float)  # gravel has such spots
    disc = soft_disc(radius, blur, (256, 256), scene.shape)
    mask = loose_mask(disc, 2)
    shaded = scene * (1 - 0.5 * disc)
    result = corrected(shaded, mask)
    assert error(result.image, scene, mask) < 0.4 * error(shaded, scene, mask)
    assert not result.synthetic.any()


def test_a_glow_is_subtracted():
    result = corrected(GRAVEL + 150 * DISC, MASK)
    assert error(result.image, GRAVEL, MASK) < 0.35
    assert np.median(result.stages["offset"][DISC > 0.9]) == pytest.approx(150, rel=0.2)


@pytest.mark.parametrize("absorbance", [(1.4, 0.4, 0.8), (0.2, 1.2, 1), (1.5, 1, 0.2)])
def test_ink_leaves_the_tissue_and_no_tint(absorbance):
    damaged, mask = inked(TISSUE, absorbance)
    result = corrected(damaged, mask)
    assert error(result.image, TISSUE, mask) < 0.6 * error(
        inpaint(damaged, mask, channel_axis=-1), TISSUE, mask
    )
    assert np.ptp((result.image - TISSUE.astype(float))[mask].mean(0)) < 6


def test_a_channel_that_the_ink_blocks_is_recovered_from_the_others():
    damaged, mask = inked(TISSUE, (6, 0.5, 0.3))
    result = corrected(damaged, mask)
    assert error(result.image[..., 0], TISSUE[..., 0], mask) < 0.8
    assert result.synthetic[damaged[..., 0] < 2].mean() > 0.9


def test_a_flat_field_shows_no_ghost_and_declares_its_noise():
    rng = np.random.default_rng(0)
    transmission = 1 - 0.5 * DISC
    result = corrected(1000 * transmission + rng.normal(0, 10, DISC.shape), MASK)
    assert np.abs(ndi.gaussian_filter(result.image, 3) - 1000).max() < 10
    core = DISC > 0.95
    assert result.image[core].std() == pytest.approx(20, rel=0.15)
    assert 18 < np.median(result.stages["uncertainty"][core]) < 30


def test_counts_are_not_redrawn():
    counts = np.random.default_rng(0).poisson(GRAVEL / 4 * (1 - 0.5 * DISC))
    first, second = (corrected(counts, MASK, seed=seed) for seed in (0, 1))
    assert np.array_equal(first.image, second.image)
    undone = (counts - first.stages["offset"]) / first.stages["transmission"]
    assert np.abs(undone - first.image).max() < 0.501


def test_the_fields_have_no_detail():
    """A pattern at the finest scale is in neither of them: they have under a tenth of it."""
    pattern = 20 * (np.indices(DISC.shape).sum(0) % 2 - 0.5)
    result = corrected((GRAVEL + 10 + pattern) * (1 - 0.5 * DISC), MASK)
    assert np.mean((result.image - GRAVEL)[MASK] / pattern[MASK]) == pytest.approx(1, abs=0.15)
    for name, most in (("transmission", 0.01), ("offset", 0.5)):
        assert abs(np.mean(result.stages[name][MASK] * np.sign(pattern[MASK]))) < most


def test_calm_ground_under_a_shadow_is_not_taken_for_an_opaque_core():
    scene = data.coins()[100:292, 90:282]
    disc = soft_disc(52, 5, (96, 96), scene.shape)
    assert not corrected(scene * (1 - 0.55 * disc), loose_mask(disc)).synthetic.any()


def test_an_opaque_core_is_filled_and_its_halo_corrected():
    cover = (1.5 * soft_disc(16, 6)).clip(0, 1)
    mask = loose_mask(cover)
    result = corrected((TISSUE * (1 - cover[..., None])).round().astype("u1"), mask)
    assert result.synthetic[cover == 1].all()
    assert result.corrected[mask & (cover < 0.5)].mean() > 0.95
    assert error(result.image, TISSUE, mask & (cover < 0.5)) < 0.4
    assert not result.stages["transmission"][result.synthetic].any()


SCENES = [
    scene[top : top + 160, left : left + 160]
    for scene in (data.immunohistochemistry(), data.moon(), data.gravel(), data.cell())
    for top, left in ((20, 300), (200, 40), (330, 200))
]


def test_most_opaque_objects_are_filled_whole():
    """The manual gives the share. Not all are: that would take many sharp shadows too."""
    cover = soft_disc(22, 0.8)
    own = 0.4 * data.coins()[120:280, 100:260]
    filled = []
    for scene in SCENES:
        damaged = ((1 - cover.T) * scene.T + (cover * own).T).T.round().astype("u1")
        filled.append(corrected(damaged, loose_mask(cover)).synthetic[cover > 0.5].all())
    assert np.mean(filled) > 0.5


def test_an_intact_region_hardly_changes():
    """But for one whose own brightness follows the mask, which the manual warns of."""
    changes = sorted(error(corrected(scene, MASK).image, scene, MASK) for scene in SCENES)
    assert changes[-2] < 0.2
    assert np.median(changes) < 0.02


def test_the_uncertainty_covers_the_error():
    covered = []
    for damaged, truth, mask in [
        (GRAVEL * (1 - 0.4 * DISC), GRAVEL, MASK),
        (GRAVEL + 100 * DISC, GRAVEL, MASK),
        (inked(TISSUE)[0], TISSUE, inked(TISSUE)[1]),
    ]:
        result = corrected(damaged, mask)
        assert np.median(result.stages["uncertainty"][mask]) < 0.6 * truth[mask].std()
        covered.append(
            (np.abs(result.image - 1.0 * truth) <= 1.96 * result.stages["uncertainty"][...])[
                mask
            ].mean()
        )
    assert min(covered) > 0.85


def test_what_a_glow_has_saturated_is_filled():
    damaged = (GRAVEL + 300 * soft_disc(14, 7)).clip(0, 255).astype("u1")
    result = corrected(damaged, loose_mask(soft_disc(14, 7)))
    assert result.synthetic[ndi.binary_erosion(damaged == 255, iterations=2)].all()
