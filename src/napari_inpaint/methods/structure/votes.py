"""Let the known patches that most resemble a guess say what it lacks.

The windows are given a `BORDER` and laid end to end, so that a pixel has one flat position in the
whole batch, and a patch is its centre's position plus some offsets.
"""

from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from napari_inpaint.methods.structure import tuning
from napari_inpaint.ops.devices import to_tensor
from napari_inpaint.ops.filters import dilate, smoothed
from napari_inpaint.ops.windows import add_at

BORDER = tuning.PATCH_RADIUS + tuning.PATCH_STEP
"""It keeps every patch that touches a hole within its own window."""
PADDING = [BORDER] * 4


class Votes(NamedTuple):
    """What the voters would add to a guess, each (batch, channels, rows, columns)."""

    agreed: Tensor
    """Their mean, which sharpens edges and has little noise."""
    scatter: Tensor
    """How one of them differs from that: real texture and noise."""


class _Patches(NamedTuple):
    """As many patches for each window, (batch, patches)."""

    centres: Tensor
    is_real: Tensor
    """False for those that only pad a window's list."""


def whole_patches(usable: Tensor) -> Tensor:
    """Return the centres of the patches that can be copied, on a grid with a `BORDER`."""
    return ~dilate(F.pad(~usable, PADDING, value=True), tuning.PATCH_RADIUS)


def _disc(step: int, sigma: float, like: Tensor) -> tuple[Tensor, Tensor]:
    """Return the flat offsets of every `step`th pixel of a patch, and a bell that sums to 1.

    `like` is a batch of windows without their border. Reversing the offsets is half a turn.
    """
    line = slice(-tuning.PATCH_RADIUS, tuning.PATCH_RADIUS + 1, step)
    rows, columns = np.mgrid[line, line]
    radius = np.hypot(rows, columns)
    inside = radius < tuning.PATCH_RADIUS + 1
    bell = np.exp(-0.5 * (radius[inside] / sigma) ** 2).astype(np.float32)
    row_length = like.shape[3] + 2 * BORDER
    offsets = (rows * row_length + columns)[inside]
    return to_tensor(offsets, like.device), to_tensor(bell / bell.sum(), like.device)


def _flat(image: Tensor) -> Tensor:
    """Add the border, and return (channels, pixels of the whole batch)."""
    return F.pad(image, PADDING, "replicate").transpose(0, 1).flatten(1)


def _taken(flat: Tensor, positions: Tensor) -> Tensor:
    """Return (channels, *positions)."""
    return flat.index_select(1, positions.flatten()).view(len(flat), *positions.shape)


def _highest(priority: Tensor, count: int) -> _Patches:
    """Return each window's patches of the highest priority. Those at zero are only padding."""
    pixels = priority[0].numel()
    values, places = priority.flatten(1).topk(min(count, pixels), sorted=False)
    starts = torch.arange(0, priority.numel(), pixels, device=places.device)
    return _Patches(places + starts[:, None], values > 0)


def _covering(hole: Tensor, lots: Tensor) -> _Patches:
    """Return patches that cover the holes: in each cell of a grid, that with the highest lot.

    Where a guess is flat, neighbours have the same voters. On the grid itself, they would repeat
    as a lattice.
    """
    near = dilate(F.pad(hole, PADDING), 1)
    best, places = F.max_pool2d(lots * near, tuning.PATCH_STEP, ceil_mode=True, return_indices=True)
    drawn = torch.zeros_like(lots).flatten(1).scatter_(1, places.flatten(1), best.flatten(1))
    return _highest(drawn, int((drawn > 0).sum(1).max()))


def _unworn(ranked: Tensor, queries: _Patches, candidates: _Patches) -> Tensor:
    """Give the nth query that has the same best match its nth best: (batch, queries, 1).

    Over a flat guess, one patch is the best for all, and its noise would repeat as a weave.
    """
    first = ranked[..., 0] % candidates.centres.shape[1]
    has_same = (first[:, :, None] == first[:, None]) & queries.is_real[:, None]
    choices = candidates.is_real.sum(1, keepdim=True).clamp(1, ranked.shape[2])
    turn = has_same.tril(-1).sum(2) % choices
    return ranked.gather(2, turn[..., None])


