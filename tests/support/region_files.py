"""Writing files of regions, and reading them back as masks."""

import json
from pathlib import Path

import numpy as np
import pytest
from napari.layers import Shapes
from napari_builtins.io import napari_write_shapes
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from skimage import measure

from napari_inpaint._util.errors import InpaintError
from napari_inpaint.io.regions import Grid, draw, open_drawing

SIZE = (40, 50)
ROWS, COLUMNS = np.indices(SIZE)
X, Y = COLUMNS + 0.5, ROWS + 0.5
"""Pixels' centres, as ImageJ's areas and QuPath give them."""
STAR = np.array([[-4.3, 3.1], [44.6, 8.2], [9.9, 43.7], [23.4, 1.6], [55.2, 30.3]])


def drawn(path, axes, shape, channel_axis, label=0):
    return draw(path, open_drawing(path), Grid(axes, shape, channel_axis), [label] if label else [])


def read(path, axes="YX", shape=SIZE, channel_axis=None, label=0):
    return np.asarray(drawn(Path(path), axes, shape, channel_axis, label))


def refusal(path, *arguments, **options):
    with pytest.raises(InpaintError) as caught:
        read(path, *arguments, **options)
    assert str(path) in str(caught.value)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def box(left, top, right, bottom):
    return (left < X) & (right > X) & (top < Y) & (bottom > Y)


def inside(outline):
    centres = np.column_stack([X.ravel(), Y.ravel()])
    return measure.points_in_poly(centres, outline).reshape(SIZE)


def planes(mask):
    return np.argwhere(mask.any((-2, -1))).tolist()


def rectangle(left=5, top=3, right=12, bottom=9, roitype=ROI_TYPE.RECT, **fields):
    return ImagejRoi(roitype=roitype, left=left, top=top, right=right, bottom=bottom, **fields)


def outline(points, roitype=ROI_TYPE.POLYGON, **fields):
    roi = ImagejRoi.frompoints(points)
    roi.roitype = roitype
    for name, value in fields.items():
        setattr(roi, name, value)
    return roi


def saved(*rois):
    if len(rois) == 1:
        rois[0].tofile("a.roi")
        return "a.roi"
    roiwrite("RoiSet.zip", rois, name=[f"{9 - n}" for n in range(len(rois))], mode="w")
    return "RoiSet.zip"


def ring(left, top, right, bottom):
    return [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]


def geometry(kind, coordinates, **members):
    return {"type": kind, "coordinates": coordinates, **members}


def square(*sides, **members):
    return geometry("Polygon", [ring(*(sides or (5, 3, 12, 9)))], **members)


def feature(shape, **properties):
    return {"type": "Feature", "geometry": shape, "properties": properties}


def geojson(document):
    Path("a.geojson").write_text(json.dumps(document))
    return "a.geojson"


def shapes_csv(data, kinds):
    layer = Shapes([np.array(vertices, float) for vertices in data], shape_type=kinds)
    return napari_write_shapes("a.csv", *layer.as_layer_data_tuple()[:2])
