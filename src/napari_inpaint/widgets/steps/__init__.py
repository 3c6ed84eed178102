"""The panel's steps, in the order of their tabs."""

from napari_inpaint.widgets.steps import compare, fill, find
from napari_inpaint.widgets.steps.step import Step

STEPS: tuple[type[Step], ...] = (find.FindStep, fill.FillStep, compare.CompareStep)
