import sys

import numpy as np
import pytest
from fields import random_tensor

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.style_aware import index


def test_a_small_index_is_searched_exactly_and_a_new_stamp_keeps_the_descriptor(tmp_path):
    vectors = random_tensor(9, 256).float().numpy()
    index.create_index(tmp_path / "index", "", {})
    with index.open_index(tmp_path / "index") as opened:
        for number, vector in enumerate(vectors[1:], 1):
            opened.store(str(number), "old", "sum", vector)
        opened.restamp("3", "new")
        assert opened.entries()["3"] == ("new", "sum")
        nearest = 1 + np.linalg.norm(vectors[1:] - vectors[0], axis=1).argsort()
        assert opened.search(vectors[0], 8) == list(map(str, nearest))


@pytest.mark.slow
def test_quantised_search_agrees_with_exact_search_and_keeps_faiss_out(tmp_path, monkeypatch):
    monkeypatch.setattr(index, "EXACT_LIMIT", 500)
    monkeypatch.setattr(index, "RERANKED", 150)
    vectors = (random_tensor(1201, 12) @ random_tensor(12, 256, seed=1)).float().numpy()
    index.create_index(tmp_path / "index", "", {})
    with index.open_index(tmp_path / "index") as opened:
        opened.database.execute("PRAGMA synchronous = OFF")
        for number, vector in enumerate(vectors):
            opened.store(str(number), "", "", vector)
            if number == 1199:
                finish(opened.refresh_codes())
        assert opened.get("last_quantised") == 1200
        for query in vectors[[3, 700, 1200]]:
            nearest = np.square(vectors - query).sum(1).argsort()[:10]
            assert opened.search(query, 10) == list(map(str, nearest))
    assert "faiss" not in sys.modules
