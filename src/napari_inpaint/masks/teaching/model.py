"""A taught finder's numbers, and its file. This does not load torch."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.atomic import replacing
from napari_inpaint._util.errors import InpaintError

FINDER_FORMAT = 1
KIND = "napari-inpaint finder"


@dataclass(frozen=True, eq=False)
class Model:
    """A linear classifier of pixels, whose score is 0 for the background and 1 for the marks.

    With x the filter features and n the network's,

        score = linear · x + peaked · |x - centre| + network · n + bias.
    """

    axes: Array
    """(up to 3, channels): takes the scaled channels to those that are filtered."""
    linear: Array
    peaked: Array
    centre: Array
    network: Array
    """Empty for the model "filters"."""
    bias: float = 0.0
    is_colour: bool = False
    reduction: float = 1.0
    """Planes are searched at 1 / this of their size."""
    downsample: float = 1.0
    """The pixels of a file's full resolution to one of the images that it was taught on."""
    outline: float = 0.6
    """The score at which the marks end."""
    peak: float = 1.0
    """The score of the most striking damage in those images."""
    radius: float = 0.0
    """Of the marks, in reduced pixels, if they are small round objects."""
    threshold: float = 0.5
    """The probability that is flagged by default."""
    checksum: str = ""
    """Of the network."""
    channel_names: tuple[str, ...] = ()

    def save(self, path: Path) -> None:
        """Write a NumPy archive, with all but the arrays as JSON."""
        own = {one.name: getattr(self, one.name) for one in fields(self)}
        arrays = {name: own.pop(name) for name in list(own) if isinstance(own[name], np.ndarray)}
        about = json.dumps({"kind": KIND, "format": FINDER_FORMAT, **own})
        with replacing(path) as partial, partial.open("wb") as file:
            np.savez(file, about=about, **arrays)

    @classmethod
    def load(cls, path: Path) -> "Model":
        """Read what `save` wrote, without running any code in it."""
        if not path.is_file():
            raise InpaintError(f"There is no saved finder at {path}.")
        damaged = InpaintError(f"{path} is damaged, or is not a finder that was saved here.")
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                stored: dict[str, Any] = dict(archive)
            about = json.loads(str(stored.pop("about")))
            if about.pop("kind") != KIND:
                raise ValueError("another kind")
            version = about.pop("format")
            if version == FINDER_FORMAT:
                about["channel_names"] = tuple(about["channel_names"])
                model = cls(**about, **{n: one.astype(np.float32) for n, one in stored.items()})
                numbers = [*stored.values(), model.bias, model.outline, model.peak, model.radius]
                is_sound = all(np.isfinite(one).all() for one in numbers) and model.axes.ndim == 2
                is_sound &= model.linear.shape == model.peaked.shape == model.centre.shape
                is_sound &= (
                    min(model.reduction, model.downsample, model.peak) > 0 < model.threshold < 1
                )
        except (ValueError, TypeError, KeyError, AttributeError, EOFError, BadZipFile) as error:
            raise damaged from error
        if version != FINDER_FORMAT:
            raise InpaintError(
                f"{path} has format {version!r}, and this version reads {FINDER_FORMAT}: "
                "upgrade napari-inpaint."
            )
        if not is_sound:
            raise damaged
        return model
