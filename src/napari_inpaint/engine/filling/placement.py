"""Choose the device for a batch, so that a GPU is never the reason why a fill fails."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
import torch

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import one_line
from napari_inpaint._util.progress import Step, T
from napari_inpaint.engine.checking.recipe import Recipe
from napari_inpaint.ops.devices import choose_device, is_out_of_memory

CPU = torch.device("cpu")
LEAST_VALUES = 1 << 18
"""A smaller batch is thousands of tiny kernels, which a GPU takes longer to launch than to run."""
TOLERANCE = 0.02
"""How far a GPU's fill of the known case may be from the CPU's, in units of the image's spread."""
Trial = Callable[[torch.device, int], Array]
"""Fills the known case with some number of axes."""


def known_case(ndim: int) -> tuple[Array, Array]:
    """Return a small texture, and a mask with a wide hole and a thin one."""
    from scipy import ndimage as ndi

    side = 80 if ndim == 2 else 28
    white = np.random.default_rng(0).normal(size=(side,) * ndim)
    image = ndi.gaussian_filter(white, 1.5) + 0.05 * white
    from_centre = np.linalg.norm(np.indices(image.shape).T - 0.6 * side, axis=-1).T
    mask = from_centre < side / 6
    thin_hole = (slice(3, 5), *[slice(4, 12)] * (ndim - 1))
    mask[thin_hole] = True
    return image / image.std(), mask


@cache
def doubt_about(device: torch.device, ndim: int, trial: Trial) -> str:
    """Say why a GPU is not to be trusted, or nothing if it agrees with the CPU."""
    try:
        gap = float(np.abs(trial(device, ndim) - trial(CPU, ndim)).max())
    except Exception as error:  # drivers and backends have many types
        return f"failed a trial ({one_line(error)})"
    return "" if gap <= TOLERANCE else f"differs from the CPU in a trial, by {gap:.2g}"


def fall_back(recipe: Recipe, device: torch.device, cause: str, is_lasting: bool) -> None:
    """Warn, once in a run, that the CPU takes over: for one batch, or for all that follow."""
    if not recipe.troubles:
        warnings.warn(
            f"{device} {cause}, so the CPU is used instead.", RuntimeWarning, stacklevel=1
        )
    recipe.troubles.append(is_lasting)


def device_for(recipe: Recipe, values: int, trial: Trial) -> torch.device:
    """Return the device for crops of so many values."""
    device = choose_device(recipe.device)
    if device == CPU or any(recipe.troubles):
        return CPU
    if recipe.device != "auto":
        return device
    if values < LEAST_VALUES and not recipe.method.weights:
        return CPU
    if doubt := doubt_about(device, len(recipe.layout.axes), trial):
        fall_back(recipe, device, doubt, is_lasting=True)
        return CPU
    return device


def on_best_device(
    recipe: Recipe,
    values: int,
    trial: Trial,
    work: Callable[[torch.device, Callable[[Step], None]], T],
    on_step: Callable[[Step], None],
) -> T:
    """Do some work on so many values: on the CPU if they are too few for a GPU, or that fails."""
    device = device_for(recipe, values, trial)
    is_in_callback = False

    def watched(step: Step) -> None:
        nonlocal is_in_callback
        is_in_callback = True
        on_step(step)
        is_in_callback = False

    try:
        return work(device, watched)
    except Exception as error:  # drivers and backends have many types
        if device == CPU or is_in_callback:
            raise
        is_full = isinstance(error, RuntimeError) and is_out_of_memory(error)
        cause = "ran out of memory" if is_full else f"failed ({one_line(error)})"
    # Outside the handler, so that the traceback has let go of its tensors.
    result = work(CPU, on_step)  # if this fails too, the device was not to blame
    fall_back(recipe, device, cause, is_lasting=not is_full)
    return result
