import numpy as np
import pytest
from exemplars import exemplar_of, tensor
from fields import box
from skimage import data

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.cnn_texture import losses
from napari_inpaint.ops.boxes import Box


def test_masked_distance_matches_the_formula(vgg):
    image, layers = np.hstack([data.grass()[:64, :64], data.gravel()[:64, :64]]), losses.LAYERS[:3]
    exemplar = exemplar_of(vgg, image, np.ones(image.shape, bool))
    windows = list(Box(np.zeros(2, int), np.array(image.shape)).cells(64))
    there, query = (window.cut(exemplar.components) for window in windows)
    hole = tensor(box((64, 64), slice(24, 40), slice(24, 40)))
    masks = {layer: losses.clear_of(hole, layer) for layer in layers}
    expected = 0
    for layer, step, expansion in zip(layers, (1, 2, 4), (1, 1, 2), strict=True):
        size, gone = 64 // step, slice(24 // step - expansion, 40 // step + expansion)
        features = (vgg(exemplar.pca.rgb(x), [layer])[layer][0] for x in (query, there))
        a, b = (f.double().numpy()[:, ~box((size, size), gone, gone)] for f in features)
        expected += np.square(a @ a.T - b @ b.T).sum() / np.square(a @ a.T).sum()
    assert finish(exemplar.distances(query, masks, windows)) == pytest.approx([expected, 0], 1e-3)
