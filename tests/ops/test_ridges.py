import numpy as np
import torch

from napari_inpaint.ops.ridges import strongest_ridges


def test_a_line_answers_with_its_sign_and_an_edge_does_not():
    rows, columns = np.indices((64, 64))
    line = torch.tensor(np.abs(rows - columns) < 2, dtype=torch.float32)
    darker, brighter = strongest_ridges(line, 1.5, 5, 8)[:, 32, 32]
    assert brighter > 0.7
    assert darker < 0
    assert strongest_ridges(-line, 1.5, 5, 8)[0, 32, 32] == brighter
    edge = torch.tensor(rows > columns, dtype=torch.float32)
    assert strongest_ridges(edge, 1.5, 5, 8)[:, 16:48, 16:48].max() < 0.01
