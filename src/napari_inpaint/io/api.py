"""Read and write files from Python, as the command does."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask
import numpy as np

from napari_inpaint import io
from napari_inpaint._util.atomic import claimed
from napari_inpaint._util.dimensions import plane_axes
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.image import Image, pixels_of
from napari_inpaint._util.missing import declared_nodata, split_masked
from napari_inpaint.engine.api import history_of
from napari_inpaint.engine.assembling.record import History, as_own
from napari_inpaint.engine.assembling.result import Result, result_of
from napari_inpaint.geometry.sparse import is_lazy
from napari_inpaint.io import origins, saving
from napari_inpaint.io.conversion import check_ending
from napari_inpaint.io.guards import Inputs, check_name
from napari_inpaint.io.lengths import in_micrometres, in_seconds
from napari_inpaint.io.records import record_path
from napari_inpaint.io.settings import write_json

PathName = str | os.PathLike[str]
LETTERS = {"z": "Z", "t": "T", "time": "T", "c": "C", "channel": "C", "band": "C"}


def read(path: PathName, series: int | str | None = None) -> Image | Result:
    """Read an image file with its axes, calibration and record.

    Parameters
    ----------
    path : path
        A file of any format that the command reads.
    series : int or str, optional
        Which image of the file, by its number or name. By default, the first.

    Returns
    -------
    Image or Result
        A `Result` if the file has a record beside it. Its `mask` is then all changed pixels.

    See Also
    --------
    write
    """
    choice = None if series is None else str(series)
    contents = io.open_file(Path(path).expanduser(), choice)
    chosen, *others = io.wanted_series(contents, choice, "series=N")
    if others:
        raise InpaintError(f"series={series!r} is several images of {path}: give one's number.")
    file = io.load(contents, chosen)
    metadata = file.metadata
    blank = file.blank
    if blank is not None:
        with suppress(OverflowError):  # then no pixel has it
            blank = file.export(np.array([blank], file.pixels.dtype)).item()
    channels = [metadata.axes.index(letter) for letter in "SC" if letter in metadata.axes]
    history = saving.earlier_history(contents, chosen)
    if history and not channels and history.record["shape"] == list(file.pixels.shape):
        channels = [axis for axis in [history.record["channel_axis"]] if axis is not None]
    image = Image(
        pixels=file.masked(file.export(file.values)),
        axes=metadata.axes,
        channel_axis=next(iter(channels), None),
        micrometres=dict(metadata.micrometres),
        seconds=metadata.seconds,
        channel_names=metadata.channel_names,
        nodata=blank,
        path=contents.path.absolute(),
        dims=file.dimensions or tuple(metadata.axes),
        _metadata=metadata,
        _present=file.present(next(iter(channels), None)),
        _is_labels=file.is_labels,
    )
    if history is None:
        return image
    shared = next((axis for axis in channels[:1] if history.marks.shape[axis] == 1), None)
    return result_of(image.pixels, history, shared, is_lazy(image.pixels), image)


def _metadata_of(result: Result) -> io.Metadata:
    """Describe an image that has no file, by its record and by what xarray knows of it."""
    image = result.image
    record = result.record
    dims = getattr(image, "dims", ("",) * image.ndim)
    letters = [LETTERS.get(str(name).lower(), "Q") for name in dims]
    channel = record["channel_axis"]
    is_rgb = channel == image.ndim - 1 and image.shape[-1] == 3 and image.dtype.kind == "u"
    own = dict(zip(plane_axes(dims) or record["axes"][-2:], "YX", strict=True))
    own |= {} if channel is None else {channel: "S" if is_rgb else "C"}
    taken = [*letters, *own.values()]
    letters = [own.get(n, one if taken.count(one) == 1 else "Q") for n, one in enumerate(letters)]
    steps: dict[str, tuple[float, str]] = {}
    for letter, name in zip(letters, dims, strict=True):
        places = getattr(image, "coords", {}).get(name)
        if places is not None and places.size > 1 and places.dtype.kind in "iuf":
            sizes = np.abs(np.diff(places.values))
            if np.allclose(sizes, sizes[0], atol=0):
                steps[letter] = (sizes[0], places.attrs.get("units", ""))
    return io.Metadata(
        "".join(letters),
        in_micrometres({letter: steps[letter] for letter in "XYZ" if letter in steps}),
        seconds=in_seconds(*steps.get("T", (None, ""))),
        colour="rgb" * is_rgb,
        no_data=next(iter(declared_nodata(image)), record.get("nodata")),
    )


def _as_new(result: Result, pixels: Any, history: History) -> tuple[io.Contents, saving.Repaired]:
    if result.file is None:
        file = io.ImageFile(Path("array"), pixels, _metadata_of(result))
    else:
        metadata = replace(result.file._metadata, no_data=result.file.nodata)
        file = io.ImageFile(result.file.path, pixels, metadata)
    contents = io.Contents.of(file)
    return contents, saving.Repaired(contents.series[0], file, pixels, history.marks, history)


def write(result: Result, path: PathName, *, overwrite: bool = False) -> None:
    """Write a filled image, and its record beside it.

    If the image came from `read`, the output is a copy of that file in which only the filled
    pixels differ, or for another ending a conversion that keeps its axes and calibration.

    Parameters
    ----------
    result : Result
        From `inpaint_stages`, or from `read`.
    path : path
        Its ending gives the format.
    overwrite : bool, optional
        Replace an output that exists. The file that was read is never replaced.
    """
    if not isinstance(result, Result):
        raise InpaintError(
            f"write takes a Result, and not {type(result).__name__}: fill with inpaint_stages, "
            "which keeps the record."
        )
    output = Path(path).expanduser()
    check_ending(output)
    inputs = [] if result.file is None else [result.file.path]
    Inputs(inputs).check(output)
    if output.exists() and not overwrite:
        raise InpaintError(f"{output} exists: pass overwrite=True to replace it.")
    pixels, _ = split_masked(pixels_of(result.image))
    channel = result.record["channel_axis"] if result.file is None else result.file.channel_axis
    history = as_own(history_of(result), pixels.shape, channel)
    found = None
    if result.file is not None and result.file.path.exists():
        found = origins.in_its_file(pixels, history, result.file.path)
    save_with_record(*(found or _as_new(result, pixels, history)), output, inputs)


def save_with_record(
    contents: io.Contents,
    repaired: saving.Repaired,
    output: Path,
    inputs: Iterable[Path],
    has_record: bool = True,
) -> None:
    """Put one image and its record in place together. `inputs` are never replaced."""
    inputs = [*inputs, *contents.other_files]
    guard = Inputs([*inputs, *map(record_path, inputs)])
    for path in (output, record_path(output)):
        check_name(path)
        if path in guard:
            raise InpaintError(f"{path.name} is open, and is never replaced: choose another name.")
    if output.is_dir() and not io.zarr.is_node(output) and any(output.iterdir()):
        raise InpaintError(f"{output} is a folder of other things: name another output.")
    saving.check_output(contents, repaired.original, 1, output)
    with (
        dask.config.set(scheduler="threads"),
        claimed(output) as claim,
        claim.replacing([record_path(output)]) as target,
    ):
        record = saving.write_images(contents, [repaired], output, target)
        if has_record:
            write_json(record_path(target), record | {"stages": []})
