"""A progress bar on standard error, when that is a terminal."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from napari_inpaint._util.progress import Progress


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    """Give a `progress` callback that draws a bar, with the time left."""
    layout = "{percentage:3.0f}% |{bar:20}| {elapsed} done, {remaining} left  {desc}"
    with tqdm(
        total=1.0, bar_format=layout, mininterval=0.5, miniters=0, leave=False, disable=None
    ) as bar:

        def show(event: Progress) -> None:
            bar.set_description_str(event.stage, refresh=False)
            bar.update(min(event.fraction, 1 - 1e-9) - bar.n)

        yield show


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Drop repeats. Python's own memory of them is wiped whenever a library changes a filter."""
    show = warnings.showwarning
    seen = set()

    def show_new(message: object, *details: Any, **more: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            show(message, *details, **more)  # type: ignore[arg-type]

    with warnings.catch_warnings():
        warnings.showwarning = show_new
        yield
