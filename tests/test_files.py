"""Files of every kind, through the command."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from fields import box, gaussian_field
from PIL import Image, ImageCms, ImageOps

from napari_inpaint import inpaint, io
from napari_inpaint.cli import run

SHAPE = (48, 64)
MASK = box(SHAPE, slice(16, 24), slice(24, 32))
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def pixels(dtype="u1", before=(), after=()):
    scale = 100 if np.dtype(dtype).itemsize > 1 else 1
    return (scale * (120 + 20 * gaussian_field((*before, *SHAPE, *after)))).astype(dtype)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    (tmp_path / "Präparat 1").mkdir()
    monkeypatch.chdir(tmp_path / "Präparat 1")
    Image.fromarray(MASK).save("mask.png")


@pytest.fixture
def command(capsys):
    def call(line, fails=None):
        status = run(line.split(), None)
        out, err = capsys.readouterr()
        assert status == (fails is not None), err
        assert (fails or "") in err
        return out + err

    return call


def tags_of(path):
    with tifffile.TiffFile(path) as tiff:
        kept = [
            (t.code, np.asarray(t.value, object).tolist())
            for t in tiff.pages.first.tags
            if t.code not in (273, 278, 279, 324, 325, 330, 50839)
        ]
        return (
            kept,
            tiff.byteorder,
            tiff.is_bigtiff,
            tiff.imagej_metadata,
            [(s.axes, s.shape) for s in tiff.series],
        )


OME = {
    "axes": "CZYX",
    "PhysicalSizeX": 0.2,
    "PhysicalSizeY": 0.2,
    "PhysicalSizeZ": 1.5,
    "Channel": {"Name": ["<DAPI> & µ", "GFP"]},
}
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
        monkeypatch.setattr("napari_inpaint.io.tiff.LAZY_BYTES", 0)
        monkeypatch.setattr("napari_inpaint.io.image_file.LAZY_BYTES", 0)
    settings = {"photometric": "rgb" if kind == "colour" else "minisblack", **settings}
    tifffile.imwrite("in.TIF", image, compression="lzw" if "lzw" in storage else None, **settings)
    command("run in.TIF mask.png -o out.tif")
    assert np.array_equal(
        tifffile.imread("out.tif"), inpaint(image, MASK, channel_axis=channel_axis)
    )
    (tags, *rest), (new_tags, *new_rest) = tags_of("in.TIF"), tags_of("out.tif")
    assert str(new_rest) == str(rest)
    assert {str(tag) for tag in tags} <= {str(tag) for tag in new_tags}


def test_a_tiff_pyramid_is_refilled_and_other_series_are_kept(command):
    image, label = pixels("u2") * ~MASK, pixels()[:9, :9]
    with tifffile.TiffWriter("in.ome.tif") as writer:
        writer.write(image, subifds=1, tile=(16, 16), compression="zlib")
        writer.write(image[::2, ::2], subfiletype=1, tile=(16, 16), compression="zlib")
        writer.write(label)
    command("run in.ome.tif mask.png -o out.ome.tif")
    assert tifffile.imread("out.ome.tif", level=1).min() > 0
    assert np.array_equal(tifffile.imread("out.ome.tif", series=1), label)


def test_metadata_crosses_formats(command):
    tifffile.imwrite("in.ome.tif", pixels("u2", (2, 3)), photometric="minisblack", metadata=OME)
    command("run in.ome.tif mask.png -o a.ome.zarr --axes ZYX --stages")
    command("run a.ome.zarr mask.png -o b.tif --grow 1")
    first, last = (io.read(Path(name)).metadata for name in ("in.ome.tif", "b.tif"))
    assert last == first
    record = json.loads(Path("b.tif.inpaint.json").read_text())
    assert [run["axes"] for run in record["earlier"]] == [[1, 2, 3]]
    assert io.read(Path("a.uncertainty.ome.zarr")).pixels[0, 0][MASK].min() > 0
    assert "channel names" in command("run b.tif mask.png -o c.npy")
    command("run b.tif mask.png -o c.png", fails="write a .tif")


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


def test_cmyk_stays_cmyk(command):
    Image.frombytes("CMYK", SHAPE[::-1], pixels(after=(4,)).tobytes()).save("in.jpg")
    command("run in.jpg mask.png -o out.tif")
    with Image.open("in.jpg") as before, Image.open("out.tif") as after:
        assert after.mode == "CMYK"
        assert np.array_equal(np.asarray(after)[~MASK], np.asarray(before)[~MASK])


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_fits_keeps_headers_and_other_units(command, dtype):
    image = pixels(dtype)
    first = fits.PrimaryHDU(image, fits.Header({"OBJECT": "M31", "CDELT1": 0.01}))
    fits.HDUList([first, fits.ImageHDU(pixels("u2") + 1, name="ERR")]).writeto("in.fits")
    command("run in.fits mask.png -o out.fits")
    command("run in.fits mask.png -o out.npy")
    with fits.open("in.fits") as before, fits.open("out.fits", memmap=False) as after:
        assert set(before[0].header.items()) <= set(after[0].header.items())
        assert np.array_equal(after["ERR"].data, before["ERR"].data)
        assert np.array_equal(after[0].data, inpaint(image, MASK))
        assert np.array_equal(np.load("out.npy"), after[0].data)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_keeps_attributes_and_refills_levels(command, version):
    image, group = pixels("u2", (2,)) * ~MASK, zarr.open_group("in.zarr", zarr_format=version)
    axes = [{"name": "c", "type": "channel"}, {"name": "y"}, {"name": "x"}]
    about = {
        "multiscales": [{"axes": axes, "datasets": [{"path": "0"}, {"path": "1"}]}],
        "note": "µ",
    }
    group.attrs.update(about if version == 2 else {"ome": about})
    for level in (0, 1):
        group.create_array(str(level), data=image[:, :: 2**level, :: 2**level], chunks=(1, 20, 20))
    for flags in ("", "--overwrite"):
        command(f"run in.zarr mask.png -o out.zarr {flags}")
    after = zarr.open_group("out.zarr")
    assert dict(after.attrs) == dict(group.attrs)
    assert np.array_equal(after["0"][:], inpaint(image, MASK, channel_axis=0))
    assert after["1"][:].min() > 0
    assert np.array_equal(group["0"][:], image)


def test_ambiguous_axes_name_the_flag(command):
    np.savez("in.npz", note=[1], image=pixels(before=(3,)))
    command("run in.npz mask.png -o out.npz", fails="--channel-axis 0")
    command("run in.npz mask.png -o out.npz --channel-axis none")
    with np.load("out.npz") as after:
        assert list(after) == ["note", "image"]
        assert np.array_equal(after["image"], inpaint(pixels(before=(3,)), MASK))


def coloured(background, stroke):
    return np.where(MASK[..., None], np.uint8(stroke), np.uint8(background))


@pytest.mark.parametrize(
    ("name", "mask"),
    [
        ("ones.png", MASK.astype("u1")),
        ("white.tif", MASK.astype("u1") * 255),
        ("labels.png", MASK * np.arange(1, 65, dtype="u2") * 256),
        ("red.png", coloured((0, 0, 0), (255, 0, 0))),
        ("opaque.png", coloured((0, 0, 0, 255), (0, 0, 90, 255))),
        ("strokes.png", coloured((255, 255, 255, 0), (0, 0, 0, 200))),
        ("ringing.jpg", np.roll(MASK, (3, 3), (0, 1)).astype("u1") * 255),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_masks_as_people_save_them(command, name, mask):
    Image.fromarray(mask).save(name)
    np.save("in.npy", gaussian_field(SHAPE))
    command(f"run in.npy {name} -o out.npy")
    assert np.array_equal(
        np.load("out.npy") != np.load("in.npy"), mask > 0 if "jpg" in name else MASK
    )


@pytest.mark.parametrize("name", ["in.tif", "in.png", "in.jpg", "in.npy", "in.fits"])
def test_a_truncated_file_is_refused_in_one_line(command, name):
    path = Path(name)
    stack = name == "in.tif"
    io.format_of(path).write(path, pixels(before=(6,) * stack), io.Metadata("Z" * stack + "YX"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 5])
    assert command(f"run {name} mask.png -o out.tif", fails="truncated").count("\n") == 1


def test_a_huge_declared_size_is_refused(command, monkeypatch):
    Image.new("L", (3000, 3000)).save("in.png")
    monkeypatch.setenv("NAPARI_INPAINT_MEMORY_GB", "0.01")
    command("run in.png mask.png -o out.png", fails="over the limit")
    tifffile.imwrite("in.tif", pixels(), metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages.first.tags[tag].overwrite(2_000_000)
    command("run in.tif mask.png -o out.tif", fails="over the limit")


def test_nothing_is_overwritten_unasked(command):
    np.save("in.npy", pixels())
    Path("out.npy").write_text("mine")
    command("run in.npy mask.png -o out.npy", fails="--overwrite")
    assert Path("out.npy").read_text() == "mine"
    command("run in.npy mask.png -o in.npy --overwrite", fails="is an input")
    command("run in.npy mask.png -o out.npy --overwrite --method kriging --innovation 0 --stages")
    np.testing.assert_allclose(np.load("out.npy"), np.load("out.kriging.npy"), atol=0.5)
    command("run in.npy mask.png -o x.npy --innovation 0", fails="no option")


def test_a_batch_goes_on_past_bad_files_and_resumes(command):
    for folder in ("frames", "masks"):
        Path(folder).mkdir()
    for name in "abc":
        tifffile.imwrite(f"frames/{name}.tif", pixels())
    Path("frames/b.tif").write_text("broken")
    for name in ("A_mask.png", "b.png"):
        Image.fromarray(MASK).save(f"masks/{name}")
    said = command("run frames masks -o out", fails="c.tif: masks has no masks")
    assert "1 filled, 0 done earlier, 2 failed" in said
    tifffile.imwrite("frames/b.tif", pixels())
    Image.fromarray(MASK).save("masks/c.tif")
    assert "2 filled, 1 done earlier" in command("run frames masks -o out")
    command("run frames masks -o out --seed 1", fails="--overwrite")
    command("run frames mask.png -o other --format png")
    assert np.array_equal(imagecodecs.imread("other/c.png"), tifffile.imread("out/c.tif"))


KILLED = """
import os, sys, pathlib
from napari_inpaint.cli import run
rename = pathlib.Path.replace
def replace(source, target):
    if target.name == sys.argv[1]:
        os.kill(os.getpid(), 9)
    return rename(source, target)
