"""The package as a user gets it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from npe2 import PluginManifest
from PIL import Image

from napari_inpaint.samples import load_sample

ROOT = Path(__file__).parents[2]


def test_the_manifest_is_found_and_its_commands_import():
    manifest = PluginManifest.from_distribution("napari-inpaint")
    manifest.validate_imports()
    assert manifest.contributions.menus["napari/layers/filter"]


@pytest.mark.slow
def test_a_built_wheel_runs_the_demo_with_no_display(tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    shutil.copytree(ROOT / "src", project / "src", ignore=shutil.ignore_patterns("*.egg-info"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, project)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", site, project], check=True)
    assert (site / "napari_inpaint" / "napari.yaml").is_file()
    for name in ("structure", "damage"):
        assert (site / "napari_inpaint" / "networks" / f"{name}.npz").is_file()

    earlier = tmp_path / "napari-inpaint-demo.png"
    earlier.write_text("mine")
    environment = {**os.environ, "PYTHONPATH": str(site), "QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-m", "napari_inpaint", "demo"]
    said = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    picture = tmp_path / "napari-inpaint-demo-2.png"
    assert picture.name in said
    assert earlier.read_text() == "mine"
    with Image.open(picture) as opened:
        before, after = np.hsplit(np.asarray(opened), 2)
    damaged = load_sample("histology").labels > 0
    assert np.array_equal(before[~damaged], after[~damaged])
    assert (before != after).any(-1)[damaged].mean() > 0.9
