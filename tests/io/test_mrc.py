import gzip
import struct
import sys
import tracemalloc
from pathlib import Path

import dask.array as da
import mrcfile
import numpy as np
import ome_types
import pytest
from lab import MASK, SHAPE
from numpy.testing import assert_array_equal

from napari_inpaint import io
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.memory import VARIABLE
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.io import large, mrc
from napari_inpaint.io.edit import Edit
from napari_inpaint.io.formats import Export

NOTE = "Repaired in a test"
HOLE = np.s_[..., 10:14, 20:25]
IMOD_STAMP = 1146047817


def noise(*before, dtype="float32"):
    return np.random.default_rng(0).integers(0, 120, (*before, *SHAPE)).astype(dtype)


def write_mrc(name, data, extended=b"", labels=("first",), **fields):
    compression = "gzip" if name.endswith(".gz") else None
    with mrcfile.new(name, compression=compression) as file:
        file.set_data(data)
        file.set_extended_header(np.frombuffer(extended, "V1"))
        file.header.label = [*labels, *[""] * (10 - len(labels))]
        file.header.nlabl = len(labels)
        for field, value in fields.items():
            file.header[field] = value


def patch(name, offset, layout, *values):
    with Path(name).open("r+b") as file:
        file.seek(offset)
        file.write(struct.pack(layout, *values))


def read(name):
    return io.read(Path(name))


def header_of(name):
    with mrcfile.open(name, permissive=True, header_only=True) as file:
        return file.header.copy()


def rewrite(name, target, value=125):
    """Put one value into a hole in every section, and return what the copy should hold."""
    filled = np.array(read(name).pixels)
    filled[HOLE] = value
    changed = np.zeros(filled.shape, bool)
    changed[HOLE] = True
    edit = Edit(filled, SparseMask.of(filled.shape, [np.argwhere(changed).T]), None, NOTE)
    io.open_file(Path(name)).rewrite(Path(target), {0: edit})
    return filled


def export(name, data, metadata):
    path, declared = Path(name), io.format_of(Path(name))
    return declared.write(path, [declared.arrange(path, Export.of(data, metadata, NOTE))])


@pytest.mark.parametrize(
    ("before", "axes"), [((), "YX"), ((1,), "YX"), ((3,), "ZYX"), ((2, 3), "TZYX")]
)
def test_axes_and_no_pixel_size_without_a_cell(before, axes):
    write_mrc("in.mrc", noise(*before))
    image = read("in.mrc")
    assert image.metadata == io.Metadata(axes)
    assert_array_equal(image.pixels, noise(*before).squeeze(), strict=True)


def test_pixel_sizes_follow_the_axis_mapping():
    grid = {"mx": 10, "my": 20, "mz": 40, "cella": (11.0, 44.0, 132.0)}
    write_mrc("in.map", noise(3), mapc=3, mapr=1, maps=2, nystart=-4, **grid)
    metadata = read("in.map").metadata
    assert metadata.micrometres == {"X": 3.3e-4, "Y": 1.1e-4, "Z": 2.2e-4}
    assert metadata.foreign == ("origin", "axis mapping")


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i2", "<u2", "<f2", "<f4", ">f4"])
@pytest.mark.parametrize("names", [("in.mrc", "out.rec"), ("in.map.gz", "OUT.MRC.GZ")])
def test_a_rewrite_changes_only_the_hole_statistics_and_labels(dtype, names, monkeypatch):
    monkeypatch.setattr(mrc.reading, "BLOCK_VALUES", 1000)
    name, target = names
    extended = bytes(range(200))
    write_mrc(name, noise(3, dtype=dtype) // 32, extended, exttyp="MRCO", origin=(1, 2, 3))
    assert read(name).pixels.dtype.isnative
    filled = rewrite(name, target)
    assert mrcfile.validate(target)
    with mrcfile.open(target) as file:
        assert_array_equal(file.data, filled)
        assert file.extended_header.tobytes() == extended
        assert file.get_labels() == ["first", NOTE]
        assert file.header.dmax == 125
        assert file.header.dmean == pytest.approx(filled.mean(dtype=float))
        assert file.header.rms == (-1 if dtype == "<f2" else pytest.approx(filled.std(dtype=float)))
    before, after = header_of(name), header_of(target)
    changed = {field for field in before.dtype.names if np.any(before[field] != after[field])}
    assert changed == {"dmax", "dmean", "rms", "nlabl", "label"}


@pytest.mark.parametrize(("name", "target"), [("in.mrc", "out.map.Gz"), ("in.mrc.gz", "out.st")])
def test_the_command_compresses_by_the_outputs_name(command, name, target):
    write_mrc(name, noise(2), origin=(1, 2, 3))
    command(f"run {name} mask.png -o {target}")
    assert Path(target).read_bytes().startswith(b"\x1f\x8b") == target.endswith("Gz")
    assert mrcfile.validate(target)
    with mrcfile.open(target) as file:
        assert file.header.origin.item() == (1, 2, 3)
        assert "inpaint" in file.get_labels()[1]
        assert_array_equal(file.data[:, ~MASK], noise(2)[:, ~MASK])
        assert (file.data[:, MASK] != noise(2)[:, MASK]).all()


def test_the_command_converts_and_says_what_stays_behind(command):
    write_mrc("in.mrc", noise(), cella=(128.0, 96.0, 0), origin=(1, 2, 3))
    assert "origin" in command("run in.mrc mask.png -o out.ome.tif")
    size = ome_types.from_tiff("out.ome.tif").images[0].pixels.physical_size_x
    assert size == pytest.approx(2e-4)


def test_a_full_list_of_labels_loses_its_last_with_a_warning():
    labels = [f"step {number}" for number in range(10)]
    write_mrc("in.mrc", noise(), labels=labels)
    with pytest.warns(UserWarning, match="replaces 'step 9'"):
        rewrite("in.mrc", "out.mrc")
    with mrcfile.open("out.mrc") as file:
        assert file.get_labels() == [*labels[:9], NOTE]


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "i1"])
def test_a_sloppy_header_is_read_and_mended(dtype):
    sloppy = {"map": b"", "machst": 0, "nversion": 0, "mapc": 0, "mapr": 0, "maps": 0, "nlabl": 0}
    write_mrc("in.mrc", noise(2, dtype=dtype), labels=("a", " ", "b"), **sloppy)
    assert_array_equal(read("in.mrc").pixels, noise(2))
    filled = rewrite("in.mrc", "out.mrc")
    assert mrcfile.validate("out.mrc")
    with mrcfile.open("out.mrc") as file:
        assert_array_equal(file.data, filled)
        assert file.get_labels() == ["a", "b", NOTE]


