"""The declaration of a finder, from which its controls, flags, settings and docs are made."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from math import inf, prod
from pathlib import PurePath
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback, Progress, Work, follow, ignore
from napari_inpaint.masks.search import Found, Search
from napari_inpaint.networks.weights import Weights
from napari_inpaint.toolkit.options import describe, option, parse

FEWEST_FRAMES = 3
"""With fewer, what passes cannot be told from what stays."""


def threshold_option(default: float, what: str) -> float:
    """Declare a threshold."""
    return option(default, f"{what} Lower finds more.", 0, inf)


@dataclass(frozen=True)
class Finder:
    """A way to find damage."""

    name: str
    summary: str
    options: type
    run: Callable[[Search, Any, Found], Work[None]]
    """It yields a `Step` often, since that is where it can be cancelled."""
    needs_frames: bool = False
    """Whether it compares frames, of which there must then be `FEWEST_FRAMES`."""
    is_static: bool = False
    """Whether it gives one mask for all frames."""
    joins_channels: bool = False
    """Whether it gives one mask for all channels."""
    wings: int | None = None
    """If what it finds has a halo: the pixels that this reaches at least."""
    weights: tuple[Weights, ...] = ()
    """The pretrained networks that it runs."""

    @property
    def option_names(self) -> list[str]:
        """Those of its options."""
        return [one.name for one in describe(self.options)]

    def checked(self, options: Mapping[str, object]) -> Any:
        """Build its options from a caller's keywords."""
        return parse(self.options, options, self.name, "finder")

    def search(self, search: Search, options: Mapping[str, object]) -> Work[Found]:
        """Check what it needs, and run it."""
        checked = self.checked(options)
        channels, *frames, rows, columns = search.shape
        if self.needs_frames and prod(frames) < FEWEST_FRAMES:
            raise InpaintError(
                f"Finding {self.name.replace('_', ' ')} needs three frames or more, besides rows, "
                f"columns and channels, but the image has shape {tuple(search.data.shape)}."
            )
        frames = [1] * len(frames) if self.is_static else frames
        found = Found(search, (1 if self.joins_channels else channels, *frames, rows, columns))
        found.notes |= {
            "how": "found",
            "finder": PurePath(self.name).name,
            "options": asdict(checked),
        }
        yield from self.run(search, checked, found)
        return found

    def mask(
        self, search: Search, by_channel: bool, progress: Callback | None, **options: object
    ) -> Array:
        """Run it for a public function. The mask has a channel axis only if it is `by_channel`."""
        progress = progress or ignore
        mask = follow(self.search(search, options), progress).dense(by_channel)
        progress(Progress(1, "done"))
        return np.squeeze(mask, search.order[0]) if search.has_channels and not by_channel else mask
