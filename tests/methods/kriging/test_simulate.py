"""Conditioning a free sample."""

import torch
from fields import box, random_tensor
from spot_noise import random_model
from tensors import as_image

from napari_inpaint._util.progress import finish
from napari_inpaint.methods.kriging.simulate import Condition, condition_sample


def test_on_the_rim_a_sample_is_the_image_and_has_no_innovation_or_spread():
    model = random_model(1)
    image = random_tensor(1, 1, *model.shape, seed=1)
    sample = model.sample(random_tensor(1, 1, 1, *model.shape, seed=2))
    rim = as_image(box(model.shape, slice(4, 7), slice(5, 25)))
    given = Condition(image, torch.full_like(image, 3), rim, spread_at=rim)
    parts = finish(condition_sample(model, sample, torch.ones(1, 1, 1).double(), given))
    torch.testing.assert_close(parts.estimate[rim], image[rim])
    assert parts.innovation[rim].abs().max() < 1e-6
    assert parts.spread[rim].max() < 1e-5
    assert parts.innovation[~rim].std() > 0.5 * sample.std()
