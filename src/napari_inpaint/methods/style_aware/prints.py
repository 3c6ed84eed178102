"""Recognise a print: another picture of the same scene, which shows what the hole hides."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.style_aware import tuning
from napari_inpaint.methods.style_aware.rims import Match
from napari_inpaint.methods.style_aware.sources import Source, cut_source
from napari_inpaint.methods.style_aware.surroundings import Surroundings
from napari_inpaint.ops.axes import mix, squared_norm, total, weighted_mean
from napari_inpaint.ops.filters import dilate, laplacian


class Prints(NamedTuple):
    """What was found among the pictures that match the rim best."""

    best: Source | None
    """A print, laid over the box and in its colours."""
    damaged: set[Path]
    """Copies that have the image's own damage, from which nothing may be borrowed."""


def recoloured(source: Tensor, wanted: Tensor, weight: Tensor) -> Tensor:
    """Fit an affine map of a print's channels to the image's, over the pixels with some weight.

    With x and y the channels of `source` and `wanted`, (1, channels, rows, columns), less their
    means, this is mean(wanted) + gain M x. The ridge pulls M towards the identity:

        M = (Σ w y xᵀ + ridge) (Σ w x xᵀ + ridge)⁻¹,   gain² = Σ w |y|² / Σ w |M x|².
    """
    wanted_mean = weighted_mean(wanted, weight)
    given = source - weighted_mean(source, weight)
    aim = wanted - wanted_mean
    weighted = (given * weight).flatten(2)
    scatter = weighted @ given.flatten(2).mT
    cross = weighted @ aim.flatten(2).mT
    identity = torch.eye(source.shape[1], dtype=source.dtype, device=source.device)
    ridge = identity * (tuning.COLOUR_RIDGE * scatter[0].trace() + 1e-9)
    fitted = mix((cross + ridge).mT @ torch.linalg.inv(scatter + ridge), given)
    # A regression fades what it cannot explain, such as the print's own noise.
    wanted_energy = total(weight * squared_norm(aim))
    fitted_energy = total(weight * squared_norm(fitted)).clamp_min(1e-9)
    gain = (wanted_energy / fitted_energy).sqrt().clamp(max=tuning.MOST_GAIN)
    return wanted_mean + fitted * gain


def _is_scarred(around: Surroundings, laid: Source) -> bool:
    """Tell whether a print shows the outline of the hole, as a copy of the damaged image does."""
    roughness = laplacian(around.brightness(laid.image)).abs()
    inner = ~dilate(~laid.usable, 1)
    outline = dilate(around.hole, 1) & dilate(around.known, 1) & inner
    nearest, furthest = tuning.BESIDE_OUTLINE
    beside = dilate(around.hole, furthest) & ~dilate(around.hole, nearest) & inner
    on_outline = weighted_mean(roughness, outline.float())
    usual = weighted_mean(roughness, beside.float())
    return bool(on_outline > tuning.SCAR * usual + tuning.SCAR_FLOOR)


def find_prints(around: Surroundings, matches: dict[Path, Match]) -> Work[Prints]:
    """Look for a picture whose detail agrees with the rim's all the way round."""
    if not around.known.any():
        return Prints(None, set())
    rim = around.rim
    best = None
    best_score = tuning.PRINT
    damaged = set()
    ranked = sorted(matches, key=lambda file: -matches[file].score)
    for file, part in each(ranked[: tuning.ALIGNED]):
        yield part.started()
        picture = around.read(file)
        match = rim.aligned(around.brightness(picture), matches[file])
        laid = cut_source(file, picture, rim.placement(match), rim.shape)
        if match.score > tuning.SUSPECT and _is_scarred(around, laid):
            warnings.warn(f"Skipped: {file} has the same damage as the image.", stacklevel=1)
            damaged.add(file)
        elif match.score > best_score:
            best = laid
            best_score = match.score
    if best is not None:
        weight = (best.usable & around.known).float()
        best = replace(best, image=recoloured(best.image, around.image, weight))
    return Prints(best, damaged)
