"""Estimate the damage in a patch, and decide where too little of the specimen shows."""

from dataclasses import replace
from math import ceil

import numpy as np
import torch
from scipy import ndimage as ndi

from napari_inpaint._util.arrays import Array
from napari_inpaint._util.progress import Step, Work, each
from napari_inpaint.correction import blots, lines, opacity, refinement, tuning, width_of
from napari_inpaint.correction.fields import Fields
from napari_inpaint.correction.patches import Patch, local_mean, noise_in
from napari_inpaint.correction.strips import lines_of
from napari_inpaint.geometry.sparse import box_around, select

ALL = slice(None)
TINY = 1e-30


def _of_lines(patch: Patch, fields: Fields) -> Work[Array]:
    """Add the estimates for straight lines to `fields`, and return the rest of the damage."""
    widest = tuning.WIDEST_LINE if len(patch.values) == 1 else tuning.WIDEST_COLOURED_LINE
    labels, _ = ndi.label(patch.damaged, np.ones((3, 3)))
    rest = patch.damaged.copy()
    for places in ndi.value_indices(labels, ignore_value=0).values():
        for line, points in lines_of(np.array(places), widest):
            yield Step(0)
            points, found = lines.estimate(patch, line, points)
            for total, own in zip(fields, found, strict=True):
                total[:, *points] += own
            rest[*points] = False
    return rest


def _of_blots(patch: Patch, fields: Fields, device: torch.device) -> Work[None]:
    """Put the estimates for damage of any shape into `fields`."""
    width = width_of(patch.covered)
    margin = int(max(tuning.LEAST_MARGIN, tuning.MARGIN_WIDTHS * width))
    box = box_around(np.array(np.nonzero(patch.damaged)), margin, patch.damaged.shape)
    if patch.known[box].any():
        patch = patch.part(ALL, box)
    else:
        box = (ALL, ALL)
    found = yield from blots.estimate(patch, width, device)
    found = refinement.if_significant(patch, found)
    found = refinement.without_ghost(patch, found, width)
    found = refinement.physical(patch, found, width)
    if len(patch.values) > 2 and patch.frames == 1:
        found = refinement.without_tint(patch, found)
    found = refinement.without_seam(patch, found)
    found = found._replace(opacity=opacity.hidden_in(patch, found, width))
    for total, own in zip(fields, found, strict=True):
        np.copyto(total[:, *box], own, where=patch.damaged)


def _disc(radius: int) -> Array:
    return np.asarray(np.hypot(*np.indices((2 * radius + 1,) * 2) - radius) <= radius + 0.5)


def _with_noise(patch: Patch, fields: Fields) -> Fields:
    """Add the noise's variance (σ² + k offset) gain² to the error's, with a fitted k."""
    gain = np.exp(fields.log_gain)
    light = (fields.shift / gain).clip(0)
    usual_light = select(light, patch.damaged).mean(1)[:, None, None]
    more = (patch.damaged_noise**2 - patch.noise**2).clip(0)
    noise = gain * np.sqrt(patch.noise**2 + more * (light / (usual_light + patch.noise + TINY)))
    is_lost = (gain * patch.noise > tuning.NOISIEST * patch.contrast) & (
        gain > tuning.LEAST_LOST_GAIN
    )
    level, lit = (
        local_mean(one, patch.damaged, tuning.SMOOTHING)
        for one in (patch.values, fields.undo(patch.values))
    )
    is_lost |= (np.abs(level) < tuning.FAINTEST_CHANNEL * lit) & (gain > tuning.DIMMED)
    # Scattered pixels of one channel are not worth a fill of their own.
    is_lost = ndi.binary_opening(is_lost & patch.damaged, _disc(tuning.RIM)[None])
    # Channels that are filled apart would not match. So those that are lost go together, and
    # beside a place where all are hidden, all do.
    anywhere = is_lost.any(0)
    beside = opacity.joined_to((fields.opacity > tuning.HIDDEN).all(0) & patch.damaged, anywhere)
    is_lost = beside | (anywhere & is_lost.any((1, 2), keepdims=True))
    hidden = np.maximum(fields.opacity.clip(0, 1), is_lost)
    error = np.hypot(tuning.ERROR_FACTOR * fields.error, noise)
    return fields._replace(
        opacity=hidden, error=np.where(hidden > tuning.HIDDEN, patch.contrast, error)
    )


