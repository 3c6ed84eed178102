import numpy as np
import pytest
import torch
from borrowing import as_tensor, surroundings_of
from fields import box, gaussian_field, random_tensor

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.style_aware.prints import find_prints, recoloured


def test_an_affine_change_of_colours_is_undone_also_in_the_hole():
    truth = random_tensor(1, 3, 20, 20)
    tint = torch.tensor([[0.9, 0.3, 0], [0, 0.7, 0.2], [0.1, 0, 0.6]], dtype=truth.dtype)
    tinted = torch.einsum("ab,nbyx->nayx", tint, truth) + 2
    known = torch.from_numpy(~box((20, 20), slice(5, 15), slice(5, 15))).double()[None, None]
    torch.testing.assert_close(recoloured(tinted, truth * known, known), truth, atol=0.05, rtol=0)


def test_a_print_is_told_from_a_damaged_copy_and_from_another_scene(tmp_path):
    scene = gaussian_field((64, 64), 2, floor=0)
    hole = box(scene.shape, slice(22, 42), slice(22, 42))
    around = surroundings_of(scene, hole)
    pictures = {
        "print": scene + 0.05 * gaussian_field(scene.shape, 1, seed=1),
        "damaged": np.where(hole, -6, scene),
        "other": gaussian_field(scene.shape, 2, seed=2),
    }
    matches = {}
    for name, pixels in pictures.items():
        file = tmp_path / f"{name}.npy"
        np.save(file, pixels)
        matches[file] = around.rim.find(around.brightness(around.read(file)), 1)
    with pytest.warns(UserWarning, match="damaged.npy has the same damage"):
        prints = finish(find_prints(around, matches))
    assert prints.damaged == {tmp_path / "damaged.npy"}
    assert (prints.best.image - around.box.cut(as_tensor(scene))).abs().mean() < 0.1
    del matches[tmp_path / "print.npy"], matches[tmp_path / "damaged.npy"]
    assert finish(find_prints(around, matches)).best is None
