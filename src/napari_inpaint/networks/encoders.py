"""SAM 2.1 (Ravi et al., 2024) and DINOv2 (Oquab et al., 2023), through transformers.

They take pictures, (1, 3, rows, columns), whose values run from 0 to 1.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint._util.errors import InpaintError, one_line
from napari_inpaint._util.imports import load
from napari_inpaint.networks.vgg import fast_dtype
from napari_inpaint.networks.weights import DINO, SAM, Weights, required, sha256_of

IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_SPREAD = (0.229, 0.224, 0.225)
SAM_MULTIPLE = 32
"""Of a picture's sides, for SAM."""
DINO_PATCH = 14


def _standardised(picture: Tensor, like: Tensor) -> Tensor:
    mean, spread = picture.new_tensor([IMAGENET_MEAN, IMAGENET_SPREAD]).view(2, 1, 3, 1, 1)
    return torch.div(picture - mean, spread).to(like.dtype)


@lru_cache(maxsize=4)
def _loaded(weights: Weights, folder: Path, device: torch.device) -> tuple[Any, str]:
    family, name = ("sam2", "Sam2Model") if weights is SAM else ("dinov2", "Dinov2Model")
    kind = getattr(load(f"transformers.models.{family}.modeling_{family}"), name)
    logging = load("transformers.utils.logging")
    verbosity = logging.get_verbosity()
    has_bars = logging.is_progress_bar_enabled()
    logging.set_verbosity_error()  # SAM's file also has the parts for video, which would be listed
    logging.disable_progress_bar()
    try:
        with torch.device("cpu"), torch.random.fork_rng([]):
            model, report = kind.from_pretrained(
                folder, use_safetensors=True, local_files_only=True, output_loading_info=True
            )
    except Exception as error:  # of many types
        raise InpaintError(f"{folder} is not {weights.title}. {one_line(error)}") from error
    finally:
        logging.set_verbosity(verbosity)
        if has_bars:
            logging.enable_progress_bar()
    if report["missing_keys"] or report["mismatched_keys"]:  # they would stay random
        raise InpaintError(f"{folder} is not {weights.title}: {weights.alternative}.")
    model = model.eval().requires_grad_(False).to(device, torch.float32)
    getattr(model, "vision_encoder", model).to(fast_dtype(device))
    return model, sha256_of(folder / weights.files[-1])


@dataclass(frozen=True)
class Sam:
    """It encodes a picture once, and then outlines the object at any prompt."""

    model: Any
    checksum: str

    @classmethod
    def on(cls, device: torch.device) -> "Sam":
        """Load it, or say how to get it."""
        return cls(*_loaded(SAM, required(SAM), device))

    def features(self, picture: Tensor) -> list[Tensor]:
        """Return maps of 32, 64 and 256 features, at 1/4, 1/8 and 1/16 of the size."""
        encoder = self.model.vision_encoder
        outputs = encoder(_standardised(picture, next(encoder.parameters())))
        fine, middle, coarse = (level.float() for level in outputs.fpn_hidden_states)
        decoder = self.model.mask_decoder
        coarse = coarse + self.model.no_memory_embedding.view(1, -1, 1, 1)
        return [decoder.conv_s0(fine), decoder.conv_s1(middle), coarse]

    def outlines(
        self, features: Sequence[Tensor], points: Tensor, labels: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return three guesses' logits, (3, rows / 4, columns / 4), and their estimated IoU.

        `points` are (count, 2): rows and columns as shares of the picture's sides. Their `labels`
        are 1 inside, 0 outside, and 2 and 3 for the first and the last corner of a box.
        """
        *fine, coarse = features
        rows, columns = coarse.shape[2:]
        prompts = copy(self.model.prompt_encoder)  # which is made for 1024 x 1024 pixels
        prompts.image_embedding_size = (rows, columns)
        places = points.flip(1) * prompts.input_image_size - 0.5
        sparse, dense = prompts(places[None, None], labels[None, None], None, None)
        y, x = ((torch.arange(n).to(coarse) + 0.5) / n for n in (rows, columns))
        grid = torch.stack(torch.meshgrid(x, y, indexing="xy"), -1)
        logits, quality, *_ = self.model.mask_decoder(
            image_embeddings=coarse,
            image_positional_embeddings=self.model.shared_image_embedding(grid).permute(2, 0, 1)[
                None
            ],
            sparse_prompt_embeddings=sparse,
            dense_prompt_embeddings=dense,
            multimask_output=True,
            high_resolution_features=fine,
        )
        return logits[0, 0], quality[0, 0]


@dataclass(frozen=True)
class Dino:
    """It describes each patch of a picture."""

    model: Any
    checksum: str

    @classmethod
    def on(cls, device: torch.device) -> "Dino":
        """Load it, or say how to get it."""
        return cls(*_loaded(DINO, required(DINO), device))

    @property
    def width(self) -> int:
        """The number of features."""
        return int(self.model.config.hidden_size)

    def features(self, picture: Tensor) -> Tensor:
        """Return the last block's features, (1, width, rows, columns), of whole patches."""
        rows, columns = (side // DINO_PATCH for side in picture.shape[2:])
        inputs = _standardised(picture, next(self.model.parameters()))
        patches = self.model(inputs, output_hidden_states=True).hidden_states[-1][0, 1:].float()
        return F.layer_norm(patches, patches.shape[1:]).T.reshape(1, -1, rows, columns)
