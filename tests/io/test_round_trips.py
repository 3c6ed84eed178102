"""Random images through every format that is written: all comes back, or the loss is named."""

from pathlib import Path

import imagecodecs
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from lab import record_of, valid_ngff, valid_ome
from PIL import Image

from napari_inpaint import io
from napari_inpaint.cli import run

DTYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"]
AXES = ["YX", "YXS", "SYX", "CYX", "ZYX", "TYX", "ZCYX", "CZYX", "TYXS", "ZTYX", "TCZYX"]
NAMES = ["007", "1E3", "a, b", "<&>", "µ 488", "it's", "None"]
PICTURES = {"png": ["?", "u1", "u2"], "bmp": ["?", "u1"], "webp": ["u1"], "jpg": ["u1"]}


def from_pillow(name):
    with Image.open(name) as picture:
        return np.asarray(picture.convert("L")) > 0 if picture.mode == "1" else np.asarray(picture)


def from_png(name):
    return from_pillow(name) if Path(name).read_bytes()[24] < 16 else imagecodecs.imread(name)


def from_ome_tiff(name):
    valid_ome(name)
    return tifffile.imread(name)


def from_zarr(name):
    valid_ngff(name)
    return zarr.open(name)["0"][:]


def from_fits(name):
    with fits.open(name, memmap=False) as units:
        units.verify("exception")
        return units[-1].data


def from_mrc(name):
    assert mrcfile.validate(name)
    return mrcfile.read(name)


def from_npz(name):
    with np.load(name) as archive:
        return archive["image"]


READERS = {
    **{"tif": tifffile.imread, "ome.tif": from_ome_tiff, "ome.zarr": from_zarr, "mrc": from_mrc},
    **dict.fromkeys(("fits", "fits.gz", "fits.fz"), from_fits),
    **{"npy": np.load, "npz": from_npz, "png": from_png},
    **dict.fromkeys(("bmp", "webp", "jpg"), from_pillow),
}


def test_every_format_that_is_written_is_tried():
    written = {declared.name for declared in io.FORMATS.values() if declared.write}
    assert written == {io.FORMATS[f".{ending}"].name for ending in READERS}


def random_file(rng, ending):
    """Write in.ome.tif and mask.npy, in a form that `ending` has a fair chance of holding."""
    dtypes = PICTURES.get(ending, ["u1", "i1", "i2", "u2", "f4"] if ending == "mrc" else DTYPES)
    forms = AXES[:3] if ending in PICTURES else ["YX", "ZYX", "TYX"] if ending == "mrc" else AXES
    dtype = np.dtype(rng.choice(dtypes[1:] if "fits" in ending else dtypes))
    axes = str(rng.choice([a for a in forms if dtype.kind != "b" or "S" not in a]))
    lengths = {"Y": rng.integers(17, 40), "X": rng.integers(17, 40), "S": 3}
    shape = [int(lengths.get(letter, rng.integers(2, 5))) for letter in axes]
    image = rng.normal(60, 15, shape)
    image = image > 60 if dtype.kind == "b" else image.clip(0, 127).astype(dtype)
    sizes = {axis: float(f"{10 ** rng.uniform(-4, 2):.4g}") for axis in "XYZ" if axis in axes}
    names = rng.choice(NAMES, shape[axes.index("C")], False).tolist() if "C" in axes else []
    about = {f"PhysicalSize{axis}": size for axis, size in sizes.items()}
    tifffile.imwrite(
        "in.ome.tif",
        image,
        photometric="rgb" if "S" in axes else "minisblack",
        planarconfig={"YXS": "contig", "SYX": "separate"}.get(axes[-3:]),
        compression=[None, "zlib", "lzw", "zstd", "packbits"][rng.integers(5)],
        byteorder=str(rng.choice(["<", ">"])),
        **[{}, {"tile": (16, 16)}, {"rowsperstrip": 3}][rng.integers(3)],
        metadata={"axes": axes, **about, **({"Channel": {"Name": names}} if names else {})},
    )
    is_shared = rng.random() < 0.5
    mask = rng.random(
        [1 if is_shared and a not in "YX" else n for a, n in zip(axes, shape, strict=True)]
    )
    np.save("mask.npy", np.broadcast_to(mask < 0.02, shape))
    return image, np.load("mask.npy"), sizes, names


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("ending", READERS)
def test_round_trip(capsys, ending, seed):
    image, mask, sizes, names = random_file(np.random.default_rng([seed, *ending.encode()]), ending)
    first, second = f"converted.{ending}", f"rewritten.{ending}"
    assert run(["run", "in.ome.tif", "mask.npy", "-o", first, "--method", "smooth"], None) == 0
    said, order = capsys.readouterr().err, record_of(first)["output"]["order"]
    image, mask = image.transpose(order), mask.transpose(order)
    flags = ["--method", "kriging", "--channel-axis", str(record_of(first)["channel_axis"])]
    np.save("mask.npy", mask)
    assert (
        run(["run", first, "mask.npy", "-o", second, *flags[: 4 if "np" in ending else 2]], None)
        == 0
    )
    for name in (first, second):
        pixels, metadata = READERS[ending](name), io.read(Path(name)).metadata
        pixels = pixels[..., 0] if "three equal colours" in said else pixels
        assert pixels.shape == image.shape
        assert np.array_equal(pixels[~mask], image[~mask]) or "lossy" in said
        assert (pixels[mask] != image[mask]).any()
        assert pixels.dtype.name == image.dtype.name or pixels.dtype.name in said
        assert metadata.micrometres == pytest.approx(sizes, rel=1e-6) or "pixel size" in said
        assert list(metadata.channel_names) == names or "channel names" in said
