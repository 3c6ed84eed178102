"""Translucent damage in the panel."""

import numpy as np
import pytest
from translucent_damage import GRAVEL, loose_mask, soft_disc

from napari_inpaint import inpaint, read

pytestmark = pytest.mark.slow
DISC = soft_disc(20, 2.5, (60, 60))
SHADOW = loose_mask(DISC)
SPECK = soft_disc(6, 0, (130, 120)) > 0
IMAGE = (GRAVEL * (1 - 0.5 * DISC) * ~SPECK).astype("u1")


@pytest.fixture
def mask(viewer, panel, user):
    viewer.add_image(IMAGE, name="cells")
    layer = viewer.add_labels(SHADOW.astype("u1"), name="mask")
    panel.fill.grow.setValue(0)
    user.wait()
    return layer


def result(viewer):
    return viewer.layers["cells inpainted"].data


def test_the_hint_leads_to_a_correction_that_can_be_undone(viewer, panel, mask, user):
    user.inpaint()
    assert "set Damage to translucent" in user.status
    panel.fill.damage.setCurrentText("translucent")
    user.inpaint()
    assert user.status.startswith("Corrected 1 hole")
    assert np.array_equal(result(viewer), inpaint(IMAGE, SHADOW, damage="translucent"))
    user.click(panel.fill.another)
    assert "only corrected" in user.status
    user.click(panel.undo)
    assert np.array_equal(result(viewer), inpaint(IMAGE, SHADOW))


def test_each_hole_keeps_its_kind_on_screen_in_code_and_in_a_file(
    viewer, panel, mask, user, tmp_path
):
    panel.fill.damage.setCurrentText("translucent")
    user.inpaint()
    panel.fill.damage.setCurrentText("opaque")
    mask.data_setitem(np.nonzero(SPECK), 1)
    user.inpaint()
    assert "shows through" not in user.status
    record = viewer.layers["cells inpainted"].metadata["napari_inpaint"]
    assert [hole["settings"]["damage"] for hole in record["holes"]] == ["translucent", "opaque"]
    assert (record["pixels_corrected"], record["pixels_synthetic"]) == (SHADOW.sum(), SPECK.sum())
    assert np.array_equal(user.console(), result(viewer))

    user.show("changed pixels")
    assert np.array_equal(viewer.layers["cells synthetic"].data, SPECK + 2 * SHADOW)
    user.show("transmission")
    transmission = np.asarray(viewer.layers["cells transmission"].data)
    assert (transmission[~SHADOW & ~SPECK] == 1).all()
    assert not transmission[SPECK].any()
    assert transmission[60, 60] == pytest.approx(0.5, abs=0.1)

    user.save(tmp_path / "out.tif")
    assert np.array_equal(read(tmp_path / "out.tif").corrected, SHADOW)
    user.open(tmp_path / "out.tif")
    assert np.array_equal(viewer.layers["out synthetic"].data, SPECK + 2 * SHADOW)
