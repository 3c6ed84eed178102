"""Try methods on intact parts of an image, where the right answer is known."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import log
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage as ndi

from napari_inpaint import metrics
from napari_inpaint._util.arrays import Array
from napari_inpaint._util.dimensions import Axes, Axis
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Callback, Phase, Progress, Step, each, ignore
from napari_inpaint.engine.checking.labelled import unlabelled
from napari_inpaint.engine.checking.recipe import Settings
from napari_inpaint.engine.planning.holes import Hole
from napari_inpaint.engine.planning.plan import Plan, make_plan
from napari_inpaint.engine.run import run_plan
from napari_inpaint.geometry.sparse import box_around, corner_of, slices_between
from napari_inpaint.methods import find_method
from napari_inpaint.toolkit.options import describe

DEFAULT_METHODS = ("auto", "kriging", "texto", "smooth")
COLUMNS = ("method", "PSNR", "SSIM", "texture", "noise", "seconds")

# The trials: copies of the largest hole on intact pixels

TRIALS = 3
"""More give steadier figures, and take longer."""
THIN_SIDE = {2: 160, 3: 32}
"""By number of axes: of a long thin hole, a stretch this long is tried."""
CLEARANCE = 3
"""A trial keeps so many pixels from real damage. What would lie nearer is blocked."""
BLOCKED_COST = 20
"""Of being wholly blocked, in hole lengths of distance. More prefers whole trials to near ones."""
MOST_BLOCKED = 0.15
"""No trial has a greater share blocked, but for the first if there is no other place."""
BARRED = 1e3
"""The further cost of such a place."""
MOST_BLOCKED_AT_ALL = 0.6
"""With more of even the first trial blocked, the comparison is refused."""
PREVIEW_MARGIN = 16
"""The pixels that are shown around the first trial."""

# The ranking

STRUCTURE_WEIGHT = 0.5
"""Of 1 - SSIM, over the distance between textures. More favours blur."""
NOISE_WEIGHT = 0.1
"""Of the logarithm of the noise ratio. More favours the right grain."""
LEAST_NOISE_RATIO = 0.05
"""A smoother fill than this is ranked no worse for it."""


@dataclass(frozen=True)
class Comparison:
    """How one method did, averaged over the trials.

    Attributes
    ----------
    method : str
    psnr : float
        In dB. Higher is closer pixel by pixel, which rewards blur.
    ssim : float
        Structural similarity: 1 is identical.
    texture : float
        The distance `metrics.swd`: 0 is the same texture, and a blur has about 0.7.
    noise_ratio : float
        The fill's finest detail over the real pixels': 1 is right, and 0 is a blur.
    seconds : float
        For one trial.
    truth : ndarray
        The first trial's real pixels, with a margin, channels last.
    preview : ndarray
        The same box with its fill.
    """

    method: str
    psnr: float
    ssim: float
    texture: float
    noise_ratio: float
    seconds: float
    truth: Array = field(repr=False, compare=False)
    preview: Array = field(repr=False, compare=False)


class _Trials(NamedTuple):
    """The surroundings of the largest hole, and where they are hidden."""

    truth: Array
    """(*space, channels), with NaN for real damage."""
    usable: Array
    masks: list[Array]


class _Scores(NamedTuple):
    """The figures of a `Comparison`, for one trial."""

    psnr: float
    ssim: float
    texture: float
    noise_ratio: float


def cells(row: Comparison) -> tuple[str, ...]:
    """Return a row as text, under `COLUMNS`."""
    fractions = (f"{value:.2f}" for value in (row.ssim, row.texture, row.noise_ratio, row.seconds))
    return row.method, f"{row.psnr:.1f}", *fractions


def _flaws(row: Comparison) -> float:
    """Return texture + STRUCTURE_WEIGHT (1 - SSIM) + NOISE_WEIGHT |log noise ratio|."""
    wrong_noise = abs(log(max(row.noise_ratio, LEAST_NOISE_RATIO)))
    return row.texture + STRUCTURE_WEIGHT * (1 - row.ssim) + NOISE_WEIGHT * wrong_noise


def _trial_masks(footprint: Array, corner: Array, intact: Array) -> list[Array]:
    """Place a hole's `footprint` on intact pixels a few times, each where it costs least.

    cost = distance from `corner` / the hole's length + BLOCKED_COST share that is blocked
    """
    from scipy.signal import correlate

    free = ndi.minimum_filter(intact, 2 * CLEARANCE + 1)
    places = np.indices((np.subtract(intact.shape, footprint.shape) + 1).tolist())
    distance = np.sqrt(np.square(places.T - corner).sum(-1)).T / max(footprint.shape)
    trials: list[Array] = []
    for _ in range(TRIALS):
        blocked = 1 - correlate(free.astype(float), footprint / footprint.sum(), "valid", "fft")
        cost = distance + BLOCKED_COST * blocked + BARRED * (blocked > MOST_BLOCKED)
        start = np.array(np.unravel_index(cost.argmin(), cost.shape))
        if blocked[tuple(start)] > (MOST_BLOCKED if trials else MOST_BLOCKED_AT_ALL):
            break
        trial = np.zeros_like(intact)
        trial[slices_between(start, start + footprint.shape)] = footprint
        trials.append(trial & free)
        free = free & ~trial
    return trials


def _tried_points(hole: Hole) -> Array:
    """Return a hole's pixels, (axes, pixels), or those of its middle stretch if it is thin."""
    if not hole.thin:
        return hole.points
    middle = hole.points[:, hole.pixels // 2, None]
    reach = THIN_SIDE[len(middle)] // 2
    return hole.points[:, (np.abs(hole.points - middle) <= reach).all(0)]


def _trials_of(plan: Plan) -> _Trials:
    jobs = [job for batch in plan.batches for job in batch]
    if not jobs:
        raise InpaintError("The mask is empty, so there is no hole to compare methods on.")
    job = max(jobs, key=lambda job: job.hole.pixels)
    points = _tried_points(job.hole)
    corner = points.min(1)
    extent = np.ptp(points, axis=1) + 1
    footprint = np.zeros(extent, bool)
    footprint[tuple(points - corner[:, None])] = True

    # There must be room for a trial beside the hole, and for the trial's own surroundings.
    width = np.sort(extent)[-2]
    margin = int(width + find_method("auto").margin(tuple(extent), False))
    box = box_around(points, margin, plan.recipe.layout.space)
    raw = plan.reader_of(job).read(box)
    masks = _trial_masks(footprint, corner - corner_of(box), raw.known)
    if not masks:
        raise InpaintError(
            "No intact area near the hole is as large as it: compare on a smaller mask."
        )
    truth = np.where(raw.known, raw.values.astype(float), np.nan)
    return _Trials(np.moveaxis(truth, 0, -1), raw.usable, masks)


def _detail(image: Array, mask: Array) -> float:
    """Return Σ |Laplacian| over a mask, where that is finite."""
    fine = ndi.laplace(image, axes=range(mask.ndim))[mask]
    return float(np.abs(fine[np.isfinite(fine)]).sum())


def _scores(filled: Array, truth: Array, mask: Array) -> _Scores:
    span = float(np.nanmax(truth) - np.nanmin(truth)) or 1.0
    true_detail = _detail(truth, mask)
    return _Scores(
        psnr=metrics.psnr(filled, truth, mask, channel_axis=-1, data_range=span),
        ssim=metrics.ssim(filled, truth, mask, channel_axis=-1, data_range=span),
        texture=metrics.swd(filled, truth, mask, channel_axis=-1),
        noise_ratio=_detail(filled, mask) / true_detail if true_detail else 1.0,
    )


def _trial_settings(name: str, given: Settings, ndim: int) -> Settings:
    """Return the settings for a method on `_Trials`, with those given options that it has."""
    declared = [option.name for option in describe(find_method(name).options)]
    return Settings(
        method=name,
        channel_axis=-1,
        axes=range(ndim),
        seed=given.seed,
        device=given.device,
        options={key: value for key, value in given.options.items() if key in declared},
        values=given.values,
        mosaic=given.mosaic,
    )


def _tried(settings: Settings, trials: _Trials, phase: Phase, progress: Callback) -> Comparison:
    """Fill every trial with one method, and score it."""

    def report(within: Phase, event: Progress) -> None:
        progress(Progress(within.place(Step(event.fraction)).fraction, settings.method))

    fills = []
    scores = []
    seconds = []
    for mask, within in phase.each(trials.masks):
        plan = make_plan(trials.truth, mask, trials.usable, settings)
        start = perf_counter()
        fills.append(run_plan(plan, partial(report, within)).pixels)
        seconds.append(perf_counter() - start)
        scores.append(_scores(fills[-1], trials.truth, mask))
    mean = _Scores(*np.mean(scores, 0).tolist())
    shown = box_around(np.argwhere(trials.masks[0]).T, PREVIEW_MARGIN, trials.usable.shape)
    return Comparison(
        method=settings.method,
        **mean._asdict(),
        seconds=float(np.median(seconds)),  # the first trial pays for imports
        truth=trials.truth[shown],
        preview=fills[0][shown],
    )


def compare_with(
    image: Any,
    mask: Any,
    source: Any,
    methods: Sequence[str],
    settings: Settings,
    progress: Callback | None,
) -> list[Comparison]:
    """Do `compare`, with its other arguments as settings. Each method takes the options it has."""
    listed = [methods] if isinstance(methods, str) else methods
    names = list(dict.fromkeys(find_method(method).name for method in listed))
    if not names:
        raise InpaintError("Name at least one method to compare.")
    progress = ignore if progress is None else progress
    plan = make_plan(image, mask, source, replace(settings, method="auto", options={}))
    trials = _trials_of(plan)
    rows = []
    for name, phase in each(names):
        own = _trial_settings(name, settings, trials.usable.ndim)
        rows.append(_tried(own, trials, phase, progress))
    progress(Progress(1, "done"))
    return sorted(rows, key=_flaws)


def compare(
    image: ArrayLike,
    mask: ArrayLike,
    methods: Sequence[str] = DEFAULT_METHODS,
    *,
    channel_axis: Axis | None = None,
    axes: Axes | None = None,
    source: ArrayLike | None = None,
    grow: int | str = 0,
    seed: int = 0,
    device: str = "auto",
    progress: Callback | None = None,
) -> list[Comparison]:
    """Rank methods by how well they fill intact areas of this image.

    The largest hole's shape is hidden at up to three places near it. Each method fills those,
    never seeing the real damage, and is scored against the pixels that were hidden.

    Parameters
    ----------
    image, mask, channel_axis, axes, source, grow, seed, device, progress
        As for `inpaint`.
    methods : sequence of str, optional
        The methods to try, with their default options. By default, those that need no weights.

    Returns
    -------
    list of Comparison
        One row a method, best-looking first.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(96, 96))
    >>> mask = np.zeros(noise.shape, bool)
    >>> mask[40:52, 40:52] = True
    >>> [row.method for row in compare(noise, mask, ["smooth", "kriging"])]
    ['kriging', 'smooth']
    """
    given = {"channel_axis": channel_axis, "axes": axes, "grow": grow, "seed": seed}
    image, mask, source, settings = unlabelled(image, mask, source, **given, device=device)
    return compare_with(image, mask, source, methods, settings, progress)
