"""A repaired copy of a TIFF keeps all else."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from fields import box
from lab import MASK, OME, PROFILE, SHAPE, pixels
from PIL import Image

from napari_inpaint import inpaint


def tags_of(path):
    with tifffile.TiffFile(path) as tiff:
        kept = [
            (t.code, np.asarray(t.value, object).tolist())
            for t in tiff.pages.first.tags
            if t.code not in (273, 279, 324, 325, 330, 50838, 50839)
            and not str(t.value).endswith("OME>")
        ]
        return (
            kept,
            tiff.byteorder,
            tiff.is_bigtiff,
            {
                k: v.partition("\n")[0] if k == "Info" else v
                for k, v in (tiff.imagej_metadata or {}).items()
            },
            [(s.axes, s.shape) for s in tiff.series],
        )


IMAGEJ = {"axes": "TCYX", "unit": "um", "Info": "notes", "Labels": list("abcdef")}


TIFFS = {
    "imagej": (pixels("u2", (3, 2)), 1, {"imagej": True, "resolution": (4, 4), "metadata": IMAGEJ}),
    "ome": (pixels("i2", (2, 3)), 0, {"ome": True, "metadata": OME}),
    "big": (
        pixels("f4"),
        None,
        {"bigtiff": True, "extratags": [(33550, "d", 3, (30.0, 30.0, 0.0))]},
    ),
    "big-endian": (
        pixels("u2"),
        None,
        {"byteorder": ">", "description": "by hand", "metadata": None},
    ),
    "colour": (pixels("u1", after=(3,)), -1, {"iccprofile": PROFILE, "resolution": (300, 300)}),
    "planar": (pixels("u2", (3,)), 0, {"photometric": "rgb", "planarconfig": "separate"}),
}


@pytest.mark.parametrize("kind", TIFFS)
@pytest.mark.parametrize("storage", ["plain", "lzw", "lazy", "lazy lzw"])
def test_tiff(command, kind, storage, monkeypatch):
    image, channel_axis, settings = TIFFS[kind]
    if "lazy" in storage:
        monkeypatch.setattr("napari_inpaint.io.large.LAZY_BYTES", 0)
    settings = {"photometric": "rgb" if kind == "colour" else "minisblack", **settings}
    tifffile.imwrite("in.TIF", image, compression="lzw" if "lzw" in storage else None, **settings)
    command("run in.TIF mask.png -o out.tif")
    assert np.array_equal(
        tifffile.imread("out.tif"), inpaint(image, MASK, channel_axis=channel_axis)
    )
    (tags, *rest), (new_tags, *new_rest) = tags_of("in.TIF"), tags_of("out.tif")
    assert str(new_rest) == str(rest)
    assert {str(tag) for tag in tags} <= {str(tag) for tag in new_tags}
    assert b"napari-inpaint" in Path("out.tif").read_bytes().replace(b"\0", b"")


def test_a_tiff_pyramid_is_refilled_and_other_series_are_kept(command):
    image, label = pixels("u2") * ~MASK, pixels()[:9, :9]
    with tifffile.TiffWriter("in.ome.tif") as writer:
        writer.write(image, subifds=1, tile=(16, 16), compression="zlib")
        writer.write(image[::2, ::2], subfiletype=1, tile=(16, 16), compression="zlib")
        writer.write(label)
    command("run in.ome.tif mask.png -o out.ome.tif")
    assert tifffile.imread("out.ome.tif", level=1).min() > 0
    assert np.array_equal(tifffile.imread("out.ome.tif", series=1), label)


STORAGE = {
    "packbits": (pixels(), {"compression": "packbits", "rowsperstrip": 5}),
    "predictor": (pixels("u2"), {"compression": "zlib", "predictor": 2, "byteorder": ">"}),
    "float predictor": (pixels("f4"), {"compression": "zstd", "predictor": 3, "rowsperstrip": 7}),
    "tiles": (pixels("u2"), {"tile": (32, 48)}),
    "bigtiff tiles": (pixels("i2"), {"tile": (16, 16), "compression": "lzma", "bigtiff": True}),
    "12 bits": (pixels("u2") // 8, {"bitspersample": 12}),
    "4 bits": (pixels() // 16, {"bitspersample": 4}),
    "1 bit": (pixels() > 120, {"compression": "zlib"}),
    "no directories": (pixels("u2", (5,)), {"truncate": True}),
    "volume tiles": (
        pixels("u2", (5,)),
        {"volumetric": True, "tile": (2, 16, 16), "compression": "zlib"},
    ),
}


@pytest.mark.parametrize("kind", STORAGE)
def test_the_way_of_storing_is_kept(command, kind):
    image, settings = STORAGE[kind]
    tifffile.imwrite("in.tif", image, **settings)
    assert "warning" not in command("run in.tif mask.png -o out.tif")
    assert np.array_equal(tifffile.imread("out.tif"), inpaint(image, MASK))
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        stored = [(t.pages.first.hash, len(t.pages)) for t in (before, after)]
    assert stored[0] == stored[1]


def test_a_fill_saturates_at_the_files_bit_depth(command):
    image = np.minimum(np.add.outer(np.arange(48), np.arange(64)) * 86, 4095).astype("u2")
    np.save("ceiling.npy", image == 4095)
    tifffile.imwrite("in.tif", image, bitspersample=12)
    command("run in.tif ceiling.npy -o out.tif --method kriging")
    assert tifffile.imread("out.tif")[image == 4095].min() > 4000


@pytest.mark.parametrize("compression", [None, "lzw"])
def test_a_thumbnail_neither_changes_nor_swells_the_file(command, compression):
    image, thumbnail = pixels("u2", (5,)), pixels(after=(3,))[:9, :9]
    with tifffile.TiffWriter("in.tif") as writer:
        for plane in (*image, thumbnail):
            writer.write(plane, compression=compression, metadata=None)
    assert "series 1 (9 x 9 x 3)" in command("run in.tif mask.png -o out.tif")
    assert np.array_equal(tifffile.imread("out.tif"), inpaint(image, MASK))
    assert np.array_equal(tifffile.imread("out.tif", series=1), thumbnail)
    assert Path("out.tif").stat().st_size < 1.03 * Path("in.tif").stat().st_size


def test_a_smaller_page_is_not_taken_for_a_pyramids_level(command):
    other = pixels("u2", seed=1)[::2, ::2]
    with tifffile.TiffWriter("in.tif") as writer:
        for page in (pixels("u2"), other):
            writer.write(page, metadata=None)
    assert "series 1" in command("run in.tif mask.png -o out.tif")
    assert np.array_equal(tifffile.imread("out.tif", key=1), other)


def test_overviews_are_refilled_and_masks_are_kept(command):
    image, valid = (
        np.tile(pixels(after=(3,)), (4, 4, 1)),
        np.tile(~np.eye(48, 64, dtype=bool), (4, 4)),
    )
    np.save("wide.npy", wide := box(valid.shape, slice(40, 72), slice(80, 112)))
    with tifffile.TiffWriter("in.tif") as writer:
        for step in (1, 2, 16):
            for page, kind, flag in ((image * ~wide[..., None], "rgb", 0), (valid, "mask", 4)):
                stored = {"compression": "zlib", "tile": (16, 16), "metadata": None}
                writer.write(
                    page[::step, ::step], photometric=kind, subfiletype=flag + (step > 1), **stored
                )
    assert command("run in.tif wide.npy -o out.tif").count("warning") == 1  # of GDAL's mask
    with tifffile.TiffFile("out.tif") as tiff:
        assert [int(page.subfiletype) for page in tiff.pages] == [0, 4, 1, 5, 1, 5]
        assert all(page.asarray().min() > 0 for page in tiff.pages[::2])
        assert np.array_equal(tiff.pages[3].asarray(), valid[::2, ::2])


def test_tiles_that_are_left_out_or_shared_stay_right(command):
    image = np.full(SHAPE, 7, "u1")
    image[:16], image[32:] = pixels()[:16], 0
    tiles = (
        None if y == 32 else image[y : y + 16, x : x + 16]
        for y in (0, 16, 32)
        for x in range(0, 64, 16)
    )
    tifffile.imwrite("in.tif", tiles, shape=SHAPE, dtype="u1", tile=(16, 16), compression="zlib")
    with tifffile.TiffFile("in.tif", mode="r+") as tiff:
        offsets = list(tiff.pages.first.dataoffsets)
        tiff.pages.first.tags["TileOffsets"].overwrite(offsets[:4] + offsets[4:5] * 4 + offsets[8:])
    np.save("tall.npy", tall := box(SHAPE, slice(10, 40), slice(20, 26)))
    command("run in.tif tall.npy -o out.tif")
    assert np.array_equal(tifffile.imread("out.tif"), inpaint(image, tall))


@pytest.mark.parametrize(
    ("mode", "compression"), [("RGB", "jpeg"), ("YCbCr", "jpeg"), ("1", "group4")]
)
def test_other_codecs_become_lossless(command, mode, compression):
    Image.fromarray(pixels(after=(3,))).convert(mode).save("in.tif", compression=compression)
    before = tifffile.imread("in.tif")
    assert "Deflate" in command("run in.tif mask.png -o out.tif")
    with Image.open("out.tif") as after:
        assert np.array_equal(np.asarray(after)[~MASK], before[~MASK])
        assert not np.array_equal(np.asarray(after), before)


def test_exif_is_kept_and_identifiers_are_renewed(command):
    xmp = b'<x xmpMM:InstanceID="xmp.iid:0123abcd4567" xmpMM:OriginalDocumentID="0123abcd4567"/>'
    exif = Image.Exif()
    exif[700], exif[34665], exif[34853] = xmp, {33434: 0.5, 42016: "ab" * 16}, {1: "N"}
    Image.fromarray(pixels()).save("in.tif", exif=exif.tobytes())
    with tifffile.TiffFile("in.tif", mode="r+") as tiff:  # Pillow compresses no file with EXIF
        page = tiff.pages.first
        coded = imagecodecs.lzw_encode(page.asarray().tobytes())
        page.tags["StripByteCounts"].overwrite(len(coded))
        page.tags["Compression"].overwrite(5)
        page.tags["StripOffsets"].overwrite(tiff.filehandle.size)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes() + coded)
    assert "warning" not in command("run in.tif mask.png -o a.tif")
    # In the copy, the first directory and its tags now follow the pixels, and must move.
    command("run a.tif mask.png -o out.tif --grow 5")
    with Image.open("out.tif") as after:
        assert np.array_equal(np.asarray(after), inpaint(pixels(), MASK, grow=5))
        tags = after.getexif()
        assert (tags.get_ifd(34853), tags.get_ifd(34665)[33434]) == ({1: "N"}, 0.5)
        assert len(tags.get_ifd(34665)[42016]) == 32
        assert tags.get_ifd(34665)[42016] != "ab" * 16
        assert after.info["xmp"].count(b"0123abcd4567") == 1


def test_a_gel_scan_is_filled_as_stored_and_exported_as_meant(command):
    tags = [(33445, "I", 1, 2, True), (33446, "2I", 1, (1, 21025), True)]
    tifffile.imwrite("in.tif", pixels("u2"), extratags=tags, metadata=None)
    command("run in.tif mask.png -o out.tif")
    command("run in.tif mask.png -o out.npy")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert np.array_equal(after.pages.first.asarray(), inpaint(pixels("u2"), MASK))
        assert np.array_equal(np.load("out.npy")[~MASK], before.series[0].asarray()[~MASK])


@pytest.mark.parametrize("byteorder", "<>")
def test_imagej_gains_an_info(command, byteorder):
    about = {"axes": "CYX", "Labels": ["µ", "b"], "Ranges": (0.0, 1.0, 2.0, 3.0)}
    for metadata in (about, {"axes": "CYX"}):
        tifffile.imwrite(
            "in.tif", pixels(before=(2,)), imagej=True, metadata=metadata, byteorder=byteorder
        )
        command("run in.tif mask.png -o out.tif --overwrite")
        with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
            assert "64 pixels are synthetic" in after.imagej_metadata.pop("Info")
            assert after.imagej_metadata == before.imagej_metadata
