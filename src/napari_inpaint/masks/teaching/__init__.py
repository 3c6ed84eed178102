"""Finders that are taught by marks. Importing this does not load torch.

`features` describes pixels, `learning` fits a `model` to marks, and `scoring` applies it.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from math import ceil, inf, prod
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axes, Axis, in_order_of
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.image import described, pixels_of
from napari_inpaint._util.progress import Callback, Progress, Work, each, follow, ignore
from napari_inpaint._util.words import counted
from napari_inpaint.geometry.sparse import SparseMask, group_by, is_lazy
from napari_inpaint.masks.finder import Finder
from napari_inpaint.masks.models import FILTERS, NETWORKS, uses_networks
from napari_inpaint.masks.search import Found, Search
from napari_inpaint.masks.teaching.model import Model
from napari_inpaint.networks.weights import DINO
from napari_inpaint.toolkit.options import option

NAME = "taught"


@dataclass(frozen=True)
class Options:
    """A taught finder's options."""

    threshold: float | None = option(
        None, "The probability above which a pixel is damage. Lower finds more.", 0, 1, "as taught"
    )


def check_channels(model: Model, search: Search) -> None:
    """Refuse an image whose channels are not those that a model was taught on."""
    count = model.axes.shape[1]
    if search.shape[0] != count:
        hint = "" if search.has_channels else " If one of its axes holds channels, name that axis."
        raise InpaintError(
            f"This finder was taught on {counted(count, 'channel')}, and the image has "
            f"{search.shape[0]}.{hint}"
        )
    if search.shape[-1] <= 4 < search.shape[-2] and len(search.shape) > 3:
        raise InpaintError(
            f"The planes would have only {search.shape[-1]} columns: if that axis holds channels, "
            "name it."
        )
    if model.channel_names and search.channel_names not in ((), model.channel_names):
        raise InpaintError(
            f"This finder was taught on the channels {', '.join(model.channel_names)}, and the "
            f"image has {', '.join(search.channel_names)}."
        )


def note_on(model: Model) -> dict[str, Any]:
    """Describe a model for the record."""
    weights = sha256(model.linear.tobytes() + model.network.tobytes()).hexdigest()
    networks = {"networks": {DINO.title: model.checksum}} if model.checksum else {}
    return {"model": NETWORKS if model.checksum else FILTERS, "checksum": weights, **networks}


def _blocks(model: Model, search: Search, threshold: float, take: Any) -> Work[None]:
    """Hand `take` the key and the probabilities of each block that might reach a threshold."""
    from napari_inpaint.masks.levels import Plane
    from napari_inpaint.masks.teaching.scoring import scores_of

    check_channels(model, search)
    for frame, part in each(search.frames):
        scores = yield from part.run(
            scores_of(model, Plane(search, frame, model.reduction), threshold)
        )
        for box, probability in scores.enlarged():
            yield part.finished()
            take((0, *frame, *box), probability)


def finder_of(model: Model, name: str = NAME) -> Finder:
    """Declare a model as a finder, for images at the size of those that it was taught on."""

    def run(search: Search, options: Options, found: Found) -> Work[None]:
        threshold = model.threshold if options.threshold is None else options.threshold
        found.notes |= {**note_on(model), "options": {"threshold": threshold}}
        return _blocks(model, search, threshold, lambda key, own: found.add(key, own > threshold))

    weights = (DINO,) if model.checksum else ()
    return Finder(
        name,
        "More of what was marked.",
        Options,
        run,
        joins_channels=True,
        wings=ceil(model.reduction) if model.reduction > 1 else 0,
        weights=weights,
    )


def finder_in(path: Path) -> Finder:
    """Load a finder for files, which it searches at the level of their pyramid that it knows."""
    model = Model.load(path)
    return finder_of(replace(model, reduction=model.reduction * model.downsample), str(path))


class TaughtFinder:
    """A finder from `learn` or `load`. Call it with an image to get a mask."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def __call__(
        self,
        image: ArrayLike,
        *,
        channel_axis: Axis | None = None,
        threshold: float | None = None,
        axes: Axes | None = None,
        nodata: float | None = None,
        device: str = "auto",
        progress: Callback | None = None,
    ) -> Array:
        """Find more of what was marked, in each plane.

        Parameters
        ----------
        image : array-like
            With the channels and the pixel size of those that the finder was taught on.
        threshold : float, optional
            The `probability` above which a pixel is flagged; by default 0.5. Lower finds more.
        channel_axis, axes, nodata, progress
            As for `hot_pixels`.
        device : str, optional
            A torch device. ``"auto"`` takes a GPU if there is one.

        Returns
        -------
        ndarray of bool
        """
        search = Search.of(
            image, channel_axis=channel_axis, axes=axes, nodata=nodata, device=device
        )
        return finder_of(self._model).mask(search, False, progress, threshold=threshold)

    def probability(
        self,
        image: ArrayLike,
        *,
        channel_axis: Axis | None = None,
        axes: Axes | None = None,
        nodata: float | None = None,
        device: str = "auto",
        progress: Callback | None = None,
    ) -> Array:
        """Return how much each pixel resembles the marks, from 0 to 1.

        It ranks pixels, and is not calibrated. The parameters are those of a call.

        Returns
        -------
        ndarray of float32
        """
        search = Search.of(
            image, channel_axis=channel_axis, axes=axes, nodata=nodata, device=device
        )
        whole = np.zeros((1, *search.shape[1:]), np.float32)
        follow(_blocks(self._model, search, 0, whole.__setitem__), progress or ignore)
        return np.asarray(whole[0].transpose(np.argsort(search.order[search.has_channels :])))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for `load`, and for the command's ``--find``.

        Parameters
        ----------
        path : path
            It is a NumPy archive, whatever its ending.
        """
        self._model.save(Path(path).expanduser())


