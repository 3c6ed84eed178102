"""Masks as people have them: labels, bit flags, coarser levels, tables and archives."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from fields import box
from lab import MASK, SHAPE, pixels, record_of, save_ome_zarr
from region_files import geojson, rectangle, square

from napari_inpaint.cli import run
from napari_inpaint.geometry.sparse import SparseMask

LABELS = np.zeros(SHAPE, "i2")
for place, value in enumerate((1, 2, 4, 6, -(2**15))):
    LABELS[10:14, 5 + 10 * place : 9 + 10 * place] = value


@pytest.fixture
def marked(command):
    np.save("in.npy", pixels())

    def call(line):
        command(f"run {line} -o out.npz --method smooth --along none --overwrite")
        return np.asarray(SparseMask.from_runs(**record_of("out.npz")["synthetic"]))

    return call


@pytest.mark.parametrize(
    ("flags", "values"),
    [
        ("--label 1 --label 4", [1, 4]),
        ("--label 2,6", [2, 6]),
        ("--bits 2", [2, 6]),
        ("--bits 5", [1, 4, 6]),
        ("--bits 1 --bits 0x8000", [1, -(2**15)]),
    ],
)
def test_labels_and_bits(marked, flags, values):
    fits.writeto("dq.fits", LABELS)
    assert np.array_equal(marked(f"in.npy dq.fits {flags}"), np.isin(LABELS, values))


def test_flags_that_contradict_each_other_are_refused(command, capsys):
    command("run in.npy mask.png -o out.npy --label 1 --bits 2", fails="not both")
    command("run in.npy mask.png -o out.npy --bits 0", fails="1 for bit 0")
    for flags in ("--series 0 --series 1", "--source a --source b"):
        with pytest.raises(SystemExit):
            run(f"run in.npy mask.png -o out.npy {flags}".split(), None)
        assert "is given twice" in capsys.readouterr().err


def test_a_later_flag_overrides_a_setting_with_a_warning(command):
    np.save("plain.npy", pixels())
    assert "the last counts" in command("run plain.npy mask.png -o out.npy --seed 1 --seed 2")
    assert record_of("out.npy")["seed"] == 2


def test_only_the_holes_that_do_not_touch_the_border(marked):
    sea = box(SHAPE, slice(None), slice(10))
    sea[5, 10] = sea[6, 11] = True  # joined by a corner
    np.save("land.npy", np.where(sea | MASK, np.nan, pixels("f4")))
    assert np.array_equal(marked("land.npy --find non_finite --enclosed"), MASK)


@pytest.mark.parametrize("coarse_shape", [(12, 16), (13, 17)])
def test_a_mask_at_a_coarser_level(command, marked, coarse_shape):
    slide = np.pad(pixels(), ((0, 2), (0, 3)), "edge")
    with tifffile.TiffWriter("slide.tif") as file:
        file.write(slide, subifds=1, tile=(16, 16))
        file.write(slide[::2, ::2], subfiletype=1, tile=(16, 16))
    np.save("flat.npy", slide)
    np.save("coarse.npy", box(coarse_shape, slice(3, 5), slice(-2, None)))
    expected = box(slide.shape, slice(12, 20), slice(4 * coarse_shape[1] - 8, None))
    assert np.array_equal(marked("slide.tif coarse.npy"), expected)
    command("run flat.npy coarse.npy -o other.npy", fails="--enlarge-mask")
    assert np.array_equal(marked("flat.npy coarse.npy --enlarge-mask"), expected)


def test_packed_geojson(marked):
    text = Path(geojson(square())).read_bytes()
    Path("a.geojson.gz").write_bytes(gzip.compress(text))
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.geojson", text)
    for name in ("a.geojson.gz", "a.zip"):
        assert np.array_equal(marked(f"in.npy {name}"), box(SHAPE, slice(3, 9), slice(5, 12)))


def test_a_roi_with_no_position_lies_on_the_slice_in_its_name(marked):
    np.save("stack.npy", pixels(before=(6,)))
    rectangle().tofile("0005-0006-0008.roi")
    assert np.flatnonzero(marked("stack.npy 0005-0006-0008.roi").any((1, 2))).tolist() == [4]


def test_imagejs_results_table(command, marked):
    np.save("stack.npy", pixels(before=(6,)))
    Path("Results.csv").write_text(" ,Mean,X,Y,Slice\n1,9,10.5,20.5,2\n2,9,3,4,6\n")
    assert np.argwhere(marked("stack.npy Results.csv")).tolist() == [[1, 20, 10], [5, 4, 3]]
    about = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite("um.tif", pixels(before=(6,)), imagej=True, resolution=(2, 2), metadata=about)
    command("run um.tif Results.csv -o other.tif", fails="--mask-unit")
    assert np.argwhere(marked("um.tif Results.csv --mask-unit um")).tolist() == [
        [1, 41, 21],
        [5, 8, 6],
    ]


def test_one_fields_labels_on_a_whole_plate_are_mentioned(command):
    for well in "12":
        save_ome_zarr(f"plate.zarr/A/{well}", pixels(), "yx")
    save_ome_zarr("plate.zarr/A/1/labels/dust", MASK.astype("u1"), "yx")
    said = command("run plate.zarr plate.zarr/A/1/labels/dust --series all -o out.zarr")
    assert "warning: Each of the 2 series gets the same mask" in said


@pytest.mark.parametrize(("flags", "count"), [("", 1), ("--mask-channels any", 7)])
def test_a_finder_searches_the_filled_axes_and_marks_each_channel(marked, flags, count):
    cube = np.random.default_rng(0).poisson(500, (30, 7, 40, 5))
    cube[12, 3, 20, 4] = 9000
    np.save("cube.npy", cube)
    mask = marked(f"cube.npy --find hot_pixels --axes 0 2 --channel-axis 1 {flags}")
    mask = np.broadcast_to(mask if mask.ndim == 4 else mask[:, None], cube.shape)
    assert (mask[12, 3, 20, 4], mask.sum()) == (True, count)


def test_what_marks_nothing_is_pointed_out(command):
    np.save("in.npy", pixels())
    np.save("labels.npy", 2 * MASK)
    np.save("edge.npy", np.indices(MASK.shape)[0] < 3)
    assert "no pixel of label 9" in command("run in.npy labels.npy -o a.npy --label 2,9")
    assert "touches the border" in command("run in.npy edge.npy -o b.npy --enclosed")
    command("run in.npy edge.npy -o mask.png/c.npy", fails="mask.png is a file")


def test_gdals_mask_beside_a_file_counts_and_is_said_to_stay_behind(command):
    valid = ~np.roll(MASK, 8, 1)
    tifffile.imwrite("in.tif", np.where(valid, 100, 0).astype("u1"))
    tifffile.imwrite("in.tif.msk", valid.astype("u1") * 255)
    assert "in.tif.msk" in command("run in.tif mask.png -o out.tif --method smooth")
    assert (tifffile.imread("out.tif")[MASK] == 100).all()


def test_filled_pixels_that_gdals_mask_still_hides_are_pointed_out(command):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(np.where(MASK, 0, 100).astype("u1"), metadata=None)
        file.write(~MASK, subfiletype=4, photometric="mask", metadata=None)
    assert "still hides" in command("run in.tif --find non_finite -o out.tif")
