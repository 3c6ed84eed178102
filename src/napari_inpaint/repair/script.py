"""Write a repair as Python, and say what one set of settings leaves out of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from napari_inpaint._util.words import counted
from napari_inpaint.engine.checking.recipe import Recipe, Settings
from napari_inpaint.engine.planning.plan import mask_for_inpaint
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.methods import find_method
from napari_inpaint.repair.holes import Holes, RunHoles
from napari_inpaint.repair.request import Request
from napari_inpaint.toolkit.options import describe

OPAQUE = "(image[..., 3] != 0)"
MARKED = '''
def marked(shape, runs):
    """Make a mask from runs of [first flat index, length]."""
    mask = np.zeros(shape, bool)
    for first, length in runs:
        mask.flat[first : first + length] = True
    return mask

'''


def call(settings: Settings, sources: Sequence[str]) -> str:
    """Return a call of `inpaint` on `image` and `mask`, given code for each limit on its source."""
    declared = describe(find_method(settings.method).options)
    defaults = {option.name: option.default for option in declared}
    names = ("channel_axis", "axes", "grow", "seed", "device")
    keywords = {name: getattr(settings, name) for name in names}
    keywords |= settings.about_data
    keywords |= {name: value for name, value in settings.options.items() if value != defaults[name]}
    arguments = [repr(settings.method), *(f"{name}={value!r}" for name, value in keywords.items())]
    arguments += [f"source={' & '.join(sources)}"] if sources else []
    return f"inpaint(image, mask, {', '.join(arguments)})"


def _literal(mask: SparseMask) -> str:
    return f"marked({mask.shape}, {mask.runs()})"


def _lines(part: RunHoles, has_alpha: bool) -> Iterator[str]:
    request = part.fill.request
    layout = part.fill.layout
    sources = [] if request.source is None else [_literal(request.source)]
    holes = part.pixels.compact((layout.channel_axis, *layout.plane_axes))
    yield f"\n# {counted(part.count, 'hole')}. The mask has any other damage near them, too."
    yield f"holes = {_literal(holes)}"
    yield f"mask = {_literal(mask_for_inpaint(part.fill.context, layout))}"
    fill = call(request.settings, sources + [OPAQUE] * has_alpha)
    yield f"filled = np.where(holes, {fill}, filled)"


def replay(holes: Holes, image: str, has_alpha: bool) -> str:
    """Return code that gives a repair's pixels as `filled`, given code for its original."""
    lines = [line for part in holes.parts for line in _lines(part, has_alpha)]
    head = ["import numpy as np", "from napari_inpaint import inpaint", "", MARKED]
    return "\n".join([*head, f"filled = image = {image}", *lines, ""])


def left_out(holes: Holes, request: Request) -> str:
    """Say how one call with a request's settings, on its mask, would differ from a repair."""
    recipe = replace(Recipe.of(request.settings, holes.shape), device="")
    reasons = []

    def is_otherwise(part: RunHoles) -> bool:
        own = Recipe.of(part.fill.request.settings, holes.shape)
        return replace(own, device="") != recipe or part.fill.request.mask is not request.mask

    if others := sum(part.count for part in holes.parts if is_otherwise(part)):
        total = counted(len(holes), "hole")
        reasons.append(f"the other settings or mask of {others:,} of the {total}")
    elif holes.parts and not _is_one_call(holes, request, recipe):
        reasons.append("which marks were filled, and in which order")
    if request.channels is not None:
        reasons.append("the choice of channels")
    if request.source is not None:
        reasons.append("the source")
    return " and ".join(reasons)


def _is_one_call(holes: Holes, request: Request, recipe: Recipe) -> bool:
    """Tell whether the marks are all filled, each in sight of all the damage near it."""
    wanted = request.wanted(recipe.layout)
    if not np.array_equal(wanted.indices, holes.marks.indices):
        return False
    return len(holes.parts) == 1 and holes.parts[0].fill.context.count == wanted.count