def load(path: str | os.PathLike[str]) -> TaughtFinder:
    """Read a finder that was saved, without running any code in its file.

    Parameters
    ----------
    path : path

    Returns
    -------
    TaughtFinder
        It takes arrays at the size of those that it was taught on, whatever their `downsample`.
    """
    return TaughtFinder(Model.load(Path(path).expanduser()))


def examples_in(search: Search, marks: SparseMask, clean: SparseMask) -> list[Any]:
    """Return the planes that have any marks, given masks along the image's axes but channels."""
    from napari_inpaint.masks.levels import Plane
    from napari_inpaint.masks.teaching.learning import Example

    own = search.order[search.has_channels :]
    order = [sorted(own).index(axis) for axis in own]
    shape = search.shape[-2:]
    by_frame: list[dict[tuple[int, ...], SparseMask]] = []
    for mask in (marks, clean):
        mask = mask.with_axes(len(order))
        lengths = [mask.shape[axis] for axis in order]
        points = (
            SparseMask.of(lengths, [mask.points[order]]).broadcast((*lengths[:-2], *shape)).points
        )
        groups = group_by(points[:-2])
        by_frame.append(
            {
                tuple(points[:-2, g[0]].tolist()): SparseMask.of(shape, [points[-2:, g]])
                for g in groups
            }
        )
    nothing = SparseMask.empty(shape)
    return [
        Example(Plane(search, frame), *(masks.get(frame, nothing) for masks in by_frame))
        for frame in sorted(by_frame[0].keys() | by_frame[1].keys())
    ]


def _as_mask(mask: Any, image: Any, search: Search, name: str) -> SparseMask:
    channel = search.order[0] if search.has_channels else None
    shape = tuple(length for axis, length in enumerate(search.data.shape) if axis != channel)
    if mask is None:
        return SparseMask.empty(shape)
    mask = pixels_of(in_order_of(described(image), mask, name, channel))
    mask = mask if is_lazy(mask) else np.asarray(mask)
    lengths = zip(reversed(mask.shape), reversed(shape), strict=False)
    if (
        not 2 <= mask.ndim <= len(shape)
        or any(own not in (1, n) for own, n in lengths)
        or mask.dtype.kind not in "biuf"
    ):
        raise InpaintError(
            f"{name} has a mask of shape {mask.shape}, for an image whose shape without channels "
            f"is {shape}. If the image has channels, pass channel_axis."
        )
    if prod(mask.shape) < prod(shape):
        raise InpaintError(
            f"{name} has a mask of shape {mask.shape}, which does not say where in the stack "
            f"{shape} it lies: give it that shape, or pass only the plane that was marked."
        )
    return SparseMask.scan(mask)


def learn(
    images: Sequence[ArrayLike],
    marks: Sequence[ArrayLike],
    *,
    clean: Sequence[ArrayLike | None] | None = None,
    channel_axis: Axis | None = None,
    model: str = "auto",
    axes: Axes | None = None,
    nodata: float | None = None,
    downsample: float = 1,
    device: str = "auto",
    progress: Callback | None = None,
) -> TaughtFinder:
    """Teach a finder by marking some of the damage.

    It is a logistic regression on multiscale filters, and on the features of DINOv2 [Oquab2023]_.

    Parameters
    ----------
    images : list of array-like
        Planes or stacks, all with the same channels.
    marks : list of array-like
        For each image, a mask of some damage. The rest is mostly clean, but may hold more.
    clean : list of array-like, optional
        For each image, a mask of what surely is not damage, or None.
    model : {"auto", "filters"}, optional
        ``"auto"`` adds the pretrained network, and says how to get it if it is missing.
    downsample : float, optional
        If the images are a coarser level of a pyramid, its factor. The command then searches
        files at that level.
    channel_axis, axes, nodata, device, progress
        As for a call of the finder.

    Returns
    -------
    TaughtFinder

    References
    ----------
    .. [Oquab2023] Oquab et al., "DINOv2: Learning robust visual features without supervision".
           https://arxiv.org/abs/2304.07193
    """
    with_network = uses_networks(model)
    if not isinstance(downsample, Real) or not 1 <= float(downsample) < inf:
        raise InpaintError(f"downsample must be a number, 1 or more, not {downsample!r}.")
    lists = [images, marks, *([] if clean is None else [clean])]
    if not all(isinstance(one, list | tuple) and 0 < len(one) == len(images) for one in lists):
        raise InpaintError(
            "images, marks and clean must be lists of one length: for one image, pass [image]."
        )
    examples = []
    searches = []
    for image, marked, cleared in zip(images, marks, clean or [None] * len(images), strict=True):
        search = Search.of(
            image, channel_axis=channel_axis, axes=axes, nodata=nodata, device=device
        )
        searches.append(search)
        masks = _as_mask(marked, image, search, "marks"), _as_mask(cleared, image, search, "clean")
        examples += examples_in(search, *masks)
    if len({search.shape[0] for search in searches}) > 1:
        raise InpaintError("The images must all have the same number of channels.")
    if not examples:
        raise InpaintError("Nothing is marked: mark some of the damage first.")
    from napari_inpaint.masks.teaching.learning import learn_model

    progress = progress or ignore
    learnt = follow(learn_model(examples, with_network), progress)
    progress(Progress(1, "done"))
    return TaughtFinder(replace(learnt, downsample=float(downsample)))
