"""The repair of one image, and its history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, Protocol, cast

import numpy as np

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.engine.assembling.record import History
from napari_inpaint.engine.checking.recipe import Recipe
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.repair import changes
from napari_inpaint.repair.fill import Report, fill_marks
from napari_inpaint.repair.holes import Holes, RunHoles
from napari_inpaint.repair.request import Request


class Stroke(Protocol):
    """A change that has been made to a mask."""

    def undo(self) -> None:
        """Take it back."""

    def redo(self) -> None:
        """Make it again."""


class NothingMarkedError(InpaintError):
    """There is nothing to fill, and nothing to give back."""


@dataclass(frozen=True)
class Change:
    """The outcome of an action, which is not yet part of the repair."""

    holes: Holes
    added: RunHoles | None
    restored: int
    """The number of holes that have their original pixels again."""
    is_redrawn: bool = False
    is_still_marked: bool = False
    """Whether a hole was restored and left in its mask."""
    strokes: int | None = None
    """How many of the strokes just before it belong to it, if not all."""


@dataclass(frozen=True)
class _Together:
    strokes: Sequence[Stroke]

    def undo(self) -> None:
        for stroke in reversed(self.strokes):
            stroke.undo()

    def redo(self) -> None:
        for stroke in self.strokes:
            stroke.redo()


@dataclass(frozen=True)
class _Step:
    before: tuple[RunHoles, ...]
    after: tuple[RunHoles, ...]
    strokes: Sequence[Stroke]


@dataclass(frozen=True)
class Draft:
    """A repair as it stood at one moment. Its actions change nothing, and run in any thread."""

    original: Any
    holes: Holes
    current: RunHoles | None
    is_picked: bool
    position: int
    """The length of the history."""
    learnable: Callable[[SparseMask | None], Any]
    """Turns a request's source into `inpaint`'s."""

    def _run(self, request: Request, kept: Holes, marked: SparseMask, report: Report) -> Holes:
        """Lay a new fill over some holes, dropping those that it replaces."""
        grow = request.settings.grow
        grows = ((part, part.fill.request.settings.grow) for part in kept.parts)
        wider = [
            part.pixels
            for part, own in grows
            if own != grow and (isinstance(own, str) or isinstance(grow, str) or own > grow)
        ]
        others = SparseMask.union(kept.shape, [marked, kept.marks, *wider])
        fill = fill_marks(self.original, request, others, self.learnable(request.source), report)
        parts = [part.outside(request.marked) for part in kept.parts]
        return kept.with_parts([*parts, RunHoles.whole(fill)])

    def inpaint(self, request: Request, report: Report, only_new: bool = False) -> Change | None:
        """Fill what is new or changed in a mask, and give back what is erased from it.

        A hole that drew on pixels which are now marked counts as changed. With none of these,
        refill the current holes, or for `only_new` do nothing.
        """
        layout = Recipe.of(request.settings, self.holes.shape).layout
        erased = changes.erasures(self.holes, request.mask, request.marked)
        pairs = zip(self.holes.parts, erased, strict=True)
        kept = self.holes.with_parts(part.without(hurt) for part, (hurt, _) in pairs)
        left = SparseMask.union(layout.shape, (rest for _, rest in erased))
        restored = sum(hurt.without(hurt.touching(rest)).count for hurt, rest in erased)
        wanted = request.wanted(layout)
        seeds = (wanted - kept.marks.collapsed(layout.channel_axis)) | left
        misled = changes.misled(kept, request.mask, seeds)
        seeds |= misled
        left |= misled
        if not seeds.count:
            if restored:
                return Change(kept, None, restored)
            if only_new:
                return None
            if not wanted.count:
                raise NothingMarkedError("Nothing is marked: paint over the damage first.")
            seeds = changes.to_refill(wanted, kept, self.current, self.is_picked, layout)
        marks = changes.whole_holes(seeds, wanted | left, kept.parts, layout)
        holes = self._run(request.narrowed(marks), kept, request.damaged(layout), report)
        return Change(holes, holes.parts[-1], restored)

    def _required(self) -> RunHoles:
        if self.current is None:
            raise InpaintError("There is no hole yet: paint over the damage, and press Inpaint.")
        return self.current

    def redraw(self, report: Report) -> Change:
        """Fill the current holes again as they were filled, but with the next seed."""
        current = self._required()
        old = current.fill.request
        settings = replace(old.settings, seed=old.settings.seed + 1)
        request = replace(old, marked=current.marks, settings=settings)
        holes = self._run(request, self.holes, current.fill.context, report)
        return Change(holes, holes.parts[-1], 0, is_redrawn=True, strokes=0)

    def restore(self, marked: SparseMask | None = None) -> Change:
        """Give the current holes their pixels back.

        If the last stroke erased them from a mask, which is now `marked`, any other hole that it
        erased goes too.
        """
        current = self._required()
        parts = [part.without(current) for part in self.holes.parts]
        if marked is not None:
            erased = changes.erasures(self.holes, current.fill.request.mask, marked)
            gone = [hurt.without(hurt.touching(rest)) for hurt, rest in erased]
            parts = [part.without(lost) for part, lost in zip(parts, gone, strict=True)]
        holes = self.holes.with_parts(parts)
        return Change(holes, None, len(self.holes) - len(holes), strokes=int(marked is not None))


def _opaque_source(image: Any, source: SparseMask | None) -> Any:
    opaque = image[..., 3] != 0
    return opaque if source is None else opaque & np.asarray(source)


class Repair:
    """An original that is never changed, its holes, and the steps that led to them.

    A step holds the strokes that came before it, so that undoing a fill takes them back too.
    Until then, each stroke is undone on its own.
    """

    def __init__(self, original: Any, earlier: History | None = None, alpha: bool = False) -> None:
        self.original = original
        self.has_alpha = alpha
        self.holes = Holes(tuple(original.shape), np.dtype(original.dtype), earlier)
        self._picked: RunHoles | None = None
        self.is_untouched = True
        """Whether nothing was ever filled."""
        self._done: list[_Step | Stroke] = []
        self._undone: list[_Step | Stroke] = []

    @property
    def picked(self) -> RunHoles | None:
        """The one hole that the user has chosen, if any."""
        return self._picked

    def pick(self, hole: RunHoles | None) -> None:
        """Make a hole the current one, or for None those that were filled last."""
        self._picked = hole

    @property
    def current(self) -> RunHoles | None:
        """The holes that an action with no new marks is for."""
        return self._picked or next(reversed(self.holes.parts), None)

    @property
    def has_strokes(self) -> bool:
        """Whether the mask has changed since the last step."""
        return bool(self._done) and not isinstance(self._done[-1], _Step)

    @property
    def can_undo(self) -> bool:
        """Whether there is a stroke or a step to take back."""
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        """Whether something has been undone, and nothing done since."""
        return bool(self._undone)

    def learnable(self, source: SparseMask | None) -> Any:
        """Return where texture may be learnt from, which is never a transparent pixel."""
        return _opaque_source(self.original, source) if self.has_alpha else source

    def draft(self) -> Draft:
        """Return the repair as it stands, to work on."""
        state = self.holes, self.current, self._picked is not None, len(self._done)
        return Draft(self.original, *state, self.learnable)

    def note(self, stroke: Stroke, since: Draft | None = None) -> None:
        """Add a change of the mask to the history, as one with any made `since` a draft."""
        strokes = [stroke]
        while since and len(self._done) > since.position and self.has_strokes:
            strokes.insert(0, cast(Stroke, self._done.pop()))
        self._done.append(_Together(strokes) if len(strokes) > 1 else stroke)
        self._undone.clear()

    def commit(self, draft: Draft, change: Change) -> None:
        """Make a change a step. Strokes that were made since its draft stay outside it."""
        if draft.holes is not self.holes:
            raise InpaintError("The repair has changed in the meantime: try again.")
        before = reversed(self._done[: draft.position])
        strokes: list[Any] = list(takewhile(lambda one: not isinstance(one, _Step), before))
        own = strokes[: change.strokes][::-1]
        step = _Step(self.holes.parts, change.holes.parts, own)
        self._done[draft.position - len(own) : draft.position] = [step]
        self._undone.clear()
        self.is_untouched = False
        stays_picked = draft.is_picked and change.added is not None and change.added.count == 1
        self.holes = change.holes
        self._picked = change.added if stays_picked else None

    def undo(self) -> None:
        """Take back the last stroke or step."""
        if self._done:
            self._undone.append(last := self._done.pop())
            for stroke in reversed(last.strokes) if isinstance(last, _Step) else [last]:
                stroke.undo()
            if isinstance(last, _Step):
                self.holes = self.holes.with_parts(last.before)
                self._picked = None

    def redo(self) -> None:
        """Make again what was last taken back."""
        if self._undone:
            self._done.append(last := self._undone.pop())
            for stroke in last.strokes if isinstance(last, _Step) else [last]:
                stroke.redo()
            if isinstance(last, _Step):
                self.holes = self.holes.with_parts(last.after)
                self._picked = None
