"""The sparse mask, against dense arrays."""

import numpy as np
import pytest

from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.geometry.values import Values


@pytest.mark.parametrize("seed", range(20))
def test_it_behaves_as_a_dense_mask(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 6, 4).tolist())
    whole = rng.random(shape) < 0.4
    short = rng.random(np.where(rng.random(4) < 0.5, shape, 1)[rng.integers(3) :]) < 0.5
    one, other = SparseMask.scan(whole), SparseMask.scan(short)
    assert np.array_equal(one | other, whole | short)
    assert np.array_equal(other & one, whole & short)
    assert np.array_equal(one - other, whole & ~short)
    assert np.array_equal(other - one, short & ~whole)
    assert np.array_equal(one.lies_in(other), np.broadcast_to(short, shape)[whole])
    assert np.array_equal(one.points, np.nonzero(whole))
    assert np.array_equal(SparseMask.from_runs(shape, one.runs()), whole)
    for axis in range(4):
        assert np.array_equal(one.without_axis(axis), whole.any(axis))
        assert np.array_equal(one.along(axis), np.nonzero(whole)[axis])

    image = rng.normal(size=shape)
    values = Values.read(image, one)
    plane = (shape[0] - 1, 0)
    assert np.array_equal(values.plane(plane).values, image[plane][whole[plane]])
    laid = values.under(Values.read(-image, other))
    assert np.array_equal(laid.values, np.where(short, -image, image)[whole | short])
    assert np.array_equal(values.at(laid.pixels), (image * whole)[whole | short])
