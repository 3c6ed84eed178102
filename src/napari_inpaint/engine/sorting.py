"""Sort planned jobs into batches by what their pixels turn out to be. This loads torch.

A plan is made from the mask alone. Only the pixels tell whether a hole lies in a mosaic, whose
sites are filled apart, or among classes, which have a channel each.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.mosaics import period_of
from napari_inpaint._util.progress import Phase, Step, each
from napari_inpaint.engine.batch import Batch
from napari_inpaint.engine.checking.kinds import CLASSES
from napari_inpaint.engine.checking.recipe import Recipe
from napari_inpaint.engine.filling import blanks
from napari_inpaint.engine.filling.filled import FilledHole
from napari_inpaint.engine.filling.guides import credited, guided
from napari_inpaint.engine.filling.mosaic import Site, joined, sites_of
from napari_inpaint.engine.planning.job import Job, JobKey
from napari_inpaint.engine.planning.planes import RawCrop
from napari_inpaint.engine.reading.crops import normalise
from napari_inpaint.engine.reading.witnesses import Witness


def _glimpse(job: Job, witnesses: list[Witness]) -> RawCrop | None:
    """Return the first other plane that shows some of a hole."""
    for one in witnesses:
        if one.plane != job.plane and one.seen[0][job.local_points].any():
            return RawCrop(job.box, one.values, known=one.seen[0], usable=one.seen[0])
    return None


def _period(recipe: Recipe, job: Job, near: RawCrop, witnesses: list[Witness]) -> int:
    """Return the period of the mosaic that a job lies in, which is 1 if there is none."""
    if recipe.mosaic is not None:
        return recipe.mosaic
    if not near.known.any():
        near = _glimpse(job, witnesses) or near
    if len(near.values) > 1 or recipe.values == CLASSES:
        return 1
    middle = tuple(length // 2 for length in near.known.shape[:-2])
    return period_of(near.values[0][middle], near.known[middle])


def _has_evidence(job: Job, raw_crops: list[RawCrop], witnesses: list[Witness]) -> bool:
    """Tell whether there is anything to learn from. A frame of NaN stays so unless masked."""
    may_borrow = job.is_lost or raw_crops[0].known.any()
    return bool(raw_crops[-1].usable.any() or (may_borrow and _glimpse(job, witnesses)))


def _split(
    recipe: Recipe, job: Job, raw_crops: list[RawCrop], witnesses: list[Witness]
) -> tuple[list[Site], int]:
    """Return a job's sites and their period. It has none if there is nothing to learn from."""
    if not _has_evidence(job, raw_crops, witnesses):
        return [], 1
    period = _period(recipe, job, raw_crops[0], witnesses)
    sites = sites_of(job, raw_crops, witnesses, period)
    if all(site.raw_crops[-1].usable.any() or _glimpse(site.job, site.witnesses) for site in sites):
        return sites, period
    if recipe.mosaic is not None:
        raise InpaintError(
            f"A site of the mosaic has no pixel to learn from near the hole at "
            f"{tuple(job.hole.start.tolist())}: shrink the mask, or set mosaic to 1."
        )
    return sites_of(job, raw_crops, witnesses, 1), 1  # the stripes were no mosaic that could help


def _batches(recipe: Recipe, sites: Iterable[Site], wants_stages: bool) -> list[Batch]:
    """Normalise crops, and stack those that are alike. A wide hole with no witness is alone."""
    batches: dict[Hashable, Batch] = defaultdict(lambda: Batch(recipe, [], wants_stages))
    for number, site in enumerate(sites):
        job = site.job
        crop = normalise(job, site.raw_crops, recipe.values, _glimpse(job, site.witnesses))
        kind = crop.image.shape, crop.nature.kind == CLASSES, job.site is None, bool(site.witnesses)
        batch = batches[kind if job.hole.thin or site.witnesses else number]
        batch.crops.append(crop)
        batch.witnesses.append(site.witnesses)
    return list(batches.values())


def fill_jobs(
    recipe: Recipe,
    jobs: list[Job],
    raw_crops: list[list[RawCrop]],
    witnesses: list[list[Witness]],
    earlier: Mapping[JobKey, FilledHole],
    wants_stages: bool,
    on_step: Callable[[Batch, Step], None] = lambda batch, step: None,
) -> list[FilledHole]:
    """Fill jobs of one shape, given what was read for each, and the `earlier` fills of guides."""

    def pass_on(batch: Batch, phase: Phase, step: Step) -> None:
        if batch.crops[0].job.site is not None:  # one site is no picture of the hole
            step = replace(step, values=None)
        on_step(batch, phase.place(step))

    splits = []
    for job, own, seen in zip(jobs, raw_crops, guided(jobs, witnesses, earlier), strict=True):
        own, seen, blank = blanks.with_blanks_constant(job, own, seen)
        splits.append((*_split(recipe, job, own, seen), blank))

    wants_stages |= jobs[0].turn > 0  # later turns follow the estimate and its uncertainty
    filled: dict[int, FilledHole] = {}
    all_sites = chain.from_iterable(sites for sites, _, _ in splits)
    for batch, phase in each(_batches(recipe, all_sites, wants_stages)):
        for one in batch.fill(partial(pass_on, batch, phase)):
            filled[id(one.job)] = one

    holes = []
    for job, (near, *_), (sites, period, blank) in zip(jobs, raw_crops, splits, strict=True):
        if not sites:
            holes.append(blanks.unfilled_hole(job, near))
            continue
        one = joined(job, sites, [filled[id(site.job)] for site in sites], period)
        holes.append(blanks.with_blanks_restored(credited(one, earlier), near, blank))
    return holes
