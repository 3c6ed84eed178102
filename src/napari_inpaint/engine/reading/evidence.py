"""Normalise a batch's witnesses, and stack them for recovery. This loads torch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from napari_inpaint._util.arrays import Array
from napari_inpaint.engine.reading.crops import Crop
from napari_inpaint.engine.reading.units import Units
from napari_inpaint.engine.reading.witnesses import Witness
from napari_inpaint.geometry.sparse import select
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.recovery.evidence import Evidence, Invented

LARGEST_GAIN = 1e6
"""From a witness's units to a crop's. It keeps squares finite where the crop is nearly constant."""


class _Plane(NamedTuple):
    """A witness that is another plane, as `Evidence` holds it. Images are (channels, *space)."""

    witness: Witness
    units: Units | None
    """None for classes, and where it shows nothing."""
    values: Array
    innovation: Array | None = None
    """Only a guide has this and the next."""
    spread: Array | None = None


def _normalised(values: Array, where: Array) -> tuple[Units | None, Array]:
    if not where.any():
        return None, np.zeros(values.shape, np.float32)
    units = Units.of(select(values, where))
    return units, units.normalise(values, where)


def _divisor(units: Units) -> Array:
    return np.where(units.scale > 0, units.scale, 1)


def _plane(witness: Witness, crop: Crop) -> _Plane:
    """Normalise a plane, and part any earlier fill in it into its estimate and the rest."""
    filled = witness.filled
    present = witness.seen[0] if filled is None else witness.seen[0] | filled
    if crop.nature.classes is None:
        units, values = _normalised(witness.values, present)
    else:
        units = None
        values = crop.encoded(witness.values, present)
    if filled is None:
        return _Plane(witness, units, values)
    innovation = np.zeros(values.shape, np.float32)
    spread = np.zeros(values.shape, np.float32)
    if units is not None:
        estimate, uncertainty = np.array([witness.estimate, witness.uncertainty])[:, :, filled]
        random_part = (witness.values[:, filled] - estimate) / _divisor(units)
        values[:, filled] -= random_part
        innovation[:, filled] = random_part
        spread[:, filled] = uncertainty / _divisor(units)
    return _Plane(witness, units, values, innovation, spread)


def _distinct_planes(
    crops: Sequence[Crop], witnesses: Sequence[Sequence[Witness]]
) -> tuple[list[_Plane], list[list[int]]]:
    """Return each other plane once, the guides first, and the numbers of each crop's among them."""
    planes: dict[tuple[int, int | None], _Plane] = {}
    keys_by_crop = []
    for number, (crop, own) in enumerate(zip(crops, witnesses, strict=True)):
        # Each crop encodes classes in its own way, and so cannot share their planes.
        encoder = None if crop.nature.classes is None else number
        keys = []
        for witness in own:
            if witness.plane == crop.job.plane:
                continue
            key = id(witness), encoder
            if key not in planes:
                planes[key] = _plane(witness, crop)
            keys.append(key)
        keys_by_crop.append(keys)
    ordered = sorted(planes, key=lambda key: planes[key].innovation is None)
    numbers = [[ordered.index(key) for key in keys] for keys in keys_by_crop]
    return [planes[key] for key in ordered], numbers


def _conversion(units: Units | None, crop: Crop) -> tuple[Array | float, Array | float]:
    """Return each channel's gain and offset from a witness's units to a crop's."""
    if units is None:
        return 1.0, 0.0
    gain = np.minimum(units.scale / _divisor(crop.units), LARGEST_GAIN)
    offset = crop.units.normalise(units.offset, np.ones(1, bool))
    return gain[:, 0], offset[:, 0]


def _other_channels(crops: Sequence[Crop], others: Sequence[Witness]) -> tuple[Array, Array]:
    """Return each crop's other channels and their masks, (batch, other channels, *space)."""
    count = len(others[0].values) if others else 0
    shape = (len(crops), count, *crops[0].known.shape)
    values = np.zeros(shape, np.float32)
    seen = np.zeros(shape, bool)
    for number, witness in enumerate(others):
        seen[number] = witness.seen
        for channel, own in enumerate(witness.values):
            _, normalised = _normalised(own[None], seen[number, channel])
            values[number, channel] = normalised[0]
    return values, seen


def evidence_of(
    crops: Sequence[Crop], witnesses: Sequence[Sequence[Witness]], place: int, device: torch.device
) -> Evidence:
    """Stack the crops' witnesses. `place` is that of the stack's index in a plane's indices."""
    planes, numbers_by_crop = _distinct_planes(crops, witnesses)
    channels, *space = crops[0].image.shape
    indices = np.array([crop.job.plane[place] if crop.job.plane else 0 for crop in crops])
    numbers = np.zeros((len(crops), max(map(len, numbers_by_crop))), int)
    lags = np.zeros_like(numbers)
    gains = np.zeros((*numbers.shape, channels))
    offsets = np.zeros_like(gains)
    for row, crop in enumerate(crops):
        for slot, number in enumerate(numbers_by_crop[row]):
            numbers[row, slot] = number
            lags[row, slot] = planes[number].witness.plane[place] - indices[row]
            gains[row, slot], offsets[row, slot] = _conversion(planes[number].units, crop)

    def stacked(arrays: Sequence[Array | None], depth: int, dtype: type) -> torch.Tensor:
        whole: Array = np.array([array for array in arrays if array is not None], dtype)
        return to_tensor(whole.reshape(len(whole), depth, *space), device)

    in_own_plane = [
        witness
        for crop, own in zip(crops, witnesses, strict=True)
        for witness in own
        if witness.plane == crop.job.plane
    ]
    values, seen = _other_channels(crops, in_own_plane)
    channel_indices = in_own_plane[0].channels if in_own_plane else None
    return Evidence(
        planes=stacked([plane.values for plane in planes], channels, np.float32),
        seen=stacked([plane.witness.seen for plane in planes], 1, bool),
        filled=stacked([plane.witness.filled for plane in planes], 1, bool),
        invented=Invented(
            innovation=stacked([plane.innovation for plane in planes], channels, np.float32),
            spread=stacked([plane.spread for plane in planes], channels, np.float32),
        ),
        witnesses=numbers,
        lags=lags,
        gains=gains,
        offsets=offsets,
        indices=indices,
        channels=to_tensor(values, device),
        channels_seen=to_tensor(seen, device),
        channel_indices=channel_indices or (),
    )