@pytest.mark.parametrize(
    ("extended", "counts", "kind"),
    [
        (b"X,  Y,  Z".ljust(80), (0, 0), b"CCP4"),
        (bytes(80), (8, 3), b"SERI"),
        (bytes(256), (0, 32), b"AGAR"),
        (bytes(80), (0, 0), b""),
    ],
)
def test_an_extended_header_is_named_only_if_it_is_recognised(extended, counts, kind):
    write_mrc("in.mrc", noise(2), extended, nversion=0)
    patch("in.mrc", 128, "<hh", *counts)
    rewrite("in.mrc", "out.mrc")
    assert header_of("out.mrc").exttyp == kind


def test_an_old_style_origin_and_trailing_bytes_survive():
    write_mrc("in.mrc", noise(), nversion=0)
    patch("in.mrc", 208, "<3f", 1.5, 2.5, 3.5)
    Path("in.mrc").write_bytes(Path("in.mrc").read_bytes() + b"trailer")
    rewrite("in.mrc", "out.mrc")
    written = Path("out.mrc").read_bytes()
    assert struct.unpack_from("<3f", written, 208) == (1.5, 2.5, 3.5)
    assert written.endswith(b"trailer")


@pytest.mark.parametrize(
    ("fields", "imod", "dtype"),
    [
        ({"nversion": 0}, (IMOD_STAMP, 0), "uint8"),
        ({"nversion": 0}, (IMOD_STAMP, 1), "int8"),
        ({"nversion": 0, "dmin": 0, "dmax": 238}, (0, 0), "uint8"),
        ({"nversion": 0}, (0, 0), "int8"),
        ({"dmin": 0, "dmax": 238}, (0, 0), "int8"),
    ],
)
def test_bytes_are_signed_unless_the_header_says_otherwise(fields, imod, dtype):
    stored = 2 * noise(dtype="uint8")
    write_mrc("in.mrc", stored.view("int8"), **fields)
    patch("in.mrc", 152, "<ii", *imod)
    assert_array_equal(read("in.mrc").pixels, stored.view(dtype), strict=True)
    filled = rewrite("in.mrc", "out.mrc")
    assert_array_equal(read("out.mrc").pixels, filled, strict=True)
    assert (header_of("out.mrc").nversion == 0) == (dtype == "uint8")


def test_statistics_are_undetermined_if_a_value_is_not_finite():
    write_mrc("in.mrc", noise())
    rewrite("in.mrc", "out.mrc", np.nan)
    assert mrcfile.validate("out.mrc")
    assert header_of("out.mrc").dmax < header_of("out.mrc").dmin


def test_a_large_file_is_read_and_rewritten_in_parts(monkeypatch):
    monkeypatch.setattr(large, "LAZY_BYTES", 0)
    monkeypatch.setattr(mrc.reading, "BLOCK_VALUES", 1 << 14)
    data = noise(1000, dtype=">f4")
    write_mrc("in.mrc", data)
    assert is_lazy(read("in.mrc").pixels)
    assert_array_equal(read("in.mrc").pixels[7], data[7])
    data[7, 8, 9] = -1
    edit = Edit(data, SparseMask.of(data.shape, [np.array([[7], [8], [9]])]), None, NOTE)
    tracemalloc.start()
    io.open_file(Path("in.mrc")).rewrite(Path("out.mrc"), {0: edit})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < data.nbytes / 4
    assert mrcfile.validate("out.mrc")
    assert_array_equal(mrcfile.read("out.mrc"), data)


