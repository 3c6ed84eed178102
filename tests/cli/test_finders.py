"""The finders' options, as flags and in a settings file."""

import json
from pathlib import Path

import numpy as np
import pytest
from lab import MASK, record_of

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
