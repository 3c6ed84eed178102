"""Load torch in the background, while the user is still painting."""

import gc
import threading
from contextlib import suppress
from importlib import import_module

MODULES = ("engine.sorting", "methods.auto.fill", "methods.kriging.fill", "methods.texto.fill")


def _load() -> None:
    with suppress(Exception):  # the work that needs a module will meet its error, and report it
        for name in MODULES:
            import_module(f"napari_inpaint.{name}")
    gc.collect()  # it is due after so many new objects, and would otherwise hold up the first fill


_THREAD = threading.Thread(target=_load, name="napari-inpaint preload")


def start() -> None:
    """Begin to load, unless that has begun."""
    if _THREAD.ident is None:
        _THREAD.start()


def wait() -> None:
    """Let the loading end, since two threads must not import the same modules at once."""
    if _THREAD.ident is not None:
        _THREAD.join()
