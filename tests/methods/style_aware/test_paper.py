import numpy as np
from borrowing import as_tensor, source_of, surroundings_of
from fields import box, gaussian_field

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.style_aware.paper import select_as_published
from napari_inpaint.methods.style_aware.shortlist import Shortlist


def test_a_pattern_is_continued_through_both_stages():
    pattern = np.tile(gaussian_field((14, 18), 1), (5, 4))
    around = surroundings_of(pattern, box(pattern.shape, slice(26, 42), slice(28, 44)))
    steps = []
    filled, loans = finish(select_as_published(around, Shortlist(None, [])), steps.append)
    assert (filled - around.box.cut(as_tensor(pattern)))[around.hole].abs().mean() < 0.01
    assert loans == []
    pictured = [step.stage for step in steps if step.values is not None]
    assert pictured == ["coarse", "selected", "selected", "selected"]
    fractions = [step.fraction for step in steps]
    assert fractions == sorted(fractions)


def test_patches_are_composited_in_the_gradient_domain():
    scene = gaussian_field((56, 56), 2)
    around = surroundings_of(scene, box(scene.shape, slice(20, 36), slice(20, 36)))
    found = Shortlist(source_of(scene + 0.1), [])
    filled, _ = finish(select_as_published(around, found))
    outline = box(scene.shape, slice(20, 21), slice(20, 36))
    assert (filled - as_tensor(scene))[0, 0, outline].abs().mean() < 0.05
