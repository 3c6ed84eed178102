import numpy as np
import pytest
from structure_network.drawings import KINDS


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_every_kind_of_drawing_shows_something(kind):
    contrasts = [kind(np.random.default_rng(seed)).std() for seed in range(8)]
    assert np.isfinite(contrasts).all()
    assert np.median(contrasts) > 1e-3
