"""Count the torch calls for one 60 px hole, and the times that a GPU would be waited for."""

from collections import Counter

import numpy as np
import torch
from skimage import data
from torch.overrides import TorchFunctionMode
from torch.profiler import ProfilerActivity, profile

from napari_inpaint import inpaint

WAITS = {"numpy", "tolist", "item", "__bool__", "__int__", "__float__", "equal", "nonzero"}
VIEWS = {
    *("alias", "as_strided", "chunk", "detach", "expand", "expand_as", "flatten", "lift_fresh"),
    *("mT", "movedim", "narrow", "numpy_T", "permute", "reshape", "select", "slice", "split"),
    *("split_with_sizes", "squeeze", "transpose", "unbind", "unflatten", "unsqueeze", "view"),
    *("view_as", "conj", "resolve_conj", "resolve_neg"),
}


class Waits(TorchFunctionMode):
    """Counts the calls that bring a value from the device."""

    count = 0

    def __torch_function__(self, function, types, arguments=(), keywords=None):
        self.count += function.__name__ in WAITS
        return function(*arguments, **(keywords or {}))


def launches(event) -> bool:
    """Tell whether a call from Python does any work: a view, or an idle conversion, does not."""
    name = event.name.removeprefix("aten::")
    is_idle = name in ("to", "contiguous") and not event.cpu_children
    return event.cpu_parent is None and name not in VIEWS and not is_idle


if __name__ == "__main__":
    torch.set_num_threads(1)
    rows, columns = np.indices((512, 512))
    mask = np.hypot(rows - 300, columns - 250) < 30
    print("| picture | calls | waits |\n|---|---|---|")
    for name in ("camera", "brick", "immunohistochemistry"):
        image = getattr(data, name)()
        options = {"channel_axis": -1 if image.ndim == 3 else None, "device": "cpu"}
        inpaint(image, mask, **options)
        with Waits() as waits:
            inpaint(image, mask, **options)
        with profile(activities=[ProfilerActivity.CPU]) as profiled:
            inpaint(image, mask, **options)
        calls = Counter(event.name for event in profiled.events() if launches(event))
        print(f"| {name} | {calls.total()} | {waits.count} |")
