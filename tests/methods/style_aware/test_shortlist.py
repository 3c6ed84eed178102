import numpy as np
from borrowing import surroundings_of
from fields import box, gaussian_field

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.shortlist import shortlist


def test_a_picture_of_the_same_style_is_kept_and_one_of_another_is_not(tmp_path, vgg, monkeypatch):
    monkeypatch.setattr(tuning, "SIZES", (1,))
    monkeypatch.setattr(tuning, "ALIGNED", 0)
    monkeypatch.setattr(tuning, "HALF_OCTAVES", ())
    hole = box((48, 48), slice(18, 30), slice(18, 30))
    around = surroundings_of(gaussian_field(hole.shape) / 1.6, hole, "style", vgg)
    files = [tmp_path / "stripes.npy", tmp_path / "field.npy"]
    np.save(files[0], np.indices(hole.shape)[1] // 4 % 2)
    np.save(files[1], gaussian_field(hole.shape, seed=1))
    assert [source.file for source in finish(shortlist(around, files)).alike] == files[1:]
