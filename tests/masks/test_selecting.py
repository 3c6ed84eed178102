import dask.array as da
import numpy as np
import pytest
from damage import SHAPES, deepest, f1, planted
from fields import ball, box
from scipy import ndimage as ndi

from napari_inpaint import InpaintError, masks
from napari_inpaint.masks.selecting import views
from napari_inpaint.masks.selecting.tracing import _jumps, _summed
from napari_inpaint.networks import weights

BLOT, BLOT_MASK = planted("blot")


def select(image, *arguments, **keywords):
    return masks.select(image, *arguments, **{"model": "filters", **keywords})


@pytest.mark.parametrize("kind", SHAPES)
def test_one_click_gives_an_object_of_any_shape(kind, model):
    image, mask = planted(kind)
    assert f1(select(image, [deepest(mask)], model=model), mask) > 0.9


def test_a_box_gives_what_fills_it(model):
    (top, left), (bottom, right) = np.percentile(np.argwhere(BLOT_MASK), (0, 100), 0)
    corners = (top - 3, left - 3, bottom + 3, right + 3)
    assert f1(select(BLOT, box=corners, model=model), BLOT_MASK) > 0.95


def test_further_clicks_add_and_take_away(model):
    shape = (128, 128)
    one, other, apart = (
        ball(shape, (50, 40), 14),
        ball(shape, (50, 66), 14),
        ball(shape, (100, 100), 7),
    )
    image = np.random.default_rng(0).normal(100, 3, shape) - 50 * (one | other) + 60 * apart
    assert f1(select(image, [(50, 40), (50, 66)], model=model), one | other) > 0.95
    assert f1(select(image, [(50, 40)], negative=[(50, 66)], model=model), one) > 0.9
    found = select(image, [(50, 40), (50, 66), (100, 100)], model=model)
    assert f1(found, one | other | apart) > 0.95
    assert found[apart].mean() > 0.8


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.astype("u2") * 200,
        lambda image: (image - 1e9) * 1e-20,
        lambda image: np.where(box(image.shape, slice(9), slice(None)), np.nan, image).astype("f2"),
        lambda image: da.from_array(image, 50),
    ],
)
def test_the_dtype_the_units_and_gaps_do_not_matter(convert):
    assert f1(select(convert(BLOT), [deepest(BLOT_MASK)]), BLOT_MASK) > 0.95


@pytest.mark.parametrize("count", [2, 3, 12])
def test_damage_in_one_of_any_number_of_channels(count, model):
    image = np.random.default_rng(0).normal(150, 4, (count, *BLOT.shape))
    image[-1] = BLOT
    assert f1(select(image, [deepest(BLOT_MASK)], channel_axis=0, model=model), BLOT_MASK) > 0.9


def test_the_view_widens_until_it_holds_the_object(monkeypatch):
    monkeypatch.setattr(views, "SIDE", 96)
    image, mask = planted("ring", side=256)
    assert f1(select(image, [deepest(mask)]), mask) > 0.9


@pytest.mark.parametrize("spread", [0, 5])
def test_a_click_on_nothing_says_so(spread):
    image = np.random.default_rng(0).normal(100, spread, (128, 128))
    with pytest.raises(InpaintError, match="Nothing stands out"):
        select(image, [(60, 60)])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"points": [(5, 900)]}, "outside the image"),
        ({"points": []}, "Give a point"),
        ({"points": [(1, 2, 3)]}, r"\(row, column\) pairs"),
        ({"points": [(5, 5)], "negative": [(5, 5)]}, "both inside and outside"),
        ({"points": [(5, 5)], "box": (9, 9, 50, 50)}, "outside its box"),
        ({"box": (5, 5, 5, 50)}, "two opposite corners"),
        ({"points": [(5, 5)], "model": "sam"}, '"auto" or "filters"'),
    ],
)
def test_mistakes_are_named(keywords, words):
    with pytest.raises(InpaintError, match=words):
        select(BLOT, **keywords)


def test_a_stack_is_refused_and_a_missing_network_is_never_passed_over(monkeypatch):
    with pytest.raises(InpaintError, match="one plane"):
        select(np.array([BLOT] * 5), [(5, 5)])
    monkeypatch.setattr(type(weights.SAM), "cached", lambda self: None)
    for call in (lambda: masks.select(BLOT, [(5, 5)]), lambda: masks.learn([BLOT], [BLOT_MASK])):
        with pytest.raises(InpaintError, match=r"MB, Apache-2.0.*weights --download.*filters"):
            call()


def test_pointer_doubling_sums_along_each_path():
    rng = np.random.default_rng(0)
    parents = np.array([50, *(rng.integers(max(n - 3, 0), n) for n in range(1, 50)), 50])
    weights = np.append(rng.normal(size=50), 0)
    expected = np.zeros(51)
    for node in range(50):
        expected[node] = weights[node] + expected[parents[node]]
    assert _summed(weights, _jumps(parents)) == pytest.approx(expected)


def test_a_ring_keeps_its_inside(model):
    image, mask = planted("ring", name="immunohistochemistry")
    found = select(image, [deepest(mask)], channel_axis=-1, model=model)
    assert found[ndi.binary_fill_holes(mask) & ~ndi.maximum_filter(mask, 7)].mean() < 0.02
    assert found[mask].mean() > 0.9