@pytest.mark.parametrize("size", [500, 1024, -1])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_truncated_file_is_refused(size, pack):
    write_mrc("whole.mrc", noise(2))
    name = "in.mrc" if pack is bytes else "in.mrc.gz"
    Path(name).write_bytes(pack(Path("whole.mrc").read_bytes()[:size]))
    with pytest.raises(InpaintError, match="is truncated: it"):
        read(name)


def test_a_gzipped_file_with_a_wrong_checksum_is_refused():
    write_mrc("in.mrc.gz", noise())
    patch("in.mrc.gz", Path("in.mrc.gz").stat().st_size - 8, "<I", 0)
    with pytest.raises(InpaintError, match="damaged"):
        read("in.mrc.gz")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"mode": 4}, "complex values"),
        ({"mode": 77}, "no MRC header"),
        ({"nx": 0}, "no MRC header"),
        ({"nz": 10**6}, "to be read at once"),
    ],
)
def test_a_header_is_checked_before_anything_is_inflated(fields, message, monkeypatch):
    monkeypatch.setenv(VARIABLE, "1")
    write_mrc("in.mrc.gz", noise(2), **fields)
    with pytest.raises(InpaintError, match=message):
        read("in.mrc.gz")


@pytest.mark.parametrize("wrap", [np.asarray, lambda data: da.from_array(data, chunks=20)])
@pytest.mark.parametrize(("name", "group"), [("out.mrc.gz", 1), ("out.mrcs", 0)])
def test_a_new_file_has_the_pixel_size_and_the_note(wrap, name, group):
    metadata = io.Metadata("ZYX", {"X": 0.001, "Y": 0.002, "Z": 0.0035})
    assert export(name, wrap(noise(3)), metadata) == ({"axes", "micrometres"} if group else set())
    assert mrcfile.validate(name)
    with mrcfile.open(name) as file:
        assert_array_equal(file.data, noise(3), strict=True)
        assert file.voxel_size.item() == pytest.approx((10, 20, 35))
        assert file.get_labels() == [NOTE]
        assert file.header.ispg == group


@pytest.mark.parametrize(
    ("axes", "before", "sized", "held"),
    [
        ("TZYX", (2, 3), "XYZ", {"axes", "micrometres"}),
        ("TYX", (2,), "XY", {"axes", "micrometres"}),
        ("CZYX", (2, 3), "XYZ", {"micrometres"}),
        ("ZYX", (1,), "XYZ", {"axes"}),
    ],
)
def test_a_new_file_claims_only_what_reads_back(axes, before, sized, held):
    assert export("out.mrc", noise(*before), io.Metadata(axes, dict.fromkeys(sized, 0.5))) == held
    assert mrcfile.validate("out.mrc")
    assert_array_equal(mrcfile.read("out.mrc"), noise(*before).squeeze())


@pytest.mark.parametrize("dtype", ["uint8", "bool"])
def test_bytes_are_widened_with_a_warning(dtype):
    data = (2 * noise()).astype(dtype)
    with pytest.warns(UserWarning, match=f"no {dtype}"):
        export("out.mrc", data, io.Metadata("YX"))
    assert_array_equal(mrcfile.read("out.mrc"), data.astype("uint16"), strict=True)


@pytest.mark.parametrize(
    ("axes", "dtype"), [("YX", "float64"), ("YX", "int32"), ("YXS", "uint8"), ("TCZYX", "int16")]
)
def test_what_mrc_cannot_hold_is_refused(axes, dtype):
    with pytest.raises(InpaintError, match=f"MRC cannot hold {dtype} with axes {axes}"):
        export("out.mrc", np.zeros([3] * len(axes), dtype), io.Metadata(axes))


@pytest.mark.parametrize("files", ["in.mrc mask.png -o out.tif", "in.npy mask.png -o out.mrc"])
def test_a_missing_library_names_its_extra(command, monkeypatch, files):
    write_mrc("in.mrc", noise())
    np.save("in.npy", noise())
    monkeypatch.setitem(sys.modules, "mrcfile", None)
    command(f"run {files}", fails="napari-inpaint[mrc]")


@pytest.mark.parametrize(("flags", "version"), [(0, 0), (4, 20141)])
def test_the_standard_is_claimed_only_where_imod_keeps_the_origin(flags, version):
    write_mrc("in.mrc", noise(2), nversion=0, origin=(10, -20, 30))
    patch("in.mrc", 152, "<2i", IMOD_STAMP, flags)
    rewrite("in.mrc", "out.mrc")
    assert header_of("out.mrc").nversion == version


def test_imods_packed_four_bit_values_are_refused():
    write_mrc("in.mrc", noise(2, dtype="i1"))
    patch("in.mrc", 152, "<2i", IMOD_STAMP, 16)
    with pytest.raises(InpaintError, match="4-bit"):
        read("in.mrc")


@pytest.mark.parametrize(("depth", "axes"), [(1, "TYX"), (5, "ZYX")])
def test_space_group_0_is_a_stack_of_images_unless_its_cell_is_deep(command, depth, axes):
    write_mrc("in.mrc", noise(5), ispg=0, mz=depth)
    assert read("in.mrc").metadata.axes == axes
    command("run in.mrc mask.png -o out.mrc --along Z")
