"""Choose a device, and move arrays to and from it."""

import torch

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError


def available_devices() -> list[str]:
    """List this machine's devices, best first."""
    cuda = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    mps = ["mps"] if torch.backends.mps.is_available() else []
    return [*(cuda if torch.cuda.is_available() else []), *mps, "cpu"]


def choose_device(name: object) -> torch.device:
    """Return the device called `name`, or the best one for "auto"."""
    available = available_devices()
    aliases = {"auto": available[0], "cuda": "cuda:0", "mps:0": "mps", "cpu:0": "cpu"}
    chosen = aliases.get(str(name), str(name))
    if chosen not in available:
        raise InpaintError(
            f"The device {str(name)!r} is not available here: "
            f"choose from auto, {', '.join(available)}."
        )
    return torch.device(chosen)


def is_out_of_memory(error: RuntimeError) -> bool:
    """Tell whether a device ran out of memory. MPS and cuFFT have no exception type for it."""
    message = str(error)
    return isinstance(error, torch.OutOfMemoryError) or any(
        sign in message for sign in ("out of memory", "ALLOC_FAILED")
    )


def to_tensor(array: Array, device: torch.device) -> torch.Tensor:
    """Move an array to a device."""
    return torch.from_numpy(array).to(device)


def to_numpy(tensor: torch.Tensor) -> Array:
    """Fetch a tensor from its device."""
    return tensor.detach().cpu().numpy()
