import shutil
import sqlite3
from contextlib import closing

import pytest
from borrowing import FACE, HOLE, write_collection

from napari_inpaint import (
    InpaintError,
    index_collection,
    inpaint,
    inpaint_stages,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("real_weights")]


@pytest.fixture
def folder(tmp_path):
    return write_collection(tmp_path / "lab" / "bilder ä")


def test_an_index_is_incremental_survives_interruption_and_moves(folder, tmp_path):
    def interrupt(event):
        if event.fraction > 0.5:
            raise KeyboardInterrupt

    path = folder.parent / "all.index"
    with pytest.raises(KeyboardInterrupt):
        index_collection(folder, path, progress=interrupt)
    assert index_collection(folder, path)["embedded"] == 1
    (folder / "cat.png").write_text("no longer a picture")
    (folder / "wall.png").rename(folder / "bricks.png")
    with pytest.warns(UserWarning, match="cat.png"):
        summary = index_collection(folder, path)
    assert summary == {"pictures": 2, "embedded": 1, "removed": 1, "skipped": ["cat.png"]}
    (folder / "cat.png").unlink()

    moved = shutil.copytree(folder.parent, tmp_path / "elsewhere", copy_function=shutil.copy)
    shutil.rmtree(folder)
    settings = {"channel_axis": -1, "terms": "baseline"}
    record = inpaint_stages(
        FACE, HOLE, "style_aware", collection=moved / path.name, **settings
    ).record
    assert record["holes"][0]["borrowed"][0]["file"].startswith(str(moved))
    assert index_collection(moved / folder.name, moved / path.name)["embedded"] == 0
    with pytest.raises(InpaintError, match="together"):
        inpaint(FACE, HOLE, "style_aware", collection=path, **settings)


@pytest.mark.parametrize(
    ("key", "value", "words"), [("format", 2, "format 2"), ("vgg", "x", "other VGG")]
)
def test_a_foreign_index_is_refused(folder, tmp_path, key, value, words):
    index_collection(folder, tmp_path / "index")
    with closing(sqlite3.connect(tmp_path / "index")) as database, database:
        database.execute("UPDATE about SET value = ? WHERE key = ?", (value, key))
    with pytest.raises(InpaintError, match=words):
        index_collection(folder, tmp_path / "index")
    with pytest.raises(InpaintError, match="cannot be used"):
        index_collection(folder, folder / "cat.png")
