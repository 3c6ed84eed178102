"""Arrays that show some values laid over an image, and one that joins images as channels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array, Slices
from napari_inpaint.engine.assembling.lazy import as_dask, overlay
from napari_inpaint.engine.assembling.stages import HoleValues, StageArray
from napari_inpaint.engine.checking.request import Layout, Plane
from napari_inpaint.engine.planning.holes import Hole
from napari_inpaint.geometry.sparse import is_lazy
from napari_inpaint.geometry.values import Values

Reader = Callable[[], Values]
MOST_COLOURS = 4


class _ByPlane(Mapping[Plane, dict[int, HoleValues]]):
    """Values as the holes of a `StageArray`, made only for the planes that are asked for."""

    def __init__(self, shape: Sequence[int], read: Reader) -> None:
        last = 3 if len(shape) > 2 and shape[-1] <= MOST_COLOURS else 2
        self.read = read
        self._planes = tuple(shape[:-last])
        self.layout = Layout(tuple(shape), None, tuple(range(len(shape)))[-last:])

    def __getitem__(self, plane: Plane) -> dict[int, HoleValues]:
        own = self.read().plane(plane)
        if not own.pixels.count:
            raise KeyError(plane)
        return {0: HoleValues(Hole(own.pixels.points), own.values[None])}

    def __iter__(self) -> Iterator[Plane]:
        for number in np.unique(self.read().pixels.indices // prod(self.layout.space)).tolist():
            yield tuple(map(int, np.unravel_index(number, self._planes)))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Overlay(StageArray):
    """An image in memory with values over it. It stores no plane, and reads them when indexed."""

    def __init__(self, under: Array, read: Reader, dtype: np.dtype[Any]) -> None:
        self._by_plane = _ByPlane(under.shape, read)
        super().__init__(under, self._by_plane.layout, self._by_plane, dtype)

    def show(self, read: Reader) -> bool:
        """Take other values. They may differ."""
        self._by_plane.read = read
        return True


class Patched:
    """A copy of an image in memory, into which values are written."""

    def __init__(self, under: Array) -> None:
        self._under = under
        self._shown = Values.empty(under.shape, under.dtype)
        self.array = np.array(under, order="C", subok=False)

    def show(self, read: Reader) -> bool:
        """Take other values, and tell whether they differ."""
        old = self._shown
        new = read()
        is_same_place = np.array_equal(old.pixels.indices, new.pixels.indices)
        if is_same_place and np.array_equal(old.values, new.values):
            return False
        for change in (Values.read(self._under, old.pixels - new.pixels), new):
            self.array.put(change.pixels.indices, change.values)
        self._shown = new
        return True


def laid_over(under: Any, values: Values) -> Any:
    """Return a new array: a copy if `under` is in memory, and otherwise a lazy one."""
    if is_lazy(under):
        by_plane = _ByPlane(under.shape, lambda: values)
        return overlay(under, by_plane.layout, by_plane)
    copy = Patched(np.asarray(under))
    copy.show(lambda: values)
    return copy.array


class _Stack:
    """Images in memory as the channels of one, without a copy of them. It is read in boxes."""

    def __init__(self, images: Sequence[Array]) -> None:
        self._images = images
        self.dtype = np.result_type(*images)
        self.shape = (len(images), *images[0].shape)
        self.chunks = (1, *images[0].shape)
        self.ndim = len(self.shape)

    def __getitem__(self, box: Slices) -> Array:
        parts = [image[box[1:]] for image in self._images]
        return np.array(parts, self.dtype)[box[0]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._images, dtype or self.dtype)


def stacked(images: Sequence[Any]) -> Any:
    """Return a lazy array with images along its first axis, or the image if there is one."""
    if len(images) == 1:
        return images[0]
    if not any(map(is_lazy, images)):
        return _Stack(images)
    import dask.array as da

    return da.stack([as_dask(image) for image in images])
