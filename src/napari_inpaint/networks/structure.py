"""A small network that continues edges, walls and fibres into a hole, and says how sure it is.

It sees one channel at a time, and holes up to `WIDEST` across.
"""

from pathlib import Path
from typing import cast

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint.networks.unet import UNet, frozen_network
from napari_inpaint.ops.membrane import membrane
from napari_inpaint.ops.pyramid import trim

WIDEST = 32
"""The widest hole that it is trained on, in pixels."""
WEIGHTS = Path(__file__).with_name("structure.npz")
TUNED_KIND = "fine-tuned content network"


class StructureNetwork(UNet):
    """It corrects a membrane that is stretched over the hole."""

    def __init__(self) -> None:
        super().__init__(inputs=2, outputs=8, first_kernel=6)

    def forward(self, image: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
        """Return the median of each pixel, and the logarithm of its mean absolute error.

        All are (batch, 1, rows, columns). The known pixels should have a contrast of about 1.
        """
        smooth = membrane(image, known.float())
        halved = self.outputs(torch.cat([smooth, (~known).float()], 1))
        outputs = trim(F.pixel_shuffle(halved, 2), image.shape[2:])
        return smooth + outputs[:, :1] * ~known, outputs[:, 1:]


def shipped_network(device: torch.device) -> StructureNetwork:
    """Return the network that comes with the package, for inference."""
    return cast(StructureNetwork, frozen_network(StructureNetwork, WEIGHTS, device))
