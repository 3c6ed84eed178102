"""Recover a hole from the planes and channels that saw it. A method fills what is left.

It is co-kriging, in four steps, which `recover` runs on the `evidence` in `boxes` around holes:

1. `align` finds each witness's shift (`shifts`, `search`), picks the best witnesses (`choice`),
   and follows their local motion (`flow`).
2. `members` brings the witnesses to the plane's brightness.
3. `fusion` predicts the hole from them, by the kriging `systems` of their `covariance`.
4. `residual` carries the rim's misfit inwards, and draws the noise that averaging removed.

docs/stacks.md describes the steps, and `tuning` has their numbers. Shifts are found after Padfield
(2012), https://doi.org/10.1109/TIP.2011.2181402, and local motion after Lucas and Kanade (1981).
"""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

from napari_inpaint.recovery import tuning
from napari_inpaint.recovery.tuning import CHANNEL_RING, MOST_PLANES, REACH, RING
from napari_inpaint.toolkit.interface import Demand, Stage

__all__ = [
    "CHANNEL_RING",
    "CITATION",
    "MOST_PLANES",
    "NAME",
    "REACH",
    "RING",
    "STAGES",
    "memory",
    "merged_accounts",
]

NAME = "recovery"
CITATION = "co-kriging from other planes or channels of the same image"
STAGES = (Stage("estimate"), Stage("uncertainty", "spread"))
BYTES_HELD = 14
"""For each value of a witness that is read."""
BYTES_COMBINED = 80
"""For each value of one that is combined, with its bands and its weights."""
OWN_IMAGES = 2
"""The plane itself and its results take as much as so many witnesses."""


def merged_accounts(notes: Sequence[Mapping[str, Any]], sizes: Sequence[int]) -> dict[str, Any]:
    """Return the record's `recovery` for a hole, given the notes on its parts and their pixels."""
    parts = [(note[NAME], size) for note, size in zip(notes, sizes, strict=True) if NAME in note]
    merged: dict[str, Any] = {}
    for name in ("planes", "channels", "guides"):
        merged[name] = sorted({index for account, _ in parts for index in account[name]})
    for name in ("seen", "explained"):
        weighted = sum(account[name] * size for account, size in parts)
        merged[name] = round(weighted / max(sum(sizes), 1), 3)
    return merged


def memory(demand: Demand, planes: int, channels: int) -> float:
    """Return the bytes that one job needs at its peak, given the numbers of its witnesses."""
    held = planes * demand.channels + channels
    witnesses = min(planes, tuning.MOST_PLANES) + min(channels, tuning.MOST_CHANNELS)
    combined = demand.channels * (witnesses + OWN_IMAGES)
    return (BYTES_HELD * held + BYTES_COMBINED * combined) * prod(demand.crop)
