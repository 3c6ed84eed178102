"""The command line: files in, files out."""

import argparse
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from io import TextIOWrapper
from typing import Any, NoReturn

from tqdm import tqdm

from napari_inpaint._util.errors import Hint, InpaintError, one_line
from napari_inpaint._util.version import VERSION
from napari_inpaint.cli import check, compare, demo, learn, repair, weights

SELECTING = (
    "series",
    "mask_series",
    "source",
    "nodata",
    "axes",
    "along",
    "channel_axis",
    "methods",
)
"""Whoever repeats one of these flags means both values. For others, the last is an override."""
ABBREVIATIONS = {"--l": "--label", "--b": "--border", "--e": "--embeddings"}
"""argparse took these for `run` until other flags began in the same way."""
SIGNALLED = 128
"""Shells add this to the number of the signal that stopped a command."""


class _StoreOnce(argparse.Action):
    """Notice a flag that is given two values, of which argparse would drop the first in silence."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        if vars(namespace).setdefault("given", {}).setdefault(self.dest, str(values)) != str(
            values
        ):
            if self.dest in SELECTING:
                parser.error(f"{option_string} is given twice, with different values: give it once")
            _show_warning(f"{option_string} is given twice, and the last counts.")
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _StoreOnce)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _show_warning(message: object, *details: object, **more: object) -> None:
    kind = "hint" if isinstance(message, Hint) else "warning"
    tqdm.write(f"napari-inpaint: {kind}: {message}", file=sys.stderr)


@contextmanager
def _interrupted_by_signals() -> Iterator[None]:
    """Let `kill`, a job scheduler or a closed terminal stop a run as Ctrl-C does, tidily."""
    is_main = threading.current_thread() is threading.main_thread()
    names = [name for name in ("SIGTERM", "SIGHUP") if is_main and hasattr(signal, name)]
    numbers = [signal.Signals[name] for name in names]
    fatal = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]

    def stop(number: int, frame: object) -> None:
        raise KeyboardInterrupt(number)

    for number in fatal:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def run(arguments: Sequence[str], open_viewer: Callable[[str], None]) -> int:
    """Run one command, and return its exit status."""
    parser = _Parser(
        prog="napari-inpaint", description="Repair dust, scratches and holes in images."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    parser.set_defaults(open_viewer=open_viewer)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (demo, repair, compare, learn, weights, check):
        module.add_to(commands.add_parser)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):  # a console's code page lacks most letters
            stream.reconfigure(errors="backslashreplace")
    parsed = parser.parse_args([ABBREVIATIONS.get(word, word) for word in arguments])
    try:
        is_window = parsed.command is demo.open_sample  # Qt's loop would sit on the signal
        with warnings.catch_warnings(), nullcontext() if is_window else _interrupted_by_signals():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            return int(parsed.command(parsed))
    except (InpaintError, OSError, MemoryError) as error:
        print(f"napari-inpaint: {one_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as interrupt:
        print("napari-inpaint: interrupted", file=sys.stderr)
        return SIGNALLED + int(next(iter(interrupt.args), signal.SIGINT))
