"""PNG, JPEG and the other formats for one picture."""

import struct
import zlib
from io import BytesIO
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from fields import box
from lab import MASK, PROFILE, pixels
from PIL import Image, ImageOps, PngImagePlugin

from napari_inpaint import inpaint, io


@pytest.mark.parametrize(
    "image",
    [
        pixels("u2"),
        pixels("u2", after=(3,)),
        pixels("u2", after=(4,)),
        pixels("u2", after=(2,)),
        pixels(after=(2,)),
    ],
    ids=lambda a: f"{a.dtype}{a.shape}",
)
def test_png_keeps_its_depth(command, image):
    Path("in.png").write_bytes(imagecodecs.png_encode(image))
    command("run in.png mask.png -o out.png")
    expected = inpaint(image, MASK, channel_axis=-1 if image.ndim == 3 else None)
    assert np.array_equal(imagecodecs.imread("out.png"), expected)


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
@pytest.mark.parametrize("mode", ["P", "1", "RGBA"])
def test_palettes_bits_and_profiles(command, name, mode):
    picture = Image.fromarray(pixels(after=(3,)) * ~MASK[..., None]).convert(mode)
    picture.save(name, icc_profile=PROFILE, dpi=(600, 600))
    command(f"run {name} mask.png -o out{name}")
    with Image.open(name) as before, Image.open(f"out{name}") as after:
        assert (after.mode, after.getpalette()) == (before.mode, before.getpalette())
        assert (after.info["dpi"], after.info["icc_profile"]) == (before.info["dpi"], PROFILE)
        assert np.array_equal(np.asarray(after)[~MASK], np.asarray(before)[~MASK])
        assert np.asarray(after.convert("L"))[MASK].mean() > 50


@pytest.mark.parametrize("orientation", range(1, 9))
def test_jpeg_is_masked_as_it_is_shown(command, orientation):
    exif = Image.Exif()
    exif[274], exif[271] = orientation, "camera"
    Image.fromarray(pixels()).save("in.JPG", exif=exif, quality=95)
    with Image.open("in.JPG") as stored:
        shown = np.asarray(ImageOps.exif_transpose(stored))
    mask = box(shown.shape, slice(3, 9), slice(5, 9))
    np.save("upright.npy", mask)
    command("run in.JPG upright.npy -o out.png")
    assert np.array_equal(imagecodecs.imread("out.png"), inpaint(shown, mask))
    assert "lossy" in command("run in.JPG upright.npy -o out.jpg")
    with Image.open("out.jpg") as after:
        assert dict(after.getexif()) == dict(exif)
        assert np.abs(np.asarray(ImageOps.exif_transpose(after), int) - shown)[~mask].mean() < 1


def save_png(name, samples, depth, kind, interlaced=False, **chunks):
    """Write a PNG as the specification says, with no filters."""
    starts = [
        (0, 0, 8, 8),
        (0, 4, 8, 8),
        (4, 0, 8, 4),
        (0, 2, 4, 4),
        (2, 0, 4, 2),
        (0, 1, 2, 2),
        (1, 0, 2, 1),
    ]
    rows = [
        row
        for y, x, dy, dx in (starts if interlaced else [(0, 0, 1, 1)])
        for row in samples[y::dy, x::dx]
    ]
    bits = ("".join(f"{value:0{depth}b}" for value in row.ravel()) for row in rows)
    stream = b"".join(b"\0" + np.packbits(list(map(int, row))).tobytes() for row in bits)
    header = struct.pack(">IIBBBBB", *samples.shape[1::-1], depth, kind, 0, 0, interlaced)
    with Path(name).open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        for code, data in {
            "IHDR": header,
            **chunks,
            "IDAT": zlib.compress(stream),
            "IEND": b"",
        }.items():
            PngImagePlugin.putchunk(file, code.encode(), data)


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("depth", [2, 4, 8, 16])
def test_grey_png_keeps_its_depth_and_transparent_value(command, depth, interlaced):
    image = (pixels().astype("u2") << 8) >> (16 - depth)
    key = int(np.median(image))
    save_png("in.png", image, depth, 0, interlaced, tRNS=key.to_bytes(2))
    command("run in.png mask.png -o out.png")
    data = Path("out.png").read_bytes()
    assert data[24] == depth
    assert b"tRNS" + key.to_bytes(2) in data
    before, after = (imagecodecs.imread(name) for name in ("in.png", "out.png"))
    assert np.array_equal(after[~MASK], before[~MASK])
    assert after[MASK][:, 1].all()  # libpng turns the key into alpha


