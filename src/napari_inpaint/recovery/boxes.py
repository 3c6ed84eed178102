"""The part of each crop in which recovery works: the hole, and a ring around it."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.axes import total
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.filters import dilate
from napari_inpaint.ops.noise import Noise
from napari_inpaint.recovery import tuning
from napari_inpaint.toolkit.interface import Problem


def _cut(boxes: list[Box], images: Tensor) -> Tensor:
    return torch.cat([box.cut(image[None]) for box, image in zip(boxes, images, strict=True)])


def _centred_boxes(targets: Tensor, margin: int) -> list[Box]:
    """Return boxes of one shape that hold each hole and a margin, as far as the crops allow."""
    holes = [Box.around(target[None], 0) for target in targets]
    limit = np.array(targets.shape[2:])
    largest = np.max([hole.shape for hole in holes], 0)
    size = np.minimum(largest + 2 * margin, limit)
    centred = np.array([(hole.start + hole.stop - size) // 2 for hole in holes])
    return [Box(corner, corner + size) for corner in centred.clip(0, limit - size)]


@dataclass(frozen=True)
class BoxedCrops:
    """Boxes of one shape, one in each crop, with the crops' own pixels and masks in them."""

    boxes: list[Box]
    image: Tensor
    """(batch, channels, *space). The masks and weights are (batch, 1, *space)."""
    known: Tensor
    target: Tensor
    ring: Tensor
    """The weight of each known pixel near the hole."""
    judged: Tensor
    """`ring`, or the hole itself where the plane is lost."""
    is_lost: Array
    """(batch,): whether too little of a ring is known to judge witnesses on."""
    noise: Noise

    @classmethod
    def around(cls, problem: Problem, width: int) -> "BoxedCrops":
        """Cut out each hole with a ring of `width`."""
        boxes = _centred_boxes(problem.target, width)
        known = _cut(boxes, problem.known)
        target = _cut(boxes, problem.target)
        inner = dilate(target, width // 2)
        outer = dilate(inner, width // 2)
        ring = torch.where(inner, 1, tuning.OUTER_WEIGHT) * (outer & known)
        is_lost = total(ring) < tuning.LEAST_RING
        return cls(
            boxes=boxes,
            image=_cut(boxes, problem.image),
            known=known,
            target=target,
            ring=ring,
            judged=torch.where(is_lost, target, ring),
            is_lost=to_numpy(is_lost).ravel(),
            noise=problem.noise.moved(np.array([box.start for box in boxes])),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of every box."""
        return self.boxes[0].shape

    @property
    def corners(self) -> Array:
        """Each box's first corner, (batch, axes)."""
        return np.array([box.start for box in self.boxes])

    def cut(self, images: Tensor) -> Tensor:
        """Return the pixels of a batch of crops that lie in the boxes."""
        return _cut(self.boxes, images)

    def pasted(self, values: Tensor, into: Tensor) -> Tensor:
        """Return a copy of a batch with `values` in the boxes."""
        result = into.clone()
        for number, box in enumerate(self.boxes):
            box.cut(result[number, None]).copy_(values[number])
        return result

    def by_crop(self, values: Array) -> Tensor:
        """Turn (batch, ...) into a tensor that broadcasts over the boxes' space."""
        own = np.ascontiguousarray(values, bool if values.dtype == bool else np.float32)
        return to_tensor(own, self.image.device).view(*values.shape, *[1] * len(self.shape))
