"""What `run` and `compare` make of one image of a file: its axes, its damage and its source."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import or_
from pathlib import Path
from typing import Any

import numpy as np

from napari_inpaint import io
from napari_inpaint._util.errors import Hint, InpaintError
from napari_inpaint._util.image import spacing_of
from napari_inpaint._util.missing import as_stored, check_nodata, split_masked
from napari_inpaint._util.progress import Callback, Progress, Step, finish
from napari_inpaint.engine.assembling.lazy import as_dask
from napari_inpaint.engine.checking.kinds import AUTO, CLASSES
from napari_inpaint.engine.checking.request import Layout, check_layout
from napari_inpaint.geometry.components import enclosed
from napari_inpaint.geometry.sparse import SparseMask, is_lazy
from napari_inpaint.io.image_file import unnamed_axes
from napari_inpaint.io.masks import ANY, EACH, MaskFile, Place, read_mask, simplified, warn_if_most
from napari_inpaint.io.settings import SavedSettings
from napari_inpaint.masks.halo import with_halos
from napari_inpaint.masks.registry import finder_named
from napari_inpaint.masks.search import Search

MOST_COLOURS = 4
NAMED_AXES = "TZCSYXR"


def _axis(word: str, image: io.ImageFile, flag: str) -> int:
    axes = image.metadata.axes
    if word.lstrip("-").isdigit():
        return int(word)
    if word in image.dimensions:
        return image.dimensions.index(word)
    # An axis that the file names with a word may be called Q, or Z, if there is no other.
    if word.upper() in ("Q", "Z") and image.dimensions and axes[1:] == "YX":
        return 0
    if len(word) != 1 or axes.count(word.upper()) != 1:
        names = f" ({', '.join(image.dimensions)})" if image.dimensions else ""
        raise InpaintError(
            f"{flag} has {word!r}, but the file's axes are {axes}{names}. "
            "Give one of those, or an axis's number: the first is 0."
        )
    return axes.index(word.upper())


def _own_channel_axis(image: io.ImageFile) -> int | None:
    axes = image.metadata.axes
    shape = image.pixels.shape
    for letter in "SC":
        if letter in axes:
            return axes.index(letter)
    unnamed = [axis for axis in range(len(shape)) if axes[axis] not in NAMED_AXES]
    candidates = [*unnamed, len(shape) - 1] if unnamed else []
    if doubtful := [axis for axis in candidates if 1 < shape[axis] <= MOST_COLOURS]:
        raise InpaintError(
            f"{image.path} (shape {shape}) does not say whether axis {doubtful[-1]} holds "
            f"channels: pass --channel-axis {doubtful[-1]}, or --channel-axis none."
        )
    return None


def _with_channel_axis(image: io.ImageFile, channel: int | None) -> io.ImageFile:
    """Rename an image's axes by what the user says of its channels."""
    metadata = image.metadata
    ndim = image.pixels.ndim
    if channel is None and "S" in metadata.axes[:-1]:  # slices that were saved as colours
        axes = metadata.axes.replace("S", "Q")
        metadata = replace(metadata, axes=axes, colour="", alpha=None, premultiplied=False)
    elif channel is not None and metadata.axes == unnamed_axes(ndim):
        others = unnamed_axes(ndim - 1)
        letter = "S" if channel == ndim - 1 else "C"
        metadata = replace(metadata, axes=others[:channel] + letter + others[channel:])
    return replace(image, metadata=metadata)


def _filled_axes(words: Sequence[str], image: io.ImageFile) -> list[int]:
    singles: list[str] = []
    for word in ",".join(words).split(","):
        singles += word if word.isalpha() and word not in image.dimensions else [word]
    return [_axis(word, image, "--axes") for word in singles]


def _along(settings: SavedSettings, word: str | None, image: io.ImageFile) -> int | None:
    """Return the stack's axis: by the flag, or by settings if the file has such an axis."""
    if word is not None:
        return None if word.lower() == "none" else _axis(word, image, "--along")
    if settings.mask_along is None:
        return settings.along
    others = [axis for axis in range(image.pixels.ndim) if axis != settings.channel_axis]
    axis = others[min(settings.mask_along, len(others) - 1)]
    return None if axis in (settings.axes or others[-2:]) else axis


