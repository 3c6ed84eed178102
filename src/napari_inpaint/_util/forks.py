"""Keep a forked process from waiting for ever on threads that only its parent has."""

import os
import sys


def _forget_threads() -> None:
    # OpenMP's pool cannot be started again, and one thread does not use it.
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)
    if faiss := sys.modules.get("faiss"):
        faiss.omp_set_num_threads(1)
    if threaded := sys.modules.get("dask.threaded"):
        vars(threaded)["default_pool"] = None
        threaded.pools.clear()


def make_forks_safe() -> None:
    """Reset the thread pools in every process that is forked from this one."""
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=_forget_threads)
