"""Checks that a grid lies in the middle of its window.

Text with blank cells beside it fits just as well when it is expected one cell further along.
Only the edge of the glass shows that it is in the wrong place.
"""

import numpy as np

from benchctl.vision.arrays import CELL_HEIGHT, CELL_WIDTH, Floats, Mask
from benchctl.vision.grid import Grid
from benchctl.vision.picture import Picture
from benchctl.vision.sampling import dot_colours

_STEP_DOTS = 0.5
_REACH_DOTS = 24
_LINES = 9
_EDGE_SHARE = 0.3
"""A change of colour within two dots that marks the edge, as a share of the glass's colour."""
_LOPSIDED_CELLS = 1.15
"""A grid that is one cell off has margins that differ by two cells."""


def is_off_centre(picture: Picture, grid: Grid, inked: Mask) -> bool:
    """Whether the grid would suit its window better if it were moved by whole cells."""
    pitches = (CELL_WIDTH + grid.gap_x, CELL_HEIGHT + grid.gap_y)
    for axis, pitch in enumerate(pitches):
        has_ink = np.asarray(inked.any(axis=axis))
        before, after = (_margin_dots(picture, grid, axis, side) for side in (-1, 1))
        lopsided = (after - before) / pitch
        # Moving the grid to the wider side would drop the cells at its other end.
        if lopsided > _LOPSIDED_CELLS and not has_ink[0]:
            return True
        if lopsided < -_LOPSIDED_CELLS and not has_ink[-1]:
            return True
    return False


def _margin_dots(picture: Picture, grid: Grid, axis: int, side: int) -> float:
    """How far the glass goes on beyond the cells, on one side."""
    half = np.array(grid.size_dots) / 2
    outwards = np.arange(1, _REACH_DOTS, _STEP_DOTS)
    places = np.empty((len(outwards), _LINES, 2))
    places[..., axis] = side * (half[axis] + outwards[:, None])
    places[..., 1 - axis] = np.linspace(-0.8, 0.8, _LINES) * half[1 - axis]
    colours = np.median(dot_colours(picture, grid, places), axis=1)
    glass = _glass_colour(picture, grid, axis, side)
    span = round(2 / _STEP_DOTS)
    earlier = np.concatenate([np.tile(colours[0], (span, 1)), colours[:-span]])
    change = np.linalg.norm(colours - earlier, axis=1) / (np.linalg.norm(earlier, axis=1) + 10)
    has_faded = np.linalg.norm(colours, axis=1) < 0.5 * np.linalg.norm(glass)
    is_outside = ~picture.contains(grid.to_pixels(places)).any(axis=1)
    ends = (change > _EDGE_SHARE) | has_faded | is_outside
    return float(outwards[ends.argmax()]) if ends.any() else _REACH_DOTS


def _glass_colour(picture: Picture, grid: Grid, axis: int, side: int) -> Floats:
    """The colour of the gaps between the cells at one end of the grid."""
    gaps = grid.dot_places()[:, 1:, :, 0] - [0.5 + grid.gap_x / 2, 0]
    end = 0 if side < 0 else -1
    gaps = gaps[:, end] if axis == 0 else gaps[end]
    return np.asarray(np.median(dot_colours(picture, grid, gaps.reshape(-1, 2)), axis=0))