def test_interlaced_16_bit_colour_is_read_quietly(capfd, caplog):
    save_png("in.png", image := pixels("u2", after=(3,))[:13, :11], 16, 2, interlaced=True)
    assert np.array_equal(io.read(Path("in.png")).pixels, image)
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


def test_a_palette_keeps_its_depth_and_transparency(command):
    table = np.repeat(np.arange(0, 256, 17, dtype="u1"), 3).tobytes()
    save_png("in.png", pixels() // 16, 4, 3, PLTE=table, tRNS=b"\0\x80", tEXt=b"Title\0mine")
    command("run in.png mask.png -o out.png")
    assert Path("out.png").read_bytes()[24] == 4
    with Image.open("out.png") as after:
        assert (after.info["transparency"], after.info["Title"]) == (b"\0\x80", "mine")
        assert "64 pixels are synthetic" in after.info["Comment"]


def test_jpeg_keeps_its_other_segments(command):
    buffer, block = BytesIO(), b"\xff\xed\x00\x10Photoshop 3.0\0"
    Image.fromarray(pixels(after=(3,))).save(buffer, "JPEG", comment="mine", icc_profile=PROFILE)
    Path("in.jpg").write_bytes(buffer.getvalue()[:20] + block + buffer.getvalue()[20:])
    command("run in.jpg mask.png -o out.jpg")
    data = Path("out.jpg").read_bytes()
    assert [data.count(part) for part in (block, b"mine", PROFILE, b"synthetic")] == [1] * 4


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("in.bmp", "RGB"),
        ("in.bmp", "P"),
        ("in.bmp", "1"),
        ("in.webp", "RGBA"),
        ("in.gif", "P"),
        ("in.tga", "LA"),
        ("in.ppm", "RGB"),
        ("in.jp2", "RGB"),
    ],
)
def test_other_endings(command, name, mode):
    Image.fromarray(pixels(after=(4,))).convert(mode).save(name, lossless=True)
    output = name.replace("in", "out") if name[3:] in ("bmp", "webp") else "out.png"
    command(f"run {name} mask.png -o {output}")
    with Image.open(name) as before, Image.open(output) as after:
        assert after.mode == mode or name == "in.gif"
        old, new = (np.asarray(picture.convert("RGBA")) for picture in (before, after))
    assert np.array_equal(old[~MASK], new[~MASK])
    assert not np.array_equal(old, new)


def test_deep_netpbm_and_jpeg_2000_keep_their_values():
    image = pixels("u2", after=(3,)) // 8
    Path("in.ppm").write_bytes(b"P6\n# a camera\n64 48\n4095\n" + image.astype(">u2").tobytes())
    Path("in.jp2").write_bytes(imagecodecs.jpeg2k_encode(image, level=0))
    assert all(np.array_equal(io.read(Path(name)).pixels, image) for name in ("in.ppm", "in.jp2"))


def test_an_animation_is_a_stack():
    first, *rest = map(Image.fromarray, frames := pixels(before=(3,), after=(3,)))
    first.save("in.webp", save_all=True, append_images=rest, lossless=True)
    image = io.read(Path("in.webp"))
    assert image.metadata.axes == "TYXS"
    assert np.array_equal(image.pixels[..., :3], frames)
