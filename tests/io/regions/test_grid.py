"""What holds for every format of regions."""

import tracemalloc
from pathlib import Path

import pytest
from region_files import STAR, drawn, geojson, geometry, outline, rectangle, refusal, saved, square

from napari_inpaint._util.memory import VARIABLE


def test_cost_follows_the_regions_and_not_the_slide():
    sliver = geometry("Polygon", [[[0, 0], [2, 0], [90_002, 90_000], [90_000, 90_000]]])
    path = Path(geojson([sliver, square(99_000, 10, 99_010, 20)]))
    tracemalloc.start()
    mask = drawn(path, "ZYXS", (500, 100_000, 100_000, 3), 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert mask.shape == (1, 100_000, 100_000, 1)
    assert mask.count == 2 * 90_000 + 100
    assert peak < 100e6


def test_huge_regions_are_refused_before_they_are_listed(monkeypatch):
    monkeypatch.setenv(VARIABLE, "1")
    assert "8,100,000,000 pixels" in refusal(geojson(square(0, 0, 9e4, 9e4)), "YX", (10**5, 10**5))
    repeated = saved(rectangle(0, 0, 1000, 1000), rectangle(z_position=1))
    assert "500,000,042 pixels" in refusal(repeated, "ZYX", (500, 1000, 1000))


POINTS = b"index,axis-0,axis-1\n"
SHAPES = b"index,shape-type,vertex-index,axis-0,axis-1\n"


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.roi", b"", "is empty"),
        ("a.roi", b"x,y\n1,2\n", "not an ImageJ ROI"),
        ("a.roi", outline(STAR).tobytes()[:80], "truncated"),
        ("a.zip", b"x,y\n1,2\n", "damaged or misnamed"),
        ("a.json", b"\xef\xbb\xbf\n", "is empty"),
        ("a.json", b'{"type": ', "not valid JSON"),
        ("a.csv", b"A,B\n1,2\n", "not a CSV of napari's"),
        ("a.csv", b"index,axis-0,axis-2\n0,1,2\n", "no column axis-1"),
        ("a.csv", POINTS, "no regions"),
        ("a.csv", POINTS + b"0,nan,2\n", "not a finite number"),
        ("a.csv", POINTS + b"0,,2\n", "line 2: axis-0 is ''"),
        ("a.csv", POINTS + b'0,"1,234",2\n', "line 2: axis-0 is '1,234'"),
        ("a.csv", POINTS + b"0,1,5,2,5\n", "line 2: there are 5 values"),
        ("a.csv", POINTS + b"0,1,2\nTotal,1,2\n", "line 3: index is 'Total'"),
        ("a.csv", SHAPES + b"0,star,0,1,2\n", "shape-type 'star'"),
        ("a.csv", SHAPES + b"0,ellipse,0,1,2\n", "wrong number of vertices"),
        ("a.csv", SHAPES + b"0,path,0,1,2\n0,path,2,5,5\n", "rows missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_something_else_are_refused(name, content, cause):
    Path(name).write_bytes(content)
    assert cause in refusal(name)
