"""The ways to say that a pixel was not measured."""

import dask.array as da
import numpy as np
import pytest
from detector import LAND, SEA, VOID

from napari_inpaint import inpaint, masks


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("nodata", [-9999, 0.1, -3.4028235e38])
def test_missing_is_missing_however_it_is_spelt(nodata, lazy):
    expected = inpaint(np.where(SEA, np.nan, LAND), VOID)[VOID]
    image = np.where(SEA, np.float32(nodata), LAND)
    wrap = (
        (lambda array: da.from_array(array, 40, asarray=False)) if lazy else (lambda array: array)
    )
    assert np.array_equal(np.asarray(inpaint(wrap(image), VOID, nodata=nodata))[VOID], expected)
    masked = np.ma.MaskedArray(image, SEA | VOID)
    filled = inpaint(wrap(masked), VOID)
    filled = filled.compute() if lazy else filled
    assert np.array_equal(filled[VOID], expected)
    assert np.array_equal(filled.mask, SEA)
    assert np.array_equal(masked.mask, SEA | VOID)
    assert np.array_equal(masks.non_finite(image, nodata=nodata), SEA)
    assert np.array_equal(masks.non_finite(masked), SEA | VOID)
