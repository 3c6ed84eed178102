"""Keep a document's layers together: in the world, and in the list of layers."""

from typing import Any

import numpy as np

from napari_inpaint.widgets.layers.channels import COMPOSITE_BLENDINGS, is_image
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.inputs import placement, to_world
from napari_inpaint.widgets.layers.outputs import view_kept

PLACING = ("scale", "translate", "rotate", "shear", "affine", "units")


def move_with(document: Document, leader: Any) -> None:
    """Give the other layers a change of pixel size or place, lest the mask mark other pixels."""
    old = document.world
    new = to_world(leader)
    old_units = document.units
    document.world = new
    document.units = leader.units
    masks = [mask.layer for mask in document.masks.values() if mask.is_confirmed]
    for layer in (*document.outputs.layers, *masks):
        if layer is leader:
            continue
        last = slice(leader.ndim - layer.ndim, None)
        moved = new[last, last] @ np.linalg.solve(old[last, last], to_world(layer, old_units))
        layer.units = leader.units[last]
        if layer.ndim == leader.ndim and np.allclose(moved, new, rtol=1e-9, atol=0):
            for name, value in placement(leader).items():
                setattr(layer, name, value)
        else:
            own = np.linalg.solve(layer.affine.affine_matrix, to_world(layer))
            layer.affine = moved @ np.linalg.inv(own)


def bring_to_front(viewer: Any, document: Document) -> None:
    """Raise an image and its mask above any other image that hides them."""
    masks = [document.mask.layer] if document.mask else []
    own = [layer for layer in viewer.layers if document.holds(layer) or layer in masks]
    pictures = [layer for layer in own if layer not in masks]
    above = list(viewer.layers)[viewer.layers.index(pictures[-1]) + 1 :] if pictures else []
    hiding = (one for one in above if is_image(one) and one.blending not in COMPOSITE_BLENDINGS)
    if any(layer.visible for layer in hiding):
        with view_kept(viewer):
            viewer.layers.move_multiple(list(map(viewer.layers.index, own)), len(viewer.layers))
