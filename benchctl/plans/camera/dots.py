"""The camera's look at every dot of one unit, and the words for what it found."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from msgspec.structs import replace

from benchctl.errors import InputError
from benchctl.plans.camera.shooting import NoView, Shooter
from benchctl.plans.context import StepContext
from benchctl.record import CameraInfo, Dot, DotFault, load_record
from benchctl.vision.arrays import Mask, Pixels, per_dot
from benchctl.vision.camera import survey
from benchctl.vision.camera.faults import DotFaults
from benchctl.vision.camera.view import MOST_EXPOSURE_DRIFT, View
from benchctl.vision.marking import encoded, listed, marked, places_text
from decoders.core.formatting import counted

_PICTURE_MARGIN_DOTS = 9
_PICTURE_WIDTH_PX = 1100
_CELLS_IN_A_SENTENCE = 3
_FAULT_WORDS: dict[DotFault, str] = {
    "dead-row": "A row of dots is dead",
    "dead-column": "A column of dots is dead",
    "dead-dot": "{dots} dead",
    "stuck-dot": "{dots} always lit",
    "following-dot": "{dots} joined to another dot",
}


@dataclass(frozen=True)
class DotsSeen:
    """A view of the unit, and what it shows."""

    view: View
    faults: DotFaults
    glass: survey.GlassSurvey

    def wrong_dots(self) -> list[Dot]:
        dots = [
            replace(dot, fault=kind)
            for kind, where in self.faults.by_kind.items()
            for dot in listed(where, np.full(where.shape, kind != "stuck-dot"))
        ]
        return sorted(dots, key=lambda dot: (dot.row, dot.column, dot.y, dot.x))

    def doubtful_dots(self) -> list[Dot]:
        return listed(self.faults.doubtful, np.ones(self.faults.doubtful.shape, bool))

    def doubt_text(self) -> str:
        """Empty if the camera could judge every dot."""
        dots = self.doubtful_dots()
        if not dots:
            return ""
        return (
            f"The camera cannot judge {counted(len(dots), 'dot')}, which may be faint or hidden "
            f"by dust, glare or an object: {places_text(dots)}."
        )

    def glass_text(self) -> str:
        """Empty if the glass looks even."""
        cells = [f"row {r + 1}, column {c + 1}" for r, c in np.argwhere(self.glass.patches)]
        if len(cells) > _CELLS_IN_A_SENTENCE:
            cells[_CELLS_IN_A_SENTENCE:] = [f"and {len(cells) - _CELLS_IN_A_SENTENCE} more"]
        sentences = [f"The camera sees a patch at {'; '.join(cells)}."] if cells else []
        if self.glass.is_uneven:
            sentences.append("The camera sees uneven light or contrast.")
        return " ".join(sentences)

    def camera_info(self, locks: dict[str, bool]) -> CameraInfo:
        has_something_to_show = self.faults.wrong().any() or self.doubt_text() or self.glass_text()
        return CameraInfo(
            contrast=round(self.glass.contrast, 3),
            evenness=round(self.glass.evenness, 3),
            locked=[name for name, is_held in locks.items() if is_held],
            picture=self._picture() if has_something_to_show else None,
        )

    def _picture(self) -> bytes:
        """The display under each pattern that shows one of its faults, with the dots marked."""
        view, kinds = self.view, self.faults.by_kind
        stuck, following = kinds["stuck-dot"], kinds["following-dot"]
        dead = self.faults.wrong() & ~stuck & ~following
        amber = self.faults.doubtful | per_dot(self.glass.patches) & _corner_dots(stuck.shape)
        shown = [
            (frame, dots)
            for frame, dots in (
                (view.lit_frame, dead),
                (view.blank_frame, stuck),
                (view.registration_frame, following),
            )
            if dots.any()
        ]
        if not shown:
            shown = [(view.lit_frame, dead), (view.blank_frame, dead)]
        return encoded(np.vstack([self._cut_out(*pair, amber) for pair in shown]), ".jpg")

    def _cut_out(self, frame: Pixels, wrong: Mask, doubtful: Mask) -> Pixels:
        outline = self.view.grid.outline(_PICTURE_MARGIN_DOTS)
        left, top = np.maximum(outline.min(axis=0), 0).astype(int)
        right, bottom = outline.max(axis=0).astype(int)
        zoom = _PICTURE_WIDTH_PX / (right - left)
        cut = cv2.resize(frame[top:bottom, left:right], None, fx=zoom, fy=zoom)
        return marked(cut, self.view.grid.in_cut_out(left, top, zoom), wrong, doubtful)


def _corner_dots(shape: tuple[int, ...]) -> Mask:
    corners = np.zeros(shape, bool)
    corners[:, :, ::7, ::4] = True
    return corners


def look_at_dots(context: StepContext, shooter: Shooter) -> DotsSeen:
    """Raises NoView. A fault counts only if it shows again after a new initialisation."""
    view = _usable_view(shooter)
    faults = survey.dot_faults(view)
    if faults.wrong().any():
        context.forget_init()
        view = _usable_view(shooter)
        faults = survey.dot_faults(view).confirmed_by(faults)
    return DotsSeen(view, faults, survey.survey_glass(view, faults))


def _usable_view(shooter: Shooter) -> View:
    try:
        view = shooter.take_view()
    except NoView as problem:
        if not problem.is_worth_a_retry:
            raise
        view = shooter.take_view()
    quality = survey.picture_quality(view)
    problems = (
        (not quality.is_framed, "Part of the display is outside the camera's picture."),
        (quality.pixels_per_dot < survey.LEAST_PIXELS_PER_DOT, "The camera is too far away."),
        (quality.own_share < survey.LEAST_OWN_SHARE, "The camera's picture is blurred."),
        (quality.exposure_drift > MOST_EXPOSURE_DRIFT, "The light keeps changing."),
    )
    for applies, reason in problems:
        if applies:
            raise NoView(reason, view.registration_frame)
    return view


def faults_text(dots: list[Dot]) -> str:
    """One sentence for each kind of fault among the dots."""
    sentences = []
    for kind, words in _FAULT_WORDS.items():
        if of_kind := [dot for dot in dots if dot.fault == kind]:
            subject = "A dot is" if len(of_kind) == 1 else f"{len(of_kind):,} dots are"
            sentences.append(f"{words.format(dots=subject)} at {places_text(of_kind)}.")
    return " ".join(sentences)


def load_reference(path: str, part_number: str) -> CameraInfo | None:
    """The figures of a known-good unit. None if the record is of another module."""
    record = load_record(Path(path))
    if record.camera is None or not record.camera.contrast or not record.camera.evenness:
        raise InputError(
            f"The camera's reference {path} holds no figures from a camera.",
            f"Leave reference out of [camera], and test a good unit with -o {path}.",
        )
    return record.camera if record.module == part_number else None


def advice_text(glass: survey.GlassSurvey, reference: CameraInfo) -> str:
    assert reference.contrast and reference.evenness
    return (
        f"For advice only, its contrast is {glass.contrast / reference.contrast:.0%} and its "
        f"evenness {glass.evenness / reference.evenness:.0%} of the known-good unit's."
    )
