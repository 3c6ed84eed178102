import json
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from damage import f1, planted
from scipy import ndimage as ndi

from napari_inpaint import InpaintError, masks
from napari_inpaint.masks.teaching import scoring

BEADS, BEAD_MASK = planted("beads")
LABELS = ndi.label(BEAD_MASK)[0]
THREE = np.isin(LABELS, (5, 15, 25))


@pytest.fixture(scope="module")
def finder():
    return masks.learn([BEADS], [THREE], model="filters")


def test_three_beads_find_the_other_thirty_whole(model):
    finder = masks.learn([BEADS], [THREE], model=model)
    for image, mask in (planted("beads"), planted("beads", 1)):
        found = finder(image)
        labels, count = ndi.label(mask)
        assert ndi.mean(found, labels, range(1, count + 1)).min() > 0.7
        assert ndi.label(found)[1] == count


@pytest.mark.parametrize("kind", ["crack", "ring", "blot"])
def test_one_image_teaches_for_another(kind, model):
    image, mask = planted(kind)
    finder = masks.learn([image], [mask], model=model)
    other, wanted = planted(kind, 2, strength=0.55)
    assert f1(finder(other), wanted) > 0.85
    assert finder(planted(kind, 3, strength=0)[0]).mean() < 0.002


def test_what_is_marked_clean_is_spared():
    rng = np.random.default_rng(0)
    is_paler = BEAD_MASK & (LABELS % 2 == 0)
    image = (
        150
        - ndi.gaussian_filter(90.0 * BEAD_MASK - 25 * is_paler, 0.7)
        + rng.normal(0, 3, THREE.shape)
    )
    assert masks.learn([image], [THREE], model="filters")(image)[is_paler].mean() > 0.5
    found = masks.learn([image], [THREE], clean=[is_paler & (LABELS < 12)], model="filters")(image)
    assert found[is_paler].mean() < 0.1
    assert found[BEAD_MASK & ~is_paler].mean() > 0.7


def test_one_slip_of_the_eraser_does_not_spoil_the_rest():
    found = masks.learn([BEADS], [THREE], clean=[LABELS == 8], model="filters")(BEADS)
    assert found[BEAD_MASK].mean() > 0.8


def test_the_mask_is_the_probability_above_the_threshold(finder):
    probability = finder.probability(BEADS)
    assert probability.dtype == np.float32
    assert 0 <= probability.min() < 0.1 < 0.9 < probability.max() <= 1
    assert np.array_equal(finder(BEADS), probability > 0.5)
    assert np.array_equal(finder(BEADS, threshold=0.2), probability > 0.2)


def test_planes_tiles_units_and_gaps(finder, monkeypatch):
    expected = finder(BEADS)
    stack = np.array([BEADS, BEADS]) * 7.0 - 3000
    stack[1, :40] = np.nan
    found = finder(da.from_array(stack.transpose(1, 2, 0)), axes=(0, 1))
    assert np.mean(found[..., 0] != expected) < 1e-3
    assert not found[:40, :, 1].any()
    assert f1(found[48:, :, 1], expected[48:]) > 0.95
    monkeypatch.setattr(scoring, "TILE", 64)
    assert np.mean(finder(BEADS) != expected) < 0.003


def test_memory_does_not_follow_the_planes(finder):
    def peak(count):
        movie = np.broadcast_to(BEADS, (count, *BEADS.shape))
        tracemalloc.start()
        mask = finder(movie)
        held = tracemalloc.get_traced_memory()[1] - mask.nbytes
        tracemalloc.stop()
        return held

    assert peak(30) < 1.3 * peak(3)


def test_wide_damage_is_learnt_and_found_in_a_reduced_plane():
    image, mask = (np.kron(one, np.ones((4, 4), one.dtype)) for one in planted("blot"))
    finder = masks.learn([image], [mask], model="filters")
    assert finder._model.reduction > 1
    assert f1(finder(image[::-1]), mask[::-1]) > 0.95


def test_a_stack_and_many_channels_teach_too():
    image = np.random.default_rng(0).normal(100, 5, (2, *BEADS.shape, 7))
    image[:, ..., 4] = BEADS
    marks = np.array([0 * THREE, THREE])
    finder = masks.learn([image], [marks], channel_axis=-1, model="filters")
    assert f1(finder(image, channel_axis=-1)[0], BEAD_MASK) > 0.95
    with pytest.raises(InpaintError, match="taught on 7 channels, and the image has 1"):
        finder(BEADS)


def test_a_saved_finder_finds_the_same(model, tmp_path):
    finder = masks.learn([BEADS], [THREE], model=model)
    finder.save(tmp_path / "beads")
    assert np.array_equal(
        masks.load(tmp_path / "beads").probability(BEADS), finder.probability(BEADS)
    )


def test_files_that_are_no_finder_are_named(finder, tmp_path):
    finder.save(tmp_path / "good.npz")
    stored = dict(np.load(tmp_path / "good.npz"))
    about = json.loads(str(stored["about"]))
    (tmp_path / "cut.npz").write_bytes((tmp_path / "good.npz").read_bytes()[:900])
    np.save(tmp_path / "array.npy", BEADS)
    np.savez(tmp_path / "code.npz", **stored | {"linear": np.array([object()])})
    np.savez(tmp_path / "later.npz", **stored | {"about": json.dumps(about | {"format": 2})})
    words = {
        "cut.npz": "damaged",
        "array.npy": "not a finder",
        "code.npz": "damaged",
        "later.npz": "upgrade",
        "none": "no saved finder",
    }
    for name, said in words.items():
        with pytest.raises(InpaintError, match=said):
            masks.load(tmp_path / name)


@pytest.mark.parametrize(
    ("images", "marks", "words"),
    [
        ([BEADS], [0 * THREE], "Nothing is marked"),
        ([BEADS], [THREE | True], "cover nearly everything"),
        ([0 * BEADS], [THREE], "look like all the rest"),
        (BEADS, THREE, "lists of one length"),
        ([np.array([BEADS] * 5)], [THREE], "where in the stack"),
        ([BEADS], [THREE[:50]], "mask of shape"),
    ],
)
def test_mistakes_are_named(images, marks, words):
    with pytest.raises(InpaintError, match=words):
        masks.learn(images, marks, model="filters")
