"""Gather the pieces among which a hole is shared out."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from napari_inpaint._util.arrays import Array
from napari_inpaint.methods.texto import tuning
from napari_inpaint.methods.texto.bend import Joints, bend, misfits
from napari_inpaint.methods.texto.guide import Guide
from napari_inpaint.methods.texto.poses import Poses
from napari_inpaint.methods.texto.search import find_shifts, sectors_of, windows_of
from napari_inpaint.methods.texto.turns import find_turned
from napari_inpaint.ops.axes import weighted_mean
from napari_inpaint.ops.devices import to_numpy, to_tensor
from napari_inpaint.ops.sampling import MaskedImage


def _joints(guide: Guide, importance: Array, windows: Tensor) -> Joints:
    """Spread points over the box by their `importance`, and weigh them for each piece's window."""
    quantiles = (np.arange(tuning.CANDIDATE_JOINTS) + 0.5) / tuning.CANDIDATE_JOINTS
    chosen = importance.cumsum().searchsorted(quantiles * importance.sum())
    at = to_tensor(chosen, windows.device)
    share = windows.flatten(2)[..., at] + tuning.CANDIDATE_WHOLE_RIM
    anchors = share / share.sum(2, keepdim=True) / guide.wanted.variance.flatten()[at]
    return Joints(guide.box.points_at(chosen), anchors)


def _bent(guide: Guide, poses: Poses, windows: Tensor) -> Poses:
    """Bend each piece to the rim and the guide, within its window, (pieces, 1, *box)."""
    importance = guide.ring + tuning.CANDIDATE_GUIDE_WEIGHT * guide.trust
    by_pixel = to_numpy(importance).ravel().astype(float)
    if not by_pixel.any():
        return poses
    joints = _joints(guide, by_pixel, windows)
    offered = MaskedImage.of(guide.offered.colour, guide.level.usable)
    wanted = MaskedImage.of(guide.wanted.colour, torch.ones_like(guide.hole))
    wanted = MaskedImage(guide.box.pasted(wanted.stacked, torch.zeros_like(offered.stacked)))
    bent = bend(poses, offered, wanted, joints, tuning.CANDIDATE_STEPS, tuning.CANDIDATE_STIFFNESS)

    twice = replace(joints, anchors=joints.anchors.repeat(2, 1, 1))
    before, after = misfits(poses + bent, offered, wanted, twice).reshape(2, -1)
    is_good = after < tuning.WORST_MISFIT
    gains = poses.is_turned | (after < tuning.CANDIDATE_BENT_MISFIT * before)
    poses = bent.where(is_good & gains, poses)
    return poses[is_good | ~poses.is_turned]


def _is_from_elsewhere(guide: Guide) -> bool:
    """Tell whether a `source` leaves out the rim. Its texture is then wanted as it is."""
    if guide.level.displaced[0]:
        return True
    usable_rim = weighted_mean(guide.box.cut(guide.level.usable), guide.ring)
    return float(usable_rim) < tuning.LEAST_USABLE_RIM


def candidates(guide: Guide) -> Poses:
    """Return pieces that each suit the whole rim, or a sector of it."""
    sectors = sectors_of(guide)
    windows = windows_of(guide, sectors)
    shifts, suited = find_shifts(guide, windows)
    poses = guide.moved_by(np.eye(shifts.shape[1]), shifts)
    if _is_from_elsewhere(guide):
        return poses
    if len(sectors) and len(guide.box.shape) == 2:
        poses += find_turned(guide, sectors)
        suited += np.arange(1, 1 + len(sectors)).repeat(tuning.TURNS_PER_SECTOR).tolist()
    return _bent(guide, poses, windows[suited])
