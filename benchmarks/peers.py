"""The tools that people use today. Each is offered if it is installed.

pip install opencv-contrib-python-headless pypatchmatch resynthesizer; apt-get install gmic
"""

import shutil
import subprocess
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image


def biharmonic(image, mask):
    from skimage.restoration import inpaint_biharmonic

    channel_axis = -1 if image.ndim == 3 else None
    return inpaint_biharmonic(image.astype(float), mask, channel_axis=channel_axis)


def patchmatch(photo, mask):
    from patchmatch import patch_match

    return patch_match.inpaint(photo, mask, patch_size=3)


def shiftmap(photo, mask):
    import cv2

    lab = cv2.cvtColor(photo, cv2.COLOR_RGB2Lab)
    result = np.empty_like(lab)
    cv2.xphoto.inpaint(lab, ~mask, result, cv2.xphoto.INPAINT_SHIFTMAP)
    return cv2.cvtColor(result, cv2.COLOR_Lab2RGB)


def resynthesizer(photo, mask):
    from resynthesizer import resynthesize

    return np.asarray(resynthesize(*map(Image.fromarray, (photo, mask))))[..., :3]


def gmic(photo, mask):
    with tempfile.TemporaryDirectory() as folder:
        for name, array in (("photo.ppm", photo), ("mask.pgm", mask)):
            Image.fromarray(array).save(Path(folder, name))
        steps = (
            "photo.ppm mask.pgm inpaint_matchpatch[0] [1] keep[0] cut 0,255 round output fill.bmp"
        )
        subprocess.run(["gmic", *steps.split()], cwd=folder, check=True, capture_output=True)
        return np.asarray(Image.open(Path(folder, "fill.bmp")))


def through_eight_bits(tool, image, mask):
    """Give a photo tool the 8-bit colour image that it needs, and convert its fill back."""
    known = image[~mask].astype(float)
    low, span = (0, 255) if image.dtype == np.uint8 else (known.min(), np.ptp(known) or 1)
    levels = np.rint((np.atleast_3d(image).astype(float) - low) * (255 / span)).clip(0, 255)
    photo = np.ascontiguousarray(np.broadcast_to(levels, (*mask.shape, 3)), np.uint8)
    filled = tool(photo, np.uint8(255) * mask) * (span / 255) + low
    return filled if image.ndim == 3 else filled.mean(-1)


def installed_peers():
    present = {
        patchmatch: find_spec("patchmatch"),
        shiftmap: find_spec("cv2"),
        resynthesizer: find_spec("resynthesizer"),
        gmic: shutil.which("gmic"),
    }
    tools = {tool.__name__: partial(through_eight_bits, tool) for tool in present if present[tool]}
    return {**tools, "biharmonic": biharmonic}