def _with_what_the_file_says(settings: SavedSettings, image: io.ImageFile) -> SavedSettings:
    """Take the no-data value, pixel size and kind of values from the file, unless given."""
    nodata = image.blank
    if settings.nodata is None and nodata == 0 and image.dimensions:
        warnings.warn(  # 0 is also Zarr's default
            f"{image.path} has the fill value 0, which is taken for no-data, as xarray does: pass "
            "--nodata nan if its zeros were measured.",
            stacklevel=1,
        )
    if settings.nodata is not None:
        zero, one = (float(value) for value in image.export(np.array([0, 1], image.pixels.dtype)))
        is_scaled = (zero, one) != (0, 1) and np.isfinite(one - zero + settings.nodata)
        nodata = (settings.nodata - zero) / (one - zero) if is_scaled else settings.nodata
        nodata = round(nodata) if is_scaled and image.pixels.dtype.kind != "f" else nodata
    own = spacing_of(image.metadata.axes, image.metadata.micrometres, settings.axes)
    values = CLASSES if image.is_labels and settings.values == AUTO else settings.values
    return replace(settings, nodata=nodata, spacing=settings.spacing or own, values=values)


@dataclass(frozen=True)
class Subject:
    """An image, and settings whose axes are its own."""

    image: io.ImageFile
    settings: SavedSettings
    arguments: Namespace
    place: Place
    origins: list[dict[str, Any]] = field(default_factory=list)
    """How each part of its damage was marked, once that has been read."""

    @classmethod
    def of(
        cls, contents: io.Contents, series: io.Series, settings: SavedSettings, arguments: Namespace
    ) -> "Subject":
        """Settle the axes: by flags, else by a settings file for such images, else by the file."""
        image = io.load(contents, series)
        shape = image.pixels.shape
        ndim = image.pixels.ndim
        if settings.ndim not in (None, ndim):
            settings = replace(
                settings,
                axes=None,
                channel_axis=None,
                along=None,
                plane={},
                spacing=arguments.spacing,
            )
        channel = settings.channel_axis
        axes = settings.axes
        if (word := arguments.channel_axis) is not None:
            is_none = word.lower() == "none"
            channel = None if is_none else _axis(word, image, "--channel-axis")
        elif settings.ndim != ndim and channel is None and len(arguments.axes or ()) != ndim:
            channel = _own_channel_axis(image)
            if image.dimensions and channel == _along(SavedSettings(), arguments.along, image):
                channel = None  # bands that serve as a stack
        channel = check_layout(tuple(shape), channel, None).channel_axis
        image = _with_channel_axis(image, channel)
        names = image.metadata.axes
        if arguments.axes:
            axes = _filled_axes(arguments.axes, image)
        elif settings.mask_axes is not None:
            axes = [axis + (channel is not None and axis >= channel) for axis in settings.mask_axes]
        elif axes is None and set("YX") <= {n for a, n in enumerate(names) if a != channel}:
            axes = [names.index("Y"), names.index("X")]
        settings = replace(settings, channel_axis=channel, axes=axes)
        settings = replace(settings, along=_along(settings, arguments.along, image))
        settings = _with_what_the_file_says(settings, image)
        place = Place(contents.series.index(series), len(contents.series), series.name)
        return cls(image, settings, arguments, place)

    def suggest_along(self) -> None:
        """Point out an axis of time or depth that is not being used."""
        names = self.image.metadata.axes
        shape = self.image.pixels.shape
        settings = self.settings
        if settings.along is not None or self.arguments.along is not None:
            return
        planes = self._layout.plane_axes
        if letters := [names[axis] for axis in planes if names[axis] in "TZ" and shape[axis] > 1]:
            warnings.warn(
                f"Each plane is filled by itself. Pass --along {letters[0]} to recover what other "
                "planes saw, or --along none to turn this off.",
                Hint,
                stacklevel=1,
            )

    @cached_property
    def pixels(self) -> Any:
        """The stored values, as a masked array if the file lacks some."""
        return self.image.masked(self.image.pixels)

    @cached_property
    def _layout(self) -> Layout:
        settings = self.settings
        shape = tuple(self.image.pixels.shape)
        return check_layout(shape, settings.channel_axis, settings.axes, settings.along)

    @cached_property
    def _search(self) -> Search:
        """The image for a finder: in its real units, and masked where it has no data."""
        image = self.image
        settings = self.settings
        stored, missing = split_masked(image.masked(image.values))
        nodata = check_nodata(settings.nodata)
        if nodata is not None:
            is_nodata = stored == as_stored(nodata, stored.dtype)
            missing = is_nodata if missing is None else missing | is_nodata
        search = Search.of(
            image.export(stored),
            channel_axis=settings.channel_axis,
            axes=self._layout.axes[-2:],
            along=settings.along,
            mosaic=settings.mosaic,
            device=settings.device,
        )
        levels = (as_dask(level) if is_lazy(level) else level for level in image.levels())
        search = replace(search, masked=missing, channel_names=image.metadata.channel_names)
        return search.with_levels(list(map(image.export, levels)))

    def _found(self, name: str, progress: Callback) -> SparseMask:
        """Return what a finder flags, with all of the image's axes."""

        def report(step: Step) -> None:
            progress(Progress(0, f"{name} ({step.fraction:.0%})"))

        finder = finder_named(name)
        options = self.settings.find[name]
        found = finish(finder.search(self._search, options), report)
        self.origins.append(found.notes)
        usual = ANY if self.image.metadata.colour else EACH
        marks = found.sparse(by_channel=(self.arguments.mask_channels or usual) == EACH)
        is_grow_given = self.arguments.grow not in (None, "auto") or vars(self.arguments).get(
            "settings"
        )
        if finder.wings is not None and not is_grow_given:
            marks = finish(with_halos(self._search, marks, finder.wings), report)
        return simplified(marks, self.settings.channel_axis)

    def painted(self, path: Path, image: io.ImageFile, channel: int | None) -> SparseMask:
        """Read a mask as the flags say, for this image or for one frame of it."""
        arguments = self.arguments
        mask = MaskFile(
            path,
            labels=self.settings.labels,
            bits=reduce(or_, arguments.bits or (), 0),
            channels=arguments.mask_channels,
            inverted=arguments.invert_mask,
            series=arguments.mask_series,
            orientation=arguments.mask_orientation,
            may_be_coarser=arguments.enlarge_mask,
            unit=arguments.mask_unit,
        )
        marks = read_mask(mask, image, channel, self.place)
        if not arguments.invert_mask and not arguments.enclosed:
            warn_if_most(marks, path)
        return marks

    def damage(self, mask: Path | SparseMask | None, progress: Callback) -> SparseMask:
        """Return the mask's pixels and those that the finders flag, as `inpaint` takes a mask."""
        image = self.image
        channel = self.settings.channel_axis
        shape = image.pixels.shape
        if mask is not None:
            self.origins.append({"how": "file", "name": self.arguments.mask.name})
        marks = self.painted(mask, image, channel) if isinstance(mask, Path) else mask
        marks = SparseMask.of([1] * len(shape), []) if marks is None else marks
        for name in self.settings.find:
            marks |= self._found(name, progress)
        if self.arguments.enclosed and marks.count:
            marks = enclosed(marks, self._layout.axes)
            if not marks.count:
                warnings.warn("Every hole touches the border: --enclosed leaves all.", stacklevel=1)
        others = [axis for axis in range(len(shape)) if axis != channel]
        plane = self.settings.plane
        if any(axis >= len(others) or n >= shape[others[axis]] for axis, n in plane.items()):
            raise InpaintError(f"{image.path} has no plane {plane}, which the settings name.")
        marks = marks.in_plane(shape, {others[axis]: index for axis, index in plane.items()})
        is_shared = channel is not None and marks.shape[channel] == 1
        return marks.without_axis(channel) if is_shared else marks

    def learnable(self) -> Any:
        """Return where texture may be learnt from, or None for everywhere."""
        channel = self.settings.channel_axis
        present = self.image.present(channel)
        if self.arguments.source is None:
            return present
        source = MaskFile(
            self.arguments.source,
            orientation=self.arguments.mask_orientation,
            may_be_coarser=self.arguments.enlarge_mask,
            unit=self.arguments.mask_unit,
        )
        allowed = read_mask(source, self.image, channel, self.place).without_axis(channel)
        return allowed if present is None else present & np.asarray(allowed)