def estimate(patch: Patch, device: torch.device) -> Work[Fields]:
    """Estimate the damage in a patch. Channels that are constant, such as alpha, have none."""
    every = select(patch.values, patch.known | patch.damaged)
    varies = (np.ptp(every, axis=1) > 0) | patch.spread.any((1, 2))
    fields = Fields(*np.zeros((len(Fields._fields), *patch.values.shape)))
    if patch.known.sum() < tuning.LEAST_KNOWN * patch.damaged.sum():
        return fields._replace(opacity=fields.opacity + 1)
    if not varies.any():
        return fields
    unit = np.abs(every[varies]).max(1)[:, None, None] + TINY
    patch = patch.part(varies, (ALL, ALL)).over(unit)
    own = Fields(*(field[varies] for field in fields))
    rest = yield from _of_lines(patch, own)
    if rest.any():
        yield from _of_blots(replace(patch, damaged=rest), own, device)
    own = _with_noise(patch, own)
    own = own._replace(shift=own.shift * unit, error=own.error * unit)
    for field, part in zip(fields, own, strict=True):
        field[varies] = part
    fields.opacity[~varies] = own.opacity.min(0)
    fields.opacity[:, ~patch.damaged] = 1
    return fields


def estimate_sites(patch: Patch, period: int, device: torch.device) -> Work[Fields]:
    """Estimate the damage in each site of a mosaic by itself. A `period` of 1 means no mosaic."""
    if period == 1:
        return (yield from estimate(patch, device))
    fields = Fields(*np.zeros((len(Fields._fields), *patch.values.shape)))
    for corner, phase in each(list(np.ndindex(period, period))):
        box = tuple(slice(first, None, period) for first in corner)
        site = patch.part(ALL, box)
        fields.opacity[:, *box] = 1
        if site.damaged.any() and site.known.any():
            noise, damaged_noise = (
                noise_in(site.sample[0], where) for where in (site.known, site.damaged)
            )
            site = replace(site, noise=noise, damaged_noise=damaged_noise)
            found = yield from phase.run(estimate(site, device))
            for field, own in zip(fields, found, strict=True):
                field[:, *box] = own
    return fields


def _is_clipped(values: Array) -> Array:
    """Tell which of some values, (channels, pixels), are piled up at their channel's highest."""
    is_top = values == values.max(1, keepdims=True)
    below = np.where(is_top, values.min(1, keepdims=True), values)
    next_lower = (values == below.max(1, keepdims=True)).sum(1, keepdims=True)
    return np.asarray(is_top & (is_top.sum(1, keepdims=True) > tuning.PILED * next_lower))


def undone(values: Array, is_present: Array, fields: Fields) -> tuple[Array, Array]:
    """Return the specimen in one frame, (channels, pixels), and where it is hidden instead.

    A value that added light has saturated tells nothing of what is under that light.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        specimen = fields.undo(values)
        is_lowered = values - specimen > tuning.SIGNIFICANT * fields.error
    is_saturated = _is_clipped(np.nan_to_num(values)) & is_lowered
    return specimen, (fields.opacity > tuning.HIDDEN) | ~is_present | is_saturated


def shows_through(patch: Patch, device: torch.device) -> Work[bool]:
    """Tell whether a patch has plain damage, under most of which there is plain structure."""
    step = ceil(width_of(patch.damaged) / tuning.INSPECTED_WIDTH)
    patch = patch.part(ALL, (slice(None, None, step),) * 2)
    if not patch.known.any():
        return False
    fields = yield from estimate(patch, device)
    specimen = fields.undo(patch.values)
    change = np.abs(specimen - patch.values) / (patch.contrast + TINY)
    is_damaged = patch.damaged & (change.max(0) > tuning.PLAIN_CHANGE)
    is_hidden = patch.damaged & (fields.opacity > tuning.HIDDEN).all(0)
    shown = is_damaged & ~is_hidden
    if shown.sum() < max(
        tuning.SHOWN_SHARE * patch.damaged.sum(), tuning.SHOWN_RATIO * is_hidden.sum()
    ):
        return False
    variance = select(specimen, shown).var(1) + select(
        (patch.spread * np.exp(fields.log_gain)) ** 2, shown
    ).mean(1)
    return bool(
        variance.sum() > tuning.PLAIN_STRUCTURE**2 * select(fields.error**2, shown).mean(1).sum()
    )
