import pytest

from napari_inpaint._util.atomic import replacing


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


@pytest.fixture
def image(tmp_path):
    (tmp_path / "image").write_text("old")
    (tmp_path / "record").write_text("of old")
    return tmp_path / "image"


def test_a_failed_write_leaves_all_as_it_was(image, tmp_path):
    def fail():
        with replacing(image, [tmp_path / "record"]) as partial:
            partial.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail()
    assert contents(tmp_path) == {"image": "old", "record": "of old"}


@pytest.mark.parametrize("written", [{"image": "new"}, {"image": "new", "record": "of new"}])
def test_an_old_companion_never_stays_beside_a_new_file(image, tmp_path, written):
    with replacing(image, [tmp_path / "record"]) as partial:
        for name, text in written.items():
            partial.with_name(name).write_text(text)
        assert image.read_text() == "old"
    assert contents(tmp_path) == written
