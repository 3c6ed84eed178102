"""Open the VGG that a method's options name."""

import torch

from napari_inpaint._util.progress import Work
from napari_inpaint.networks.vgg import Vgg, fast_dtype, load_vgg
from napari_inpaint.networks.weights import VGG, download
from napari_inpaint.toolkit.vgg_options import VggOptions


def open_vgg(options: VggOptions, device: torch.device) -> Work[Vgg]:
    """Load the network, downloading it first if there is none."""
    path = VGG.local(options.weights) or (yield from download(VGG))
    dtype = fast_dtype(device) if options.precision == "auto" else torch.float32
    return load_vgg(path, device, dtype)
