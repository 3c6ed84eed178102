"""The limit on memory."""

import pytest

from napari_inpaint._util import memory


@pytest.mark.parametrize(
    ("own", "limits"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "8000000"}),
        ("0::/", {"memory.max": "8000000"}),
        (
            "5:cpu:/a\n4:memory:/b",
            {"memory/b/memory.limit_in_bytes": "8000000", "memory/a/memory.limit_in_bytes": "2"},
        ),
    ],
)
def test_the_limit_follows_control_groups(monkeypatch, tmp_path, own, limits):
    for name, text in {"own": own, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    assert memory.memory_limit() == 4e6
