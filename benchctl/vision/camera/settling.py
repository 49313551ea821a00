"""Tells whether a frame shows the new pattern, fully settled."""

import cv2
import numpy as np

from benchctl.vision.arrays import Floats, Pixels

_CHANGED_LEVELS = 10
_LEAST_CHANGED_SHARE = 0.001
_SETTLED_SHARE = 0.03
_LONGEST_SIDE_PX = 960


def has_settled(before: Pixels, earlier: Pixels, latest: Pixels) -> bool:
    """Whether `latest` differs from the last pattern, and has stopped moving away from it.

    `before` shows the last pattern, and `earlier` is a few frames older than `latest`. A stale
    frame from the camera's buffer still looks like `before`, so it never counts as settled.
    """
    now = _smoothed(latest)
    change = now - _smoothed(before)
    changed = np.abs(change) > _CHANGED_LEVELS
    if changed.mean() < _LEAST_CHANGED_SHARE:
        return False
    recent = (now - _smoothed(earlier))[changed]
    return bool(abs(recent @ change[changed]) < _SETTLED_SHARE * np.square(change[changed]).sum())


def _smoothed(frame: Pixels) -> Floats:
    while max(frame.shape[:2]) > 2 * _LONGEST_SIDE_PX:
        frame = cv2.pyrDown(frame)
    grey = cv2.transform(frame, np.full((1, 3), 1 / 3))
    return cv2.blur(grey, (3, 3)).astype(np.float32)
