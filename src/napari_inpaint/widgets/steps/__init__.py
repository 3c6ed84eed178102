"""The panel's steps, in the order of their tabs."""

from napari_inpaint.widgets.steps import compare, fill, find, select, teach
from napari_inpaint.widgets.steps.step import Step

STEPS: tuple[type[Step], ...] = (
    select.SelectStep,
    teach.TeachStep,
    find.FindStep,
    fill.FillStep,
    compare.CompareStep,
)
