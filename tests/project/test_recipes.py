"""Each recipe of the manual repairs its example, as it is written there."""

import json

import numpy as np
import pytest
from recipe_files import RECIPES, commands_of, pixels_of

from napari_inpaint.cli import run

ERROR_LEFT = {"whole_slide": 0.1, "dust_in_a_time_lapse": 0.05}
"""Of the damage's squared error, where the specimen shows through. Elsewhere it is 0.2."""


@pytest.mark.slow
@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.make.__name__)
def test_the_damage_is_gone_and_little_else_has_changed(recipe, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = recipe.make(tmp_path).astype(float)
    (command,) = commands_of(recipe)
    assert run(command, None) == 0
    damaged, repaired = (pixels_of(tmp_path / name) for name in (recipe.damaged, recipe.repaired))
    assert repaired.dtype == damaged.dtype
    allowed = ERROR_LEFT.get(recipe.make.__name__, 0.2)
    assert np.square(repaired - truth).sum() < allowed * np.square(damaged - truth).sum()
    is_glaring = np.abs(damaged - truth) > np.ptp(truth) / 4
    assert (repaired == damaged)[is_glaring].mean() < 0.01
    assert (repaired != damaged).sum() < 2 * (truth != damaged).sum()
    records = [json.loads(file.read_text()) for file in tmp_path.rglob("*.inpaint.json")]
    assert records
    assert all(record["pixels_filled"] for record in records)
