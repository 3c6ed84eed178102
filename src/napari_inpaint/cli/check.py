"""`napari-inpaint check`."""

import platform
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from time import perf_counter

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import one_line
from napari_inpaint.engine.api import inpaint_stages
from napari_inpaint.methods import METHODS

PACKAGES = ("napari-inpaint", "napari", "torch", "numpy", "scipy", "scikit-image", "dask")
ALIKE = 1.25
"""A method that makes choices may make others on a GPU. Its error must be within this factor."""


def add_to(add_parser: Callable[..., ArgumentParser]) -> None:
    """Declare the command."""
    parser = add_parser(
        "check",
        help="print versions, and try each method on each device",
        description="Print versions and devices, fill a small known case with each method on each "
        "device, and compare with the CPU. Nothing is downloaded.",
    )
    parser.set_defaults(command=_check)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.square(values).mean()))


def _verdict(gap: float, ratio: float) -> str:
    """Judge a fill by its `gap` to the CPU's, and by the `ratio` of their errors."""
    from napari_inpaint.engine.filling.placement import TOLERANCE  # which loads torch

    if gap <= TOLERANCE:
        return "agrees"
    return "is alike" if 1 / ALIKE < ratio < ALIKE else "DIFFERS"


def _try(method: str, devices: list[str]) -> bool:
    """Print a line for each device, the CPU first, and tell whether all of them work."""
    from napari_inpaint.engine.filling.placement import known_case

    (image, mask) = known_case(2)
    reference = None
    is_sound = True
    for device in devices:
        try:
            with warnings.catch_warnings(
                action="error", category=RuntimeWarning
            ):  # no falling back
                inpaint_stages(image, mask, method, device=device)  # loading is not timed
                start = perf_counter()
                filled = inpaint_stages(image, mask, method, device=device).image[mask]
        except Exception as error:  # whatever it is, it is what we want to hear of
            print(f"{method:14}{device:8}FAILS: {one_line(error)}")
            is_sound = False
            continue
        seconds = perf_counter() - start
        verdict = ""
        if reference is None:
            reference = filled
        else:
            gap = _rms(filled - reference)
            ratio = _rms(filled - image[mask]) / _rms(reference - image[mask])
            verdict = _verdict(gap, ratio)
            is_sound &= verdict != "DIFFERS"
            verdict = f"  {verdict}: {gap:.2g} from the CPU's fill, with {ratio:.2f} of its error"
        print(f"{method:14}{device:8}{seconds:6.2f} s{verdict}", flush=True)
    return is_sound


def _check(arguments: Namespace) -> int:
    import torch

    from napari_inpaint.ops.devices import available_devices

    print(f"Python {platform.python_version()} on {platform.platform()}")
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            print(package, version(package))
    devices = available_devices()[::-1]
    for device in devices:
        is_cuda = device.startswith("cuda")
        about = torch.cuda.get_device_name(device) if is_cuda else platform.machine()
        threads = f", {torch.get_num_threads()} threads" if device == "cpu" else ""
        print(f"{device}: {about}{threads}")
    are_sound = []
    for name, method in METHODS.items():
        if absent := [weights.title for weights in method.weights if weights.local() is None]:
            print(f"{name:14}not tried: there are no {absent[0]} weights here")
        else:
            are_sound.append(_try(name, devices))
    return int(not all(are_sound))
