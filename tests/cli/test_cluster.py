"""The command's `--scheduler`."""

import os
import threading

import numpy as np
import pytest
import zarr
from bricks import IMAGE
from distributed import Client, LocalCluster
from fields import ball

from napari_inpaint import inpaint
from napari_inpaint.cli import run
from napari_inpaint.engine.run import Run


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.slow
def test_the_command_on_a_cluster_survives_a_killed_worker(tmp_path, monkeypatch):
    mask = np.any([ball(IMAGE.shape, (y, x), 4) for y in (30, 120, 220) for x in (40, 160, 280)], 0)
    stack = np.stack([IMAGE] * 40)
    zarr.save_array(tmp_path / "in.zarr", stack)
    np.save(tmp_path / "mask.npy", mask)
    cluster = LocalCluster(
        2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        victim, killed, report = (
            next(iter(client.run(os.getpid).values())),
            threading.Event(),
            Run.report,
        )

        def kill_once(runner, fraction, *rest):
            if 0 < fraction < 1 and not killed.is_set():
                killed.set()
                os.kill(victim, 9)
            report(runner, fraction, *rest)

        monkeypatch.setattr(Run, "report", kill_once)
        files = [str(tmp_path / name) for name in ("in.zarr", "mask.npy", "out.zarr")]
        flags = ["--method=kriging", "--border=2"]  # holes that share models would be one task
        flags += ["--scheduler", cluster.scheduler_address]
        assert run(["run", *files[:2], "-o", files[2], *flags], None) == 0
    assert killed.is_set()
    assert np.array_equal(zarr.open_array(files[2])[:], inpaint(stack, mask, "kriging", border=2))
