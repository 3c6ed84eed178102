from dataclasses import replace

import pytest
import torch
from borrowing import as_tensor, source_of
from fields import box, gaussian_field

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.style_aware.candidates import Search


@pytest.mark.parametrize("width", [20, 60], ids=["whole", "halved"])
def test_the_place_that_continues_the_rim_is_proposed_once_and_gets_its_mean(width):
    other = gaussian_field((90, 100), 2)
    truth = as_tensor(other[13:53, 31:75])
    hole = as_tensor(box((40, 44), slice(12, 28), slice(12, 32)))
    own = replace(source_of(gaussian_field((60, 60), 2, seed=1)), file=None)
    search = Search([own, source_of(other + 3)], width)
    query = (truth * (1 - hole), hole == 0, 1 - hole, hole, 1)
    _, foreign = finish(search.propose(*query))
    assert foreign.corner.tolist() == [13, 31]
    torch.testing.assert_close(foreign.image, truth)
    assert finish(search.propose(*query)) == []
