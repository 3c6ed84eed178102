"""Find the straight lines that a mask consists of, and shear each into a strip of rows."""

from dataclasses import dataclass

import numpy as np

from napari_inpaint._util.arrays import Array
from napari_inpaint.correction import tuning

ANGLES = np.radians(np.arange(180))
SAMPLED_PIXELS = 4096


@dataclass(frozen=True)
class Line:
    """The band of pixels around across = intercept + slope along, with |slope| up to about 1."""

    along: int
    """The axis that it runs along."""
    intercept: float
    slope: float
    width: float
    """Measured along the other axis."""

    def distances(self, points: Array) -> Array:
        """Return how far points, (2, pixels), are from its middle."""
        middle = self.intercept + self.slope * points[self.along]
        return np.asarray(np.abs(points[1 - self.along] - middle))


def _through(points: Array) -> tuple[Line, int]:
    """Fit a line by least squares, and return its length too."""
    along = int(points.var(1).argmax())
    _, place_of, counts = np.unique(points[along], return_inverse=True, return_counts=True)
    is_whole = counts[place_of] >= np.median(counts) - 1  # its ends are cut off at a slant
    places, across = points[[along, 1 - along]][:, is_whole]
    slope = np.cov(places, across, bias=True)[0, 1] / max(places.var(), 1)
    intercept = across.mean() - slope * places.mean()
    return Line(along, intercept, slope, float(np.median(counts))), len(counts)


def _longest(points: Array) -> Array:
    """Tell which points lie in the highest peak of their Radon transform."""
    normals = np.stack([np.cos(ANGLES), np.sin(ANGLES)], 1)
    sample = normals @ points[:, :: 1 + points.shape[1] // SAMPLED_PIXELS]
    bins = (sample - sample.min(1, keepdims=True) + 0.5).astype(int) // 2
    places = normals[np.argmax([np.bincount(row).max() for row in bins])] @ points
    own = (places - places.min() + 0.5).astype(int)
    counts = np.bincount(own)
    runs = np.cumsum(counts < counts.max() / 2)
    return np.asarray(((counts >= counts.max() / 2) & (runs == runs[counts.argmax()]))[own])


def lines_of(points: Array, widest: float) -> list[tuple[Line, Array]]:
    """Split a connected set of points into a few lines, which may cross, or else return none."""
    if points.shape[1] * tuning.LEAST_ASPECT > ((np.ptp(points, axis=1) + 1) ** 2).sum():
        return []
    found: list[tuple[Line, Array]] = []
    is_left = np.ones(points.shape[1], bool)

    def reach(line: Line) -> float:
        return tuning.RAGGEDNESS * line.width / 2 + 1

    while is_left.mean() > tuning.STRAY_SHARE:
        left = points[:, is_left]
        line, length = _through(left)
        if line.width > widest or (line.distances(left) > reach(line)).mean() > tuning.STRAY_SHARE:
            line, _ = _through(left[:, _longest(left)])
            line, length = _through(left[:, line.distances(left) <= reach(line)])
        is_line = line.width <= widest and length >= tuning.LEAST_ASPECT * line.width
        if not is_line or len(found) == tuning.MOST_LINES:
            return []
        found.append((line, line.distances(points) <= reach(line)))
        is_left &= ~found[-1][1]
    nearest = np.argmin([line.distances(points) for line, _ in found], 0)
    return [
        (line, points[:, own | (is_left & (nearest == number))])
        for number, (line, own) in enumerate(found)
    ]


@dataclass(frozen=True)
class Strip:
    """A line and its surroundings, sheared by whole pixels so that it runs along the rows."""

    points: tuple[Array, Array]
    """Each pixel's place in the plane, as two arrays (rows, columns)."""
    is_inside: Array
    across: Array
    """Each pixel's exact distance from the middle of the line, with a sign."""

    @classmethod
    def of(cls, line: Line, points: Array, shape: tuple[int, ...]) -> "Strip":
        """Cut out the strip of some points, with room on both sides for the controls."""
        places = np.arange(points[line.along].min(), points[line.along].max() + 1)
        middle = line.intercept + line.slope * places
        half = int(line.distances(points).max()) + 2
        half += int(tuning.CONTROLS * (line.width + 1)) + tuning.FLANK
        rows = np.floor(middle + 0.5 + 1e-6).astype(int) + np.arange(-half, half + 1)[:, None]
        clipped = rows.clip(0, shape[1 - line.along] - 1)
        columns = np.broadcast_to(places, rows.shape)
        in_plane = (clipped, columns) if line.along else (columns, clipped)
        return cls(in_plane, rows == clipped, rows - middle)

    def marked(self, mask: Array) -> Array:
        """Cut the strip out of a mask."""
        return np.asarray(mask[self.points] & self.is_inside)
