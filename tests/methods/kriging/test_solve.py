"""Simple kriging. `test_paper` compares both solvers with a dense solve."""

import numpy as np
import pytest
import torch
from fields import ball, random_tensor
from scipy.sparse.linalg import cg
from spot_noise import random_model
from tensors import as_image

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.kriging import tuning
from napari_inpaint.methods.kriging.points import Points
from napari_inpaint.methods.kriging.preconditioner import Preconditioner
from napari_inpaint.methods.kriging.solve import krige


@pytest.fixture
def solving(monkeypatch):
    monkeypatch.setattr(tuning, "DIRECT_UNKNOWNS", 0)
    model = random_model(1)
    ring = ball(model.shape, (16, 16), 12) & ~ball(model.shape, (16, 16), 9)
    sample = model.sample(random_tensor(1, 1, 1, *model.shape, seed=1))
    return krige(model, Points.of(as_image(ring)), [sample])


def test_conjugate_gradients_take_few_steps_and_their_progress_never_falls(solving):
    fractions = []
    finish(solving, lambda step: fractions.append(step.fraction))
    assert 1 <= len(fractions) <= 10
    assert fractions == sorted(fractions)


def test_giving_up_is_a_warning(solving, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_STEPS", 1)
    with pytest.warns(RuntimeWarning, match="did not converge in 1 steps"):
        finish(solving)


def test_without_a_preconditioner_the_steps_are_as_few_as_scipys(monkeypatch):
    monkeypatch.setattr(tuning, "DIRECT_UNKNOWNS", 0)
    monkeypatch.setattr(tuning, "TOLERANCE", 1e-3)
    monkeypatch.setattr(Preconditioner, "apply", lambda self, residual: residual)
    model = random_model(1)
    rim = Points.of(as_image(ball(model.shape, (16, 16), 12) & ~ball(model.shape, (16, 16), 9)))
    sample = model.sample(random_tensor(1, 1, 1, *model.shape, seed=1))
    ours = list(krige(model, rim, [sample]))

    units = torch.eye(rim.length)[:, None, None, None]
    covariance = np.array(
        [rim.gather(model.apply(rim.scatter(unit))).numpy().ravel() for unit in units]
    )
    theirs = []
    values = rim.gather(sample).flatten().numpy()
    cg(covariance, values, rtol=0, atol=1e-3 * rim.length**0.5, callback=theirs.append)
    assert len(ours) == pytest.approx(len(theirs), rel=0.15)
