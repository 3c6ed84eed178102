"""What a press fills, in planes, labels and channels."""

import numpy as np
import pytest
from fields import ball, gaussian_field
from scipy import ndimage as ndi
from skimage import data

from napari_inpaint import inpaint, inpaint_stages, methods_sentence
from napari_inpaint.engine.checking.recipe import Settings
from napari_inpaint.geometry.components import components
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.repair import script
from napari_inpaint.repair.arrays import laid_over
from napari_inpaint.repair.document import NothingMarkedError, Repair
from napari_inpaint.repair.request import Request

STACK = (5000 + 900 * gaussian_field((3, 60, 70))).astype("u2")
LEFT, RIGHT = (ball((60, 70), (30, x), 4) for x in (15, 50))


def press(repair, mask, key="mask", only_new=False, settings=None, **scope):
    marked = SparseMask.scan(mask).with_axes(len(repair.holes.shape))
    draft = repair.draft()
    request = Request(settings or Settings("kriging"), marked, key, **scope)
    if change := draft.inpaint(request, lambda event: None, only_new):
        repair.commit(draft, change)
    return laid_over(repair.original, repair.holes.filled)


def filled_in(repair):
    return np.asarray(repair.holes.history.marks.broadcast(repair.holes.shape))


def test_planes_accumulate_under_one_flat_mask():
    repair = Repair(STACK)
    press(repair, LEFT, plane={0: 0})
    pixels = press(repair, LEFT, plane={0: 2})
    for plane in (0, 2):  # each alone, since a batch of another size may round differently
        mask = np.zeros(STACK.shape, bool)
        mask[plane] = LEFT
        assert np.array_equal(pixels[plane], inpaint(STACK, mask, "kriging")[plane])
    assert np.array_equal(pixels[1], STACK[1])
    again = press(repair, LEFT, plane={0: 0}, settings=Settings("smooth"))
    assert np.array_equal(again[0], inpaint(STACK[0], LEFT, "smooth"))
    assert np.array_equal(again[1:], pixels[1:])


def test_labels_accumulate_and_an_unfilled_one_is_no_evidence():
    near, damaged = np.roll(LEFT, 10, 1), STACK[0].copy()
    damaged[near] = 60_000
    repair = Repair(damaged)
    first = press(repair, LEFT | near, labelled=SparseMask.scan(LEFT))
    assert np.array_equal(first[LEFT], inpaint(STACK[0], LEFT | near, "kriging")[LEFT])
    assert np.array_equal(first[~LEFT], damaged[~LEFT])
    second = press(repair, LEFT | near, labelled=SparseMask.scan(near), settings=Settings("smooth"))
    assert np.array_equal(second[LEFT], first[LEFT])
    assert second[near].max() < 10_000
    assert "kriging (" in (sentence := methods_sentence(repair.holes.history.record))
    assert "smooth (" in sentence


def test_each_stroke_keeps_the_channels_that_it_was_filled_in():
    repair, settings = Repair(STACK), Settings("kriging", channel_axis=0)
    press(repair, LEFT, settings=settings, channels=(1,))
    press(repair, LEFT | RIGHT, settings=settings)
    assert np.array_equal(filled_in(repair), [RIGHT, LEFT | RIGHT, RIGHT])
    record = repair.holes.history.record
    assert [hole.get("channels") for hole in record["holes"]] == [[1], None]
    assert record["pixels_synthetic"] == LEFT.sum() + 3 * RIGHT.sum()


def test_with_nothing_new_another_channel_gets_every_hole():
    repair, settings = Repair(STACK), Settings("kriging", channel_axis=0)
    press(repair, LEFT, settings=settings, channels=(0,))
    first = press(repair, LEFT | RIGHT, settings=settings, channels=(0,))
    second = press(repair, LEFT | RIGHT, settings=settings, channels=(2,))
    assert np.array_equal(filled_in(repair), [LEFT | RIGHT, 0 * LEFT, LEFT | RIGHT])
    assert np.array_equal(second[0], first[0])


def test_a_hole_is_erased_only_by_its_own_mask():
    repair = Repair(STACK[0])
    press(repair, LEFT, key=(one := object()))
    press(repair, RIGHT, key=object())
    assert np.array_equal(filled_in(repair), LEFT | RIGHT)
    press(repair, 0 * LEFT, key=one)
    assert np.array_equal(filled_in(repair), RIGHT)
    with pytest.raises(NothingMarkedError):
        press(repair, 0 * LEFT, key=one)


def test_live_mode_refills_nothing_unasked():
    repair = Repair(STACK[0])
    first = press(repair, LEFT, only_new=True)
    assert np.array_equal(press(repair, LEFT, only_new=True, settings=Settings("smooth")), first)


@pytest.mark.slow
def test_strokes_give_what_one_run_would():
    image, labels = data.gravel()[:300], np.zeros((300, 512), bool)
    repair, settings = Repair(image), Settings(grow=1)
    strokes = [np.s_[20:50, 20:50], np.s_[250:254, 300:500], np.s_[40:70, 45:60]]
    for stroke, value in [*((stroke, True) for stroke in strokes), (strokes[1], False)]:
        labels[stroke] = value
        pixels = press(repair, labels, only_new=True, settings=settings)
    expected = inpaint_stages(image, labels, grow=1)
    assert np.array_equal(pixels, expected.image)
    assert np.array_equal(filled_in(repair), expected.mask)
    record = repair.holes.history.record
    del record["holes"][0]["settings"]
    assert record == expected.record | {"masks": [{"how": "painted"}]}


def test_less_growth_gives_the_halo_back_and_the_code_replays_it():
    repair = Repair(STACK[0])
    press(repair, LEFT, settings=Settings("kriging", grow=3))
    source = SparseMask.scan(np.indices(LEFT.shape)[0] > 20)
    pixels = press(repair, LEFT | RIGHT, settings=Settings("kriging", grow=2), source=source)
    console = {"original": STACK[0]}
    exec(script.replay(repair.holes, "original", False), console)
    assert np.array_equal(console["filled"], pixels)
    press(repair, LEFT | RIGHT)
    assert np.array_equal(filled_in(repair), (ndi.distance_transform_edt(~LEFT) <= 3) | RIGHT)


def test_a_stroke_reads_only_the_damage_near_it():
    image, mask = np.tile(STACK[0], (12, 12)), np.zeros((720, 840), bool)
    mask[:60, :70] = LEFT
    repair = Repair(image)
    press(repair, mask)
    mask[-60:, -70:] = RIGHT
    press(repair, mask)
    assert repair.current.fill.context.count == RIGHT.sum()


@pytest.mark.parametrize("axes", [(1, 2), (0, 2), (0, 1, 2)])
def test_components_are_scipys(axes):
    mask = np.random.default_rng(0).random((5, 9, 11)) < 0.15
    touching = np.zeros((3, 3, 3))
    touching[tuple(slice(None) if axis in axes else 1 for axis in range(3))] = 1
    expected, count = ndi.label(mask, touching)
    found = components(SparseMask.scan(mask), axes)
    assert len(set(zip(found, expected[mask], strict=True))) == len(set(found)) == count


def test_a_mask_is_short_only_along_axes_that_repeat():
    mask = np.array([[LEFT, RIGHT]] * 3)
    short = SparseMask.scan(mask).compact((0, 1))
    assert short.shape == (1, 2, 60, 70)
    assert np.array_equal(short.broadcast(mask.shape), mask)
