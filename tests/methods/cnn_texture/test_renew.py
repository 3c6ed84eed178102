import numpy as np
import pytest
from exemplars import exemplar_of, problem_of, tensor
from fields import ball
from scipy import ndimage as ndi
from skimage import data

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.cnn_texture import CnnTextureOptions, renew, tuning
from napari_inpaint.methods.cnn_texture.branches import Branch
from napari_inpaint.methods.cnn_texture.canvas import Canvas


def test_the_histogram_and_the_drift_match_their_formulas(vgg, monkeypatch):
    image = data.gravel()[:48, :48]
    mask = ball(image.shape, (24, 24), 8)
    problem = problem_of(image, mask)
    options = CnnTextureOptions(global_weight=0)
    canvas = Canvas(problem, options, exemplar_of(vgg, image, ~mask), tensor(image))
    (tile,) = canvas.tiles
    view = canvas.detail_view(tile, problem.known)
    losses = []
    monkeypatch.setattr(tuning, "HISTOGRAM_COPY_SHARE", 1.0)
    monkeypatch.setattr(Branch, "__call__", lambda self, x: x.new_zeros(()))
    monkeypatch.setattr(canvas, "optimise", lambda tile, loss, *_: losses.append(loss) or [])
    finish(renew._renew_tile(canvas, tile, view, None))
    (loss,) = losses

    copy = view.components
    assert loss(copy) == pytest.approx(0, abs=1e-6)
    # An offset changes no octave.
    assert loss(copy + 0.5) == pytest.approx(tuning.DRIFT_WEIGHT * 0.5**2, rel=1e-3)
    # Doubling moves every sorted value by its own size.
    shades = ndi.gaussian_filter(copy[0, 0].numpy(), tuning.DRIFT_SIGMA)
    expected = tuning.HISTOGRAM_WEIGHT + tuning.DRIFT_WEIGHT * np.square(shades[mask]).mean()
    assert loss(2 * copy) == pytest.approx(expected, rel=1e-3)
