"""How long work reports its progress, and so gives its caller a chance to cancel it.

Such work is a generator of `Step`s, whose fractions run from 0 to 1. It knows nothing of the run
that it is part of: its caller gives it a `Phase`, which puts those fractions in their place.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

if TYPE_CHECKING:
    from torch import Tensor

T = TypeVar("T")


@dataclass(frozen=True)
class Progress:
    """An event passed to the `progress` callback.

    Attributes
    ----------
    fraction : float
        The share of the work that is done. It never falls, and ends at 1.
    stage : str
        What is being computed.
    data : array-like or None
        In `inpaint_stages`, the stage as it now stands, whenever more of it has finished.
    """

    fraction: float
    stage: str
    data: Any = None


Callback: TypeAlias = Callable[[Progress], object]


@dataclass(frozen=True)
class Step:
    """A report from running work. `values` is the picture of its stage, if there is a new one."""

    fraction: float
    stage: str = ""
    """Empty in work that does not know which stage it serves."""
    values: Tensor | None = None
    supplementary: bool = False
    """Whether the values only complete a stage, which is left out unless another hole has it."""


Work: TypeAlias = Generator[Step, None, T]
"""Work that reports steps, and at its end returns a result."""


def relay(work: Work[T], convert: Callable[[Step], Step]) -> Work[T]:
    """Pass on the steps of some work, converted, and return its result."""
    with closing(work):
        while True:
            try:
                step = next(work)
            except StopIteration as finished:
                result: T = finished.value
                return result
            yield convert(step)


def finish(work: Work[T], on_step: Callable[[Step], object] = lambda step: None) -> T:
    """Run work to its end, and return its result. An exception in `on_step` cancels it."""
    results = []

    def keeping_result() -> Work[None]:
        results.append((yield from work))

    with closing(keeping_result()) as steps:
        for step in steps:
            on_step(step)
    return results[0]


def follow(work: Work[T], progress: Callback) -> T:
    """Run work to its end, and tell a user's callback of its steps."""
    return finish(work, lambda step: progress(Progress(step.fraction, step.stage)))


def ignore(event: Progress) -> None:
    """Stand in for a missing progress callback."""


@dataclass(frozen=True)
class Phase:
    """A stretch of some work, from one fraction of it to another, and the stage that it serves.

    An algorithm declares its phases at the top of its module, and so holds no fractions itself.

    Examples
    --------
    >>> def count(items):
    ...     for _, part in each(items):
    ...         yield part.started()
    >>> [(step.fraction, step.stage) for step in Phase("fine", 0.5, 1).run(count("ab"))]
    [(0.5, 'fine'), (0.75, 'fine')]
    """

    stage: str = ""
    first: float = 0.0
    last: float = 1.0

    def _at(self, share: float) -> float:
        return self.first + share * (self.last - self.first)

    def started(self) -> Step:
        """Report that this phase begins."""
        return Step(self.first, self.stage)

    def finished(self, values: Tensor | None = None, stage: str = "") -> Step:
        """Report that this phase is over, with the picture of its stage or of another `stage`."""
        return Step(self.last, stage or self.stage, values)

    def place(self, step: Step) -> Step:
        """Turn a step of this phase's own work into one of the whole.

        A phase that names a stage hides the stages and the pictures of its work.
        """
        if self.stage:
            return Step(self._at(step.fraction), self.stage)
        return replace(step, fraction=self._at(step.fraction))

    def run(self, work: Work[T]) -> Work[T]:
        """Do some work as this phase, and return its result."""
        return relay(work, self.place)

    def each(self, items: Sequence[T]) -> Iterator[tuple[T, Phase]]:
        """Pair each item with an equal part of this phase."""
        for number, item in enumerate(items):
            first = self._at(number / len(items))
            last = self._at((number + 1) / len(items))
            yield item, Phase(self.stage, first, last)


def each(items: Sequence[T]) -> Iterator[tuple[T, Phase]]:
    """Pair each item with an equal part of all the work."""
    return Phase().each(items)
