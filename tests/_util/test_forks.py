import os
import subprocess
import sys

import pytest

SCRIPT = """
import multiprocessing, dask.array as da, numpy as np
from napari_inpaint import inpaint
def job(seed):
    image = da.from_array(np.random.default_rng(seed).normal(size=(160, 160)), 80)
    return inpaint(image, np.pad(np.ones((30, 30)), 65)).compute()
here = job(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert np.allclose(pool.apply_async(job, [0]).get(60), here, atol=1e-2)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="others do not fork by default")
def test_a_forked_worker_fills_after_its_parent_has():
    threads = {"OMP_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", SCRIPT], env=os.environ | threads, check=True)
