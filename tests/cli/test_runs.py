"""Runs that overlap, are killed, or cannot write."""

import errno
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from lab import MASK, pixels
from PIL import Image

from napari_inpaint._util import atomic
from napari_inpaint.cli import fill

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they use its signals and limits")


def names_in(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def in_another_process(before, line):
    code = f"import os, resource, sys\nfrom napari_inpaint.cli import fill, run\n{before}\n"
    code += f"sys.exit(run({line.split()}, None))"
    return subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)


def test_a_second_run_is_refused_and_a_batch_comes_back_later(command):
    Path("raw").mkdir()
    for name in "ab":
        np.save(f"raw/{name}.npy", pixels())
    release = threading.Event()
    is_held = threading.Event()

    def hold():
        with atomic.claimed(Path("out/a.npy")):
            is_held.set()
            while not Path("out/b.npy").exists() and not release.wait(0.01):
                pass

    other = threading.Thread(target=hold)
    other.start()
    try:
        is_held.wait()
        command("run raw/a.npy mask.png -o out/a.npy", fails="Another run is writing out/a.npy")
        assert "2 filled" in command("run raw mask.png -o out")
    finally:
        release.set()
        other.join()
    assert len(names_in("out")) == 4


def test_an_input_that_changes_during_the_fill_is_not_mixed_into_a_copy(command, monkeypatch):
    np.save("in.npy", pixels())
    repair = fill.repair
    monkeypatch.setattr(fill, "repair", lambda *a: (repair(*a), np.save("in.npy", pixels("u2")))[0])
    command("run in.npy mask.png -o out.npy", fails="changed while it was being filled")
    assert names_in() == ["in.npy", "mask.png"]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_run_leaves_nothing_for_long(command, number):
    np.save("in.npy", pixels())
    line = "run in.npy mask.png -o out.ome.zarr --method smooth"
    kill = f"fill.write_json = lambda *a: os.kill(os.getpid(), {number})"
    assert in_another_process(kill, line).returncode in (128 + number, -number)
    assert (len(names_in()) == 2) == (number == signal.SIGTERM)
    command(line)
    assert len(names_in()) == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "output"), [("in.zarr", "b.zarr"), ("in.tif", "b.ome.zarr"), ("in.tif", "b.mrc")]
)
def test_a_full_disk_is_one_line_and_leaves_nothing(name, output):
    stack = np.random.default_rng(0).integers(0, 60_000, (6, *MASK.shape), "u2")
    tifffile.imwrite("in.tif", stack, imagej=True)
    zarr.create_array("in.zarr", data=stack, chunks=(1, *MASK.shape))
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    done = in_another_process(
        limit, f"run {name} mask.png -o new/{output} --method smooth --along none"
    )
    assert done.stderr == f"napari-inpaint: new/{output} cannot be written: File too large.\n"
    assert not Path("new").exists()


def test_a_batch_stops_at_once_if_its_folder_cannot_be_written(command, monkeypatch):
    def refuse(dir):
        raise PermissionError(errno.EACCES, "Permission denied", f"{dir}/tmp123")

    Path("raw").mkdir()
    np.save("raw/a.npy", pixels())
    monkeypatch.setattr(atomic, "TemporaryFile", refuse)
    said = command("run raw mask.png -o out", fails="")
    assert said == "napari-inpaint: out cannot be written: Permission denied.\n"


def test_a_batch_gives_each_warning_once(command):
    Path("raw").mkdir()
    for name in "abc":
        Image.fromarray(pixels()).save(f"raw/{name}.jpg")
    assert command("run raw mask.png -o out").count("lossy") == 1
