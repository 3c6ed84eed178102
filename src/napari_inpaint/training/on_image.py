"""Fine-tune the structure network on the picture that it is to fill."""

import numpy as np
from torch import Tensor, nn

from napari_inpaint._util.progress import Work, each
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.pyramid import resize
from napari_inpaint.ops.sampling import MaskedImage
from napari_inpaint.toolkit.channels import ChannelPca
from napari_inpaint.toolkit.guess import SUREST_WIDTH
from napari_inpaint.toolkit.interface import Problem
from napari_inpaint.toolkit.widths import thickness
from napari_inpaint.training.augmentation import Crops
from napari_inpaint.training.chance import happens
from napari_inpaint.training.fine_tuning import Tuner
from napari_inpaint.training.structure_loss import BATCH, CROP

ZOOM_JITTER = 1.25
"""Crops to learn from are up to this much larger or smaller than the network will see the hole."""


def _own_crops(image: MaskedImage, centres: Tensor, zoom: float, rng: np.random.Generator) -> Crops:
    """Cut a batch around some of the `centres`, mirrored at random and reduced by about `zoom`."""
    limit = np.array(image.stacked.shape[2:])
    chosen = rng.integers(len(centres), size=BATCH).tolist()
    crops = []
    for centre in centres[chosen].tolist():
        jitter = ZOOM_JITTER ** rng.uniform(-1, 1)
        side = min(round(CROP * zoom * jitter), *limit)
        corner = np.clip(np.array(centre) - side // 2, 0, limit - side)
        crop = resize(Box(corner, corner + side).cut(image.stacked), (CROP, CROP))
        mirrored = [axis for axis in (2, 3) if happens(rng, 0.5)]
        crops.append(MaskedImage(crop.flip(mirrored)))
    return Crops.of(crops, image.stacked.device)


def tuned_on_image(problem: Problem, steps: int) -> Work[nn.Module]:
    """Fine-tune the shipped network on the usable pixels around this hole."""
    pca = ChannelPca.of(problem.exemplar, problem.usable)
    rgb = pca.rgb(pca.components(problem.exemplar))
    image = MaskedImage.of(rgb, problem.usable.float())
    centres = problem.usable[0, 0].nonzero()
    zoom = max(1, thickness(problem.target) / SUREST_WIDTH)
    tuner = Tuner(problem.image.device)
    rng = problem.noise.generator()
    for _, part in each(range(steps)):
        yield part.started()
        tuner.learn(_own_crops(image, centres, zoom, rng), rng)
    return tuner.network.requires_grad_(False)
