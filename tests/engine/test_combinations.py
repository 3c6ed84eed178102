"""Every setting with every other: a valid request is filled, or refused with an InpaintError."""

import warnings

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_inpaint import InpaintError, inpaint, inpaint_stages

DTYPES = ["bool", "u1", "i1", "u2", ">i2", "i4", "u8", "f2", "f4", ">f8"]


def scene(rng, shape):
    kind = rng.choice(["smooth", "noise", "counts", "classes", "stripes", "constant", "negative"])
    noise = rng.normal(size=shape)
    smooth = ndi.gaussian_filter(noise, 2)
    smooth /= smooth.std()
    return {
        "smooth": 60 + 10 * smooth,
        "noise": 60 + 10 * noise,
        "counts": rng.poisson(0.7, shape),
        "classes": 20 * (smooth > 0) + 50 * (smooth > 1),
        "stripes": 40 + 3 * noise + 40 * (np.arange(shape[-1]) % 2),
        "constant": np.full(shape, 9),
        "negative": noise - 0.2,
    }[kind]


def damage(rng, shape):
    kind = rng.choice(["box", "specks", "rows", "nearly all", "plane", "edge"])
    mask = np.zeros(shape, bool)
    some = tuple(slice(None) if rng.random() < 0.5 else rng.integers(n) for n in shape[:-2])
    top, left = (rng.integers(n) for n in shape[-2:])
    if kind == "box":
        mask[some][..., top : top + rng.integers(1, 22), left : left + rng.integers(1, 22)] = True
    elif kind == "rows":
        mask[some][..., :: rng.integers(2, 6), :] = True
    elif kind == "edge":
        mask[some][..., : left + 1] = True
    else:
        share = {"specks": 0.02, "nearly all": 0.99, "plane": 1}[kind]
        mask[some] = rng.random(mask[some].shape) < share
    return mask


def request(seed):
    """Return an image as (frames, channels, rows, columns), what it lacks, a mask and settings."""
    rng = np.random.default_rng(seed)
    shape = (
        rng.choice([1, 2, 5]),
        rng.choice([1, 3]),
        *rng.choice([3, 17, 40], 2, p=[0.1, 0.3, 0.6]),
    )
    dtype = np.dtype(rng.choice(DTYPES))
    values = scene(rng, shape)
    image = (
        values > values.mean() if dtype.kind == "b" else values.clip(-99 * (dtype.kind != "u"))
    ).astype(dtype)
    settings = {
        "method": str(rng.choice(["auto", "kriging", "smooth", "texto"], p=[0.6, 0.2, 0.1, 0.1])),
        "channel_axis": 1,
        "along": [None, 0][rng.integers(2)],
        "values": str(rng.choice(["auto", "auto", "continuous", "counts", "classes"])),
        "mosaic": ["auto", "auto", 1, 2][rng.integers(4)],
        "grow": int(rng.random() < 0.2),
    }
    lacking = (
        damage(rng, shape) if rng.random() < 0.5 and dtype.kind != "b" else np.zeros(shape, bool)
    )
    way = rng.choice(["nodata", "nan" if dtype.kind == "f" else "nodata", "masked"])
    image[lacking] = np.nan if way == "nan" else 127
    settings["nodata"] = 127 if way == "nodata" else None
    if rng.random() < 0.3:
        settings["source"] = ~damage(rng, shape[-2:]) ^ (rng.random() < 0.3)
    mask = damage(rng, [shape, (shape[0], *shape[2:]), shape[2:]][rng.integers(3)])
    given = np.ma.MaskedArray(image, lacking) if way == "masked" else image
    if rng.random() < 0.3 and (way, dtype) != ("masked", "f2"):  # dask itself warns of those
        given = da.from_array(given, chunks=(2, 2, 16, 25), asarray=False)
    return image, lacking, given, mask, settings


def check(seed, damage="opaque"):
    """Return whether the request was filled."""
    image, lacking, given, mask, settings = request(seed)
    settings["damage"] = damage
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "Holes are left as they are|Plane .* is blank")
        try:
            if seed % 2:
                filled = np.asarray(np.ma.getdata(da.compute(inpaint(given, mask, **settings))[0]))
            else:
                result = inpaint_stages(given, mask, **settings)
                filled = np.asarray(np.ma.getdata(da.compute(result.image)[0]))
                changed, synthetic, corrected = da.compute(
                    result.mask, result.synthetic, result.corrected
                )
                assert np.array_equal(changed, synthetic ^ corrected)
                assert result.record["pixels_corrected"] == corrected.sum()
        except InpaintError:
            return False
    marked = np.broadcast_to(mask[:, None] if mask.ndim == 3 else mask, image.shape)
    if settings["grow"]:
        marked = ndi.binary_dilation(marked, ndi.generate_binary_structure(2, 1)[None, None])
    assert (filled.dtype.name, filled.shape) == (image.dtype.name, image.shape)
    assert np.array_equal(filled[~marked], image[~marked], equal_nan=image.dtype.kind == "f")
    invented = filled[marked & ~((filled == image) | lacking & (filled != filled))].astype(float)
    measured = image[~lacking].astype(float)
    if invented.size:
        slack = 2 * np.ptp(measured) + 3
        assert measured.min() - slack <= invented.min() <= invented.max() <= measured.max() + slack
    return True


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 300, 50))
def test_a_request_is_filled_soundly_or_refused_by_name(first):
    filled = [check(seed) for seed in range(first, first + 50)]
    assert np.mean(filled) > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("first", range(300, 500, 50))
def test_so_is_one_for_translucent_damage(first):
    filled = [check(seed, "translucent") for seed in range(first, first + 50)]
    assert np.mean(filled) > 0.4  # a fifth are of classes, which are refused
