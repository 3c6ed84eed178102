import numpy as np
import torch
from fields import box
from tensors import problem_of

from napari_inpaint._util.progress import Step, finish
from napari_inpaint.ops.boxes import Box
from napari_inpaint.toolkit.sections import by_sections, cropped

SHAPE = (30, 100)
HOLE = box(SHAPE, slice(10, 20), slice(5, 95))


def test_a_section_continues_the_earlier_ones_but_never_learns_from_them():
    seen = []

    def work(section):
        seen.append(section)
        filled = torch.full_like(section.image, 1 + section.image.max())
        yield Step(1, "fine", filled)
        return filled

    steps = []
    filled = finish(by_sections(problem_of(np.zeros(SHAPE), HOLE), 30, 8, work), steps.append)
    assert filled[0, 0, 15, 5:95].tolist() == [1] * 30 + [2] * 30 + [3] * 30
    assert not filled[0, 0][~HOLE].any()
    assert not any((section.exemplar * section.usable).any() for section in seen)
    assert [step.values is None for step in steps] == [True, True, False]
    assert steps[-1].values.equal(filled)


def test_a_box_with_nothing_to_learn_from_takes_its_exemplar_from_the_source():
    source = box(SHAPE, slice(None), slice(70, None))
    problem = problem_of(1.0 + source, box(SHAPE, 15, 10), source)
    near = cropped(problem, Box.around(problem.target, 8))
    assert near.displaced == (True,)
    assert near.image.max() == 1
    assert near.usable.all()
    assert (near.exemplar == 2).all()
