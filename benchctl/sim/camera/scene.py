"""Draws a module as a cheap camera sees it. It shares no geometry with the code that reads it."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

FRAME_WIDTH, FRAME_HEIGHT = 720, 400
_FINE = 10
"""Pixels to a dot in the drawing of the glass."""
_GLASS_MARGIN_X, _GLASS_MARGIN_Y = 6.5, 4
_BEZEL_DOTS = 5
_OFF_DOT_SHARE = 0.03
"""Even an off dot is a little darker or lighter than the gap round it."""


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What the seed does not choose: the things that an operator can get wrong."""

    blur_dots: float | None = None
    width_share: float | None = None
    """How much of the frame's width the cells cover."""
    exposure: float | None = None
    glare: float | None = None
    """The strength of a reflection, as a share of white."""


class Scene:
    """One placing of module, lamp and camera, which the seed varies."""

    def __init__(
        self,
        columns: int,
        rows: int,
        colours: tuple[str, str],
        seed: int,
        conditions: Conditions | None = None,
    ) -> None:
        """`colours` are those of the ground and of a lit dot, as #rrggbb."""
        conditions = conditions or Conditions()
        chance = self._chance = np.random.default_rng(seed)
        self._columns, self._rows = columns, rows
        self._pitch_x = 5 * _FINE + int(chance.integers(8, 13))
        self._pitch_y = 8 * _FINE + int(chance.integers(5, 12))
        self._cells_size = np.array(
            [(columns - 1) * self._pitch_x + 5 * _FINE, (rows - 1) * self._pitch_y + 8 * _FINE]
        )
        width_px = FRAME_WIDTH * (conditions.width_share or chance.uniform(0.68, 0.8))
        self._dot_px = width_px / self._cells_size[0] * _FINE
        self._x, self._y = self._place(width_px)
        self._blur_px = max((conditions.blur_dots or chance.uniform(0.1, 0.25)) * self._dot_px, 0.5)
        self.exposure = conditions.exposure or chance.uniform(0.6, 1.05)
        self._glare = self._reflection(conditions.glare or chance.uniform(0, 0.1))
        self._ground, self._dot = (_linear(colour) for colour in colours)
        self.polarity = 1 if self._dot.sum() > self._ground.sum() else -1
        self._backlight = self._uneven_light()
        self._clear = np.ones((FRAME_HEIGHT, FRAME_WIDTH), np.float32)
        noise = chance.standard_normal((FRAME_HEIGHT + 64, FRAME_WIDTH, 3), np.float32)
        self._noise = noise * np.float32(chance.uniform(1, 4))
        self._light_up()

    def frame(self, dots: Array) -> Array:
        """`dots` holds, for each dot row and dot column, how far its crystal has turned."""
        coverage = cv2.remap(self._drawing(dots), self._x, self._y, cv2.INTER_LINEAR)
        coverage = cv2.GaussianBlur(coverage, (0, 0), self._blur_px)
        light = self._unlit + self._lit_adds * cv2.merge([coverage] * 3)
        levels = np.sqrt(np.maximum(light * np.float32(self.exposure * 255**2), 0))
        top = int(self._chance.integers(64))
        return np.asarray(np.clip(levels + self._noise[top : top + FRAME_HEIGHT], 0, 255), np.uint8)

    def nudge(self, x_dots: float, y_dots: float) -> None:
        """Move the module in its socket."""
        self._x -= np.float32(x_dots * _FINE)
        self._y -= np.float32(y_dots * _FINE)
        self._light_up()

    def add_dust(self, dot_row: float, dot_column: float, radius_dots: float) -> None:
        """A dark speck on the glass, round the middle of that dot."""
        x = dot_column // 5 * self._pitch_x + (dot_column % 5 + 0.5) * _FINE
        y = dot_row // 8 * self._pitch_y + (dot_row % 8 + 0.5) * _FINE
        self._clear[np.hypot(self._x - x, self._y - y) < radius_dots * _FINE] = 0.02
        self._light_up()

    def _place(self, width_px: float) -> tuple[Array, Array]:
        """For each pixel, the point of the drawing that it sees, through a barrel lens."""
        chance = self._chance
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        half = (
            self._cells_size / self._cells_size[0] * width_px / 2 * (1, chance.uniform(0.95, 1.2))
        )
        turn = np.radians(chance.uniform(-7, 7))
        rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        corners = (square * half + chance.uniform(-0.1, 0.1, (4, 2)) * half[1]) @ rotation
        corners += chance.uniform(-20, 20, 2)
        to_drawing = cv2.getPerspectiveTransform(
            corners.astype(np.float32), ((square + 1) / 2 * self._cells_size).astype(np.float32)
        )
        y, x = np.indices((FRAME_HEIGHT, FRAME_WIDTH), np.float32)
        points = np.stack([x - FRAME_WIDTH / 2, y - FRAME_HEIGHT / 2], axis=-1)
        from_centre = (points[..., :1] ** 2 + points[..., 1:] ** 2) / (FRAME_WIDTH / 2) ** 2
        points *= 1 + np.float32(chance.uniform(-0.005, 0.025)) * from_centre
        seen = cv2.perspectiveTransform(points, to_drawing)
        return seen[..., 0].copy(), seen[..., 1].copy()

    def _reflection(self, strength: float) -> Array:
        x, y = self._chance.uniform(0.1, 0.9, 2) * self._cells_size
        radius = self._chance.uniform(4, 12) * _FINE
        spot = np.exp(-((self._x - x) ** 2 + (self._y - y) ** 2) / (2 * radius**2))
        return np.asarray(strength * spot + 0.004, np.float32)

    def _uneven_light(self) -> Array:
        """An LED at one end makes that end brighter."""
        along = np.clip(self._x / self._cells_size[0], -0.2, 1.2)
        from_led = along if self._chance.random() < 0.5 else 1 - along
        fall, hot_spot = self._chance.uniform(0, 0.35), self._chance.uniform(0, 0.2)
        return np.asarray(
            1 - fall * from_led + hot_spot * np.exp(-8 * (from_led + 0.2)), np.float32
        )

    def _light_up(self) -> None:
        width, height = self._cells_size
        outside = np.maximum(
            np.abs(self._x - width / 2) - width / 2 - _GLASS_MARGIN_X * _FINE,
            np.abs(self._y - height / 2) - height / 2 - _GLASS_MARGIN_Y * _FINE,
        )
        glass = (outside < 0) * self._backlight * self._clear
        board = (outside > _BEZEL_DOTS * _FINE).astype(np.float32)
        glass, board = (cv2.GaussianBlur(a, (0, 0), self._blur_px) for a in (glass, board))
        self._unlit = glass[..., None] * self._ground + board[..., None] * _linear("#1e4a32")
        self._unlit += self._glare[..., None]
        self._lit_adds = glass[..., None] * (self._dot - self._ground)

    def _drawing(self, dots: Array) -> Array:
        cells = dots.reshape(self._rows, 8, self._columns, 5).astype(np.float32)
        cells = _OFF_DOT_SHARE + (1 - _OFF_DOT_SHARE) * cells
        fine = cells.repeat(_FINE, axis=1).repeat(_FINE, axis=3)
        fine[:, ::_FINE] = fine[..., ::_FINE] = 0
        gaps = ((0, 0), (0, self._pitch_y - 8 * _FINE), (0, 0), (0, self._pitch_x - 5 * _FINE))
        drawing = np.pad(fine, gaps).reshape(self._rows * self._pitch_y, -1)
        # A pixel gathers light from an area, and not from one point.
        size = max(round(_FINE / self._dot_px), 1) | 1
        return cv2.blur(drawing, (size, size))


def _linear(colour: str) -> Array:
    """Blue, green and red as amounts of light."""
    return (np.array(list(bytes.fromhex(colour[1:]))[::-1], np.float32) / 255) ** 2
