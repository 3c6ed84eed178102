"""All that takes a `device` runs on a stand-in GPU, and gives what the CPU gives.

To send something new through it, add a line to `cases`.
"""

import json
import os
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch.utils.backend_registration
from damage import deepest, planted
from PIL import Image
from skimage import data, draw
from translucent_damage import TISSUE, inked

from napari_inpaint import inpaint_stages, masks, train_content
from napari_inpaint.methods import METHODS
from napari_inpaint.networks import encoders
from napari_inpaint.samples import load_timelapse
from napari_inpaint.toolkit.options import describe

MOST_GAP = 0.02
"""Of the root mean square difference from the CPU, over the spread of its values."""
BRIEF = {"iterations": 1, "training_steps": 1, "precision": "float32"}


def fill(image, mask, method, device, **keywords):
    return inpaint_stages(image, mask, method, device=device, **keywords).image[mask != 0]


def train(device):
    Path("pictures").mkdir(exist_ok=True)
    for name in ("brick", "grass"):
        Image.fromarray(getattr(data, name)()[:128, :128]).save(f"pictures/{name}.png")
    summary = train_content("pictures", f"{device[:3]}.pt", steps=1, width=1, device=device)
    return np.array([summary["validation_error"], 0])


def learn(image, marks, device, model):
    return masks.learn([image], [marks], model=model, device=device).probability(
        image, device=device
    )


def cases():
    """Yield names, and functions of a device that return an array."""
    colours = data.immunohistochemistry()[:96, :96]
    mask = np.zeros(colours.shape[:2], bool)
    mask[draw.disk((50, 50), 13)] = True
    for name, method in METHODS.items():
        declared = {option.name for option in describe(method.options)}
        brief = {key: BRIEF[key] for key in BRIEF.keys() & declared if method.weights}
        for preset in [{}, {"preset": "paper"}] if "preset" in declared else [{}]:
            options = {"channel_axis": -1, **brief, **preset}
            yield " ".join([name, *preset.values()]), partial(fill, colours, mask, name, **options)
    rng = np.random.default_rng(0)
    counts = rng.poisson(data.camera() / 4)
    yield "specks", partial(fill, counts, rng.random(counts.shape) < 0.02, "auto")
    yield "scratch", partial(fill, data.brick()[:96, :96], np.eye(96), "auto")
    volume = np.array([data.grass()[shift : shift + 40, :40] for shift in range(24)])
    cube = np.pad(np.ones((10, 12, 12)), [(7,), (14,), (14,)])
    yield "volume", partial(fill, volume, cube, "auto", axes=range(3))
    movie = load_timelapse()
    yield "recovery", partial(fill, movie.image[:8], movie.labels[:8], "auto", along=0)
    one_channel = mask[..., None] & (np.arange(3) == 1)
    yield "one channel", partial(fill, colours, one_channel, "auto", channel_axis=-1)
    ink = {"channel_axis": -1, "damage": "translucent"}
    yield "translucent", partial(fill, *inked(TISSUE, width=40), "auto", **ink)
    yield "training", train
    image, beads = planted("beads", side=160)
    for model in ("filters", "auto"):
        yield f"learn {model}", partial(learn, image, beads, model=model)
    yield "select", partial(masks.select, image, [deepest(beads)])


def mistakes(device):
    """Break each rule once."""
    ones = torch.ones(3, device=device)
    ones + torch.ones(3)
    ones.numpy()
    ones.double()
    torch.randn(3, device=device, generator=torch.Generator())


def run_all():
    from standin_gpu import DEVICE, standin_gpu

    warnings.simplefilter("error", RuntimeWarning)  # which is how a fall-back to the CPU shows
    encoders.fast_dtype = lambda device: torch.float32  # so that both devices round alike
    with standin_gpu() as log:
        mistakes(DEVICE)
    outcomes = {"mistakes": {"faults": list(log.faults)}}
    for name, case in cases():
        expected = case(device="cpu").astype(float)
        with standin_gpu() as log:
            gap = np.sqrt(np.mean((case(device=str(DEVICE)) - expected) ** 2)) / expected.std()
        outcomes[name] = {"faults": list(log.faults), "operations": log.operations, "gap": gap}
    print(json.dumps(outcomes))


@pytest.mark.skipif(
    not hasattr(torch.utils.backend_registration, "_setup_privateuseone_for_python_backend"),
    reason="this torch cannot have a backend written in Python",
)
def test_no_rule_of_a_gpu_is_broken(real_weights, networks, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent / "support"), prepend=os.pathsep)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    command = [sys.executable, __file__]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    assert len(outcomes.pop("mistakes")["faults"]) == 4
    assert set(METHODS) < set(outcomes)
    assert {name: one["faults"] for name, one in outcomes.items() if one["faults"]} == {}
    assert [name for name, one in outcomes.items() if not one["operations"]] == []
    assert {name: one["gap"] for name, one in outcomes.items() if not one["gap"] < MOST_GAP} == {}


if __name__ == "__main__":
    run_all()