pathlib.Path.replace = replace
run(sys.argv[2:], None)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize(
    ("moment", "flags"), [("out.npy", " --overwrite"), ("out.npy.inpaint.json", "")]
)
def test_a_killed_run_loses_nothing_and_a_rerun_finishes(command, moment, flags):
    np.save("in.npy", pixels())
    if flags:
        np.save("out.npy", [1, 2])
    line = "run in.npy mask.png -o out.npy" + flags
    killed = subprocess.run(
        [sys.executable, "-c", KILLED, moment, *line.split()], check=False, capture_output=True
    )
    assert killed.returncode == -signal.SIGKILL
    assert np.array_equal(np.load("in.npy"), pixels())
    assert not flags or np.load("out.npy").tolist() == [1, 2]
    command(line)
    assert np.array_equal(np.load("out.npy"), inpaint(pixels(), MASK))
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_settings_as_windows_editors_save_them(command, encoding):
    text = '{\r\n "format": 1,\r\n "method": "kriging", "seed": 5, "options": {"border": 2}}\r\n'
    Path("s.json").write_bytes(text.encode(encoding))
    np.save("in.npy", pixels())
    command("run in.npy mask.png -o out.npy --settings s.json --grow 1")
    assert np.array_equal(
        np.load("out.npy"), inpaint(pixels(), MASK, "kriging", seed=5, border=2, grow=1)
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not valid JSON"),
        ('{"format": 2}', "upgrade"),
        ('{"format": 1, "sed": 1}', "'sed'"),
        ('{"format": 1, "options": 3}', "objects"),
    ],
)
def test_bad_settings_are_named(command, text, words):
    Path("s.json").write_text(text)
    command("run in.npy mask.png -o out.npy --settings s.json", fails=words)


def test_find_and_compare(command):
    np.save("in.npy", np.where(MASK, np.nan, gaussian_field(SHAPE)))
    assert "filled 64 pixels" in command("run in.npy --find non_finite -o out.npy")
    assert np.isfinite(np.load("out.npy")).all()
    table = command("compare in.npy mask.png --methods smooth kriging").splitlines()
    assert [line.split()[0] for line in table[:3]] == ["method", "kriging", "smooth"]
