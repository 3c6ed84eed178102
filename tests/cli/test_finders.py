"""The finders' options, as flags and in a settings file."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from damage import planted
from lab import MASK, record_of
from scipy import ndimage as ndi

from napari_inpaint import masks
from napari_inpaint.masks.search import Search

IMAGE = np.random.default_rng(0).normal(100, 1, MASK.shape)
IMAGE[5, 5] += 15
IMAGE[9, 30] += 200


@pytest.fixture(autouse=True)
def files():
    np.save("in.npy", IMAGE)
    Path("s.json").write_text(json.dumps({"format": 1, "find": {"hot_pixels": {"threshold": 50}}}))


@pytest.mark.parametrize(
    ("flags", "count"),
    [
        ("--find hot_pixels", 2),
        ("--find hot_pixels --threshold 50", 1),
        ("--find saturated --level 110", 2),
        ("--settings s.json", 1),
        ("--settings s.json --find hot_pixels", 1),
        ("--settings s.json --threshold 6", 2),
        ("mask.png --settings s.json", MASK.sum()),
    ],
)
def test_flags_override_settings_and_a_mask_replaces_their_finders(command, flags, count):
    command(f"run in.npy {flags} -o out.npy --method smooth")
    assert record_of("out.npy")["pixels_filled"] == count


def test_a_batch_notices_another_threshold(command):
    Path("raw").mkdir()
    np.save("raw/a.npy", IMAGE)
    line = "run raw --find hot_pixels -o out --method smooth"
    command(line)
    assert "1 done earlier" in command(line)
    command(f"{line} --threshold 50", fails="exists")


def test_mistakes_are_named(command):
    command("run in.npy --find saturated --threshold 3 -o out.npy", fails="--threshold is for")
    command("run in.npy --find hot_pixels --threshold -1 -o out.npy", fails="0 or more")
    Path("s.json").write_text(json.dumps({"format": 1, "find": {"dust": {}}}))
    command("run in.npy --settings s.json -o out.npy", fails="no finder 'dust'")


def test_a_saved_finder_serves_a_folder_and_the_record_names_it(command):
    image, mask = planted("beads")
    masks.learn([image], [mask], model="filters").save("beads.npz")
    Path("raw").mkdir()
    other, wanted = planted("beads", 1)
    np.save("raw/a.npy", other)
    line = "run raw --find beads.npz -o out --method smooth"
    command(line)
    assert np.load("out/a.npy")[wanted].min() > 110 > other[wanted].mean()
    (note,) = record_of("out/a.npy")["masks"]
    assert (note["how"], note["finder"], note["model"]) == ("found", "beads.npz", "filters")
    assert "1 done earlier" in command(line)
    masks.learn([other], [wanted], model="filters").save("beads.npz")
    command(line, fails="exists")
    np.save("colour.npy", np.dstack([other] * 3))
    command(
        "run colour.npy --channel-axis 2 --find beads.npz -o b.npy", fails="taught on 1 channel"
    )


def test_a_slide_is_searched_at_the_level_that_taught(command, monkeypatch):
    image, mask = planted("beads")
    masks.learn([image], [mask], model="filters", downsample=4).save("beads.npz")
    slide = np.kron(image, np.ones((4, 4), "u1"))
    with tifffile.TiffWriter("slide.tif") as file:
        file.write(slide, subifds=1, tile=(64, 64))
        file.write(image, subfiletype=1, tile=(64, 64))
    widths, read = set(), Search.read
    monkeypatch.setattr(
        Search, "read", lambda own, key: widths.add(own.shape[-1]) or read(own, key)
    )
    command("run slide.tif --find beads.npz --grow 3 --method smooth -o out.tif")
    assert widths == {image.shape[1]}
    assert tifffile.imread("out.tif")[::4, ::4][mask].min() > 110


def test_a_cosmic_ray_goes_with_its_wings(command):
    track = np.zeros((96, 96))
    track[40, 30:36] = track[41, 36:42] = 3000
    wings = ndi.maximum_filter(track, 3) / 130
    np.save("sky.npy", np.random.default_rng(0).normal(100, 8, track.shape) + track + wings)
    command("run sky.npy --find cosmic_rays -o out.npy")
    assert abs(np.load("out.npy")[wings > 0].mean() - 100) < 8
    command("run sky.npy --find cosmic_rays --grow 0 -o bare.npy")
    assert np.load("bare.npy")[wings > 0].mean() > 112
