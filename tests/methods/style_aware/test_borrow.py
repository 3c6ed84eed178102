from borrowing import as_tensor, source_of, surroundings_of
from fields import box, gaussian_field

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.style_aware import borrow as default
from napari_inpaint.methods.style_aware.shortlist import Shortlist

SCENE = gaussian_field((64, 72), 2)


def test_a_print_fills_the_hole_at_the_level_of_the_rim():
    around = surroundings_of(SCENE, box(SCENE.shape, slice(24, 40), slice(28, 48)))
    truth = around.box.cut(as_tensor(SCENE))
    found = Shortlist(source_of(truth[0, 0].numpy() + 0.5), [])
    filled, (loan,) = finish(default.borrow(around, found))
    assert (filled - truth)[around.hole].abs().mean() < 0.25
    assert (loan["from"], loan["to"], loan["size"]) == ([20, 20], [24, 28], [16, 20])


def test_a_wide_hole_is_pieced_from_a_picture_that_continues_its_rim(monkeypatch):
    monkeypatch.setattr(default, "DRAWS", 1)
    around = surroundings_of(SCENE, box(SCENE.shape, slice(16, 48), slice(20, 52)))
    filled, loans = finish(default.borrow(around, Shortlist(None, [source_of(SCENE)])))
    errors = (filled - around.box.cut(as_tensor(SCENE)))[around.hole].abs()
    assert (errors < 0.2).float().mean() > 0.35
    assert any(loan["from"] == loan["to"] for loan in loans)
