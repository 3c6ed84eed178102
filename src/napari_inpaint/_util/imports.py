"""Import what would load triton, which crashes a process in which Mesa has drawn.

Both bring their own LLVM. torchvision, `torch.optim` and transformers all import `torch._dynamo`,
which imports triton if it is installed, so they are reached only through `load`.
"""

import sys
import threading
from importlib import import_module
from typing import Any

_LOCK = threading.RLock()


def load(name: str) -> Any:
    """Import a module. If a window may be open, torch is left to believe that triton is absent."""
    with _LOCK:
        hides_triton = "vispy.app" in sys.modules and "triton" not in sys.modules
        if hides_triton:
            sys.modules["triton"] = None  # type: ignore[assignment]
        try:
            import_module("torch._dynamo")
            return import_module(name)
        finally:
            if hides_triton:
                del sys.modules["triton"]