def _nearest(estimate: Tensor, queries: _Patches, candidates: _Patches) -> tuple[Tensor, Tensor]:
    """Return each query's voters, (batch, queries, voters): their centres, and -1 if half turned.

    They are the candidates c with the least |c|² - 2 q·c, best first, where patches are weighted
    by the root of a bell. Quarter turns would lay fibres and scan lines across the true ones. One
    more voter comes last, which lends its grain.
    """
    offsets, bell = _disc(tuning.COMPARED_STEP, tuning.COMPARED_SIGMA, estimate)
    compared = _flat(smoothed(estimate[:, : tuning.COMPARED_CHANNELS], tuning.COMPARED_BLUR))

    def features(centres: Tensor) -> Tensor:
        """Return (batch, patches, channels, offsets)."""
        positions = (centres[..., None] + offsets).clamp(0, compared.shape[1] - 1)
        patches = _taken(compared, positions).permute(1, 2, 0, 3)
        level = (patches @ bell)[..., None]
        return (patches - tuning.FORGIVEN_LEVEL * level) * bell.sqrt()

    upright = features(queries.centres)
    both_ways = torch.stack([upright, upright.flip(3)], 2).flatten(3).flatten(1, 2)
    offered = features(candidates.centres).flatten(2)
    norms = offered.square().sum(2).where(candidates.is_real, torch.inf)
    distances = torch.baddbmm(norms[:, None], both_ways, offered.mT, alpha=-2)
    by_query = distances.view(*queries.centres.shape, -1)  # all upright, then all turned
    ranked = by_query.topk(min(tuning.SPARE_VOTERS, by_query.shape[2]), largest=False).indices
    best = torch.cat([ranked[..., : tuning.VOTERS], _unworn(ranked, queries, candidates)], 2)
    count = candidates.centres.shape[1]
    centres = candidates.centres.gather(1, best.flatten(1) % count).view_as(best)
    is_turned = best // count
    return centres, 1 - 2 * is_turned


def _pasted(terms: list[Tensor], weight: Tensor, here: Tensor, hole: Tensor) -> tuple[Tensor, ...]:
    """Return Σ weight term over the patches that cover each pixel of the holes, for each term.

    Terms are (channels, batch, queries, offsets), at the flat positions `here`.
    """
    batch, _, rows, columns = hole.shape
    weighted = torch.cat(terms) * weight
    sums = weighted.new_zeros(len(weighted), batch, rows + 2 * BORDER, columns + 2 * BORDER)
    starts = torch.arange(0, sums.numel(), sums[0].numel(), device=sums.device)
    add_at(sums, (starts[:, None] + here.flatten()).flatten(), weighted.flatten())
    in_holes = sums.transpose(0, 1)[..., BORDER:-BORDER, BORDER:-BORDER] * hole
    return tuple(in_holes.split([len(term) for term in terms], 1))


def vote(estimate: Tensor, hole: Tensor, offered: Tensor, white: Tensor) -> Votes:
    """Collect votes over the holes of windows, (batch, channels, rows, columns).

    `offered` is from `whole_patches`, and `white` is noise of its shape, which draws the patches
    and the candidates. With d_k the difference between a patch's kth voter and the guess, less its
    mean, and w the patch's bell,

        agreed = Σ w mean_k(d_k) / Σ w,    scatter = Σ w (d_lender - agreed) / √Σ w²,

    over the patches that cover a pixel. The root keeps the variance where patches overlap.
    """
    lots = white.exp()
    queries = _covering(hole, lots)
    candidates = _highest(lots * offered, tuning.CANDIDATES)
    voters, signs = _nearest(estimate, queries, candidates)

    offsets, bell = _disc(1, tuning.PASTED_SIGMA, estimate)
    pixels = _flat(estimate)
    here = (queries.centres[..., None] + offsets).clamp(0, pixels.shape[1] - 1)
    there = voters[..., None] + signs[..., None] * offsets
    # (channels, batch, queries, voters, offsets)
    differences = _taken(pixels, there) - _taken(pixels, here)[:, :, :, None]
    differences -= (differences @ bell)[..., None]

    weight = (bell * queries.is_real[..., None])[None]
    terms = [
        differences[:, :, :, :-1].mean(3),
        differences[:, :, :, -1],
        torch.ones_like(weight),
        weight,
    ]
    of_mean, of_lender, weights, squares = _pasted(terms, weight, here, hole)
    agreed = of_mean / weights.clamp_min(1e-12)
    scatter = (of_lender - agreed * weights) / squares.clamp_min(1e-12).sqrt()
    return Votes(agreed, scatter)
