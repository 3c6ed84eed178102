"""Decide which pixels count as recovered, and say for the record what they drew on."""

from typing import Any

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.ops.bands import OF_WHITE_NOISE
from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.boxes import BoxedCrops
from napari_inpaint.recovery.fusion import Prediction
from napari_inpaint.recovery.members import Members
from napari_inpaint.recovery.order import FINE, STRUCTURAL


def is_recovered(prediction: Prediction, boxes: BoxedCrops, members: Members) -> Array:
    """Tell which sets of witnesses are to be believed, (sets,).

    They must explain a share of the structure, which is what the coarser bands hold beyond the
    white noise that the finest one tells of. A lost plane has no choice.
    """
    sets = prediction.sets
    systems = prediction.systems
    white = float(np.array(OF_WHITE_NOISE[len(boxes.shape)])[STRUCTURAL].sum())

    def structure(variance: Array) -> Array:
        by_channel = variance[..., STRUCTURAL].sum(-1) - white * variance[..., FINE]
        return np.asarray(by_channel.sum(-1))

    is_there = sets.is_seen | sets.is_filled
    has_planes = is_there[:, : members.other_planes].any(1)
    least = np.where(has_planes, tuning.LEAST_BY_PLANES, tuning.LEAST_BY_CHANNELS)
    least[sets.is_filled.any(1)] = tuning.LEAST_BY_GUIDES
    # Planes that agree on there being no structure have shown that, and are believed too.
    chance = white * systems.left[..., FINE].sum(-1) * has_planes
    is_explained = structure(systems.left) < (1 - least) * structure(systems.unaided) + chance
    return np.asarray(is_there.any(1) & (is_explained | boxes.is_lost[sets.crops]))


def accounts(
    prediction: Prediction, boxes: BoxedCrops, members: Members, is_believed: Array, indices: Array
) -> list[dict[str, Any]]:
    """Return each hole's `recovery` in the record, given the crops' `indices` along the stack."""
    sets = prediction.sets
    systems = prediction.systems
    sizes = sets.sizes(boxes.target)
    is_any_seen = sets.is_seen.any(1)
    explained = 1 - systems.left_by_seen.sum((1, 2)) / (systems.unaided.sum((1, 2)) + 1e-20)
    influence = np.abs(systems.weights).mean(1).max(1)  # over channels, and then over bands

    def account_of(crop: int) -> dict[str, Any]:
        pixels = sizes * (sets.crops == crop)
        shares = pixels / pixels.sum() * is_believed
        is_drawn_on = shares @ (influence * sets.is_seen) >= tuning.LEAST_NAMED_WEIGHT
        is_followed = shares @ (influence * sets.is_filled) >= tuning.LEAST_NAMED_WEIGHT
        planes = indices[crop] + members.lags[crop]
        return {
            "planes": sorted(planes[is_drawn_on[: len(planes)]].tolist()),
            "channels": sorted(members.channels[crop, is_drawn_on[len(planes) :]].tolist()),
            "guides": sorted(planes[is_followed[: len(planes)]].tolist()),
            "seen": round(float(shares @ is_any_seen), 3),
            "explained": round(float(shares @ (explained * is_any_seen)), 3),
        }

    return [account_of(crop) for crop in range(len(indices))]
