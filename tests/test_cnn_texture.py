from itertools import product

import numpy as np
import pytest
import torch
from fields import ball, box, outcome, random_tensor
from skimage import data

from napari_inpaint import inpaint, inpaint_stages, metrics
from napari_inpaint.methods.cnn_texture import losses
from napari_inpaint.methods.cnn_texture.branches import embed, pool
from napari_inpaint.methods.cnn_texture.layout import choose_poolings, lay_patches
from napari_inpaint.methods.cnn_texture.lookup import Library
from napari_inpaint.methods.scales import Frame
from napari_inpaint.ops.quilting import beyond_cut

pytestmark = pytest.mark.usefixtures("real_weights")


def picture(array):
    return torch.from_numpy(array / 50 - 2.5).float().expand(1, 3, -1, -1)


def test_texture_losses_match_the_papers_formulas():
    ours, theirs, shift = random_tensor(1, 4, 9, 11), random_tensor(1, 4, 9, 11, seed=1), 3

    def error(first, second):
        grams = [np.einsum("iyx,jyx->ij", f[0][first], f[0][second]) for f in (ours, theirs)]
        maps, positions = 4, ours[0][first][0].numel()
        return np.square(grams[0] - grams[1]).sum() / (maps * positions) ** 2

    own, cross = losses.layer_losses(
        losses.statistics(ours, shift), losses.statistics(theirs, shift)
    )
    assert own == pytest.approx(error(np.s_[:], np.s_[:]) / 2)
    across, down = (
        error(np.s_[..., shift:], np.s_[..., :-shift]),
        error(np.s_[:, shift:], np.s_[:, :-shift]),
    )
    assert cross == pytest.approx((across + down) / 4)
    known = ours > 0
    expected = np.square((known * ours - known * theirs).numpy()).sum() / ours.numel()
    assert losses.boundary_loss(ours, theirs, known) == pytest.approx(expected)


def test_gradients_through_both_branches():
    reference = losses.Reference({"pool3": losses.statistics(random_tensor(1, 2, 8, 8), 4)}, 10)
    frame, window = (
        Frame(np.array([4, 6]), np.array([12, 14])),
        Frame(np.array([1, 1]), np.array([9, 9])),
    )

    def loss(patch):
        placed = embed(patch, frame, random_tensor(1, 2, 8, 8, seed=2), window, poolings=1)
        return reference.loss({"pool3": patch}) + reference.loss({"pool3": placed})

    assert torch.autograd.gradcheck(loss, random_tensor(1, 2, 8, 8, seed=1).requires_grad_())


def test_embedding_a_patch_equals_pooling_the_whole():
    image, patch = random_tensor(1, 1, 64, 64), random_tensor(1, 1, 16, 24, seed=1)
    frame, window = (
        Frame(np.array([8, 20]), np.array([24, 44])),
        Frame(np.array([3, 2]), np.array([15, 16])),
    )
    placed = embed(patch, frame, window.cut(pool(image, 2)), window, 2)
    torch.testing.assert_close(placed, window.cut(pool(frame.pasted(patch, image), 2)))


def test_masked_distance_matches_the_formula(vgg):
    image, layers = picture(data.grass()[:64, :128]), ["conv1_1", "pool1", "pool2"]
    library = outcome(Library.of(vgg, layers, image, torch.ones(1, 1, 64, 128, dtype=bool)))
    query, hole = picture(data.gravel()[:64, :64]), box((64, 64), slice(24, 40), slice(24, 40))
    windows = library.windows((64, 64))
    found = outcome(library.distances(query, torch.from_numpy(~hole)[None, None], windows, False))
    expected = 0
    for layer, step, expansion in zip(layers, (1, 2, 4), (1, 1, 2), strict=True):
        size, gone = 64 // step, slice(24 // step - expansion, 40 // step + expansion)
        mask = ~box((size, size), gone, gone)
        there = vgg(image[..., :64] if step == 1 else image, [layer])[layer][0, :, :, :size]
        a, b = (f.double().numpy()[:, mask] for f in (vgg(query, [layer])[layer][0], there))
        expected += np.square(a @ a.T - b @ b.T).sum()
    assert found[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("balanced", [False, True])
def test_look_up_finds_a_planted_match(vgg, balanced):
    image = data.grass()[:128, :192].copy()
    image[64:, 64:128] = data.brick()[:64, :64]
    library = outcome(
        Library.of(vgg, losses.LAYERS, picture(image), torch.ones(1, 1, 128, 192, dtype=bool))
    )
    known = ~ball((64, 64), (32, 32), 12)
    query, windows = picture(data.brick()[:64, :64] * known), library.windows((64, 64))
    distances = outcome(
        library.distances(query, torch.from_numpy(known)[None, None], windows, balanced)
    )
    assert windows[distances.argmin()].start.tolist() == [64, 64]


def test_the_quilting_cut_is_the_cheapest_path():
    error = random_tensor(6, 4).abs()
    paths = [p for p in product(range(4), repeat=6) if np.abs(np.diff(p)).max() <= 1]
    cheapest = min(paths, key=lambda path: float(error[range(6), path].sum()))
    assert tuple((~beyond_cut(error)).sum(1).tolist()) == cheapest


@pytest.mark.parametrize("published", [False, True])
def test_the_papers_hole_takes_nine_overlapping_patches(published):
    target = torch.from_numpy(box((2048, 2048), slice(770, 1282), slice(765, 1277)))[None, None]
    assert choose_poolings(Frame.around(target, 0)) == 2
    patches = lay_patches(target, 2, published)
    assert [(p.top, p.left) for p in patches] == list(product((0, 64, 64), repeat=2))
    for patch in patches:
        assert max(patch.frame.shape) <= 256
        patch.frame.cut(target).fill_(False)
    assert not target.any()


def test_the_papers_method_grows_texture_from_the_mean_colour():
    image, mask = data.immunohistochemistry()[:96, :96], ball((96, 96), (48, 48), 18)
    result = inpaint_stages(
        image, mask, "cnn_texture", channel_axis=-1, preset="paper", iterations=20
    )
    flat = np.where(mask[..., None], image[~mask].mean(0), image)
    ours, blank = (metrics.swd(x, image, mask, channel_axis=-1) for x in (result.image, flat))
    assert ours < 0.6 * blank
    assert np.abs(result.image[mask].mean(0) - image[~mask].mean(0)).max() < 15
    assert np.linalg.matrix_rank(np.cov(result.stages["coarse"][mask].T), tol=1e-3) == 1


def test_the_default_updates_live_and_keeps_sixteen_bits(monkeypatch):
    monkeypatch.setattr("napari_inpaint.methods.cnn_texture.layout.PATCH", 96)
    image = data.gravel()[:128, :200].astype("u2") * 250
    mask, seen = box(image.shape, slice(50, 80), slice(60, 130)), []

    def watch(event):
        if event.stage == "fine" and event.data is not None:
            seen.append(event.data[mask].sum())

    filled = inpaint_stages(
        image, mask, "cnn_texture", progress=watch, iterations=3, texture="stochastic"
    ).image
    assert len(set(seen)) > 4
    assert len(np.unique(filled[mask])) > 1000
    assert metrics.swd(filled, image, mask) < 0.4 * metrics.swd(
        inpaint(image, mask, "smooth"), image, mask
    )
