"""A USB camera that looks at the glass, through OpenCV. No physical camera has been tried."""

from pathlib import Path
from typing import Annotated, Any, Protocol

from msgspec import Meta

from benchctl.bench.instruments.interface import InstrumentKind
from benchctl.errors import BenchError
from benchctl.specs.loading import Table
from benchctl.vision import require_opencv

Frame = Any
"""Rows of pixels as OpenCV has them."""
Side = Annotated[int, Meta(ge=160, le=8192)]

# The value that switches automatic exposure off: for Video4Linux, and then for Windows.
_MANUAL_EXPOSURE = (1.0, 0.25, 0.0)
_VIDEO4LINUX = "V4L2"


class CameraSettings(Table, kw_only=True):
    """The bench file's [camera] table."""

    device: Annotated[int, Meta(ge=0, le=99)] | Annotated[str, Meta(min_length=1)] = 0
    """The camera's number, the path of its device, or the path of a video file."""
    width: Side = 1280
    """The width of the picture in pixels."""
    height: Side = 720
    """The height of the picture in pixels."""
    exposure: float | None = None
    """In the camera's own units. If it is left out, the camera's choice is locked."""
    focus: float | None = None
    """In the camera's own units. If it is left out, the camera's choice is locked."""
    reference: str | None = None
    """The JSON record of a known-good unit, with which contrast and evenness are compared."""


class VideoSource(Protocol):
    """The part of `cv2.VideoCapture` that the driver uses."""

    def grab(self) -> bool: ...
    def read(self) -> tuple[bool, Frame]: ...
    def get(self, propId: int) -> float: ...
    def set(self, propId: int, value: float) -> bool: ...
    def getBackendName(self) -> str: ...
    def release(self) -> None: ...


class Camera:
    """Hands out frames in the order taken. The oldest may have waited in a buffer for long."""

    def __init__(self, source: VideoSource, settings: CameraSettings, name: str) -> None:
        import cv2

        self._source = source
        self._name = name
        self._to_restore: dict[int, float] = {}
        self.settings = settings
        # Most cameras are quick at this size only when they compress.
        source.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
        source.set(cv2.CAP_PROP_FRAME_WIDTH, settings.width)
        source.set(cv2.CAP_PROP_FRAME_HEIGHT, settings.height)
        self._shape: tuple[int, ...] | None = None
        self._shape = self.read().shape
        self.description = f"{name}, {self._shape[1]}x{self._shape[0]}"

    def read(self) -> Frame:
        has_frame, frame = self._source.read()
        if not has_frame or frame is None or self._shape not in (None, frame.shape):
            raise self._lost()
        return frame

    def skip(self, frames: int) -> None:
        for _ in range(frames):
            if not self._source.grab():
                raise self._lost()

    def lock(self) -> dict[str, bool]:
        """Hold the exposure and the focus. For each, whether the camera then reports it held."""
        import cv2

        on_linux = self._source.getBackendName() == _VIDEO4LINUX
        manual = _MANUAL_EXPOSURE[:1] if on_linux else _MANUAL_EXPOSURE[1:]
        self._switch(cv2.CAP_PROP_AUTO_WB, (0.0,))
        return {
            "exposure": self._hold(
                cv2.CAP_PROP_AUTO_EXPOSURE, manual, cv2.CAP_PROP_EXPOSURE, self.settings.exposure
            ),
            "focus": self._hold(
                cv2.CAP_PROP_AUTOFOCUS, (0.0,), cv2.CAP_PROP_FOCUS, self.settings.focus
            ),
        }

    def close(self) -> None:
        """A camera keeps its settings, and the next unit may need another exposure."""
        for control, value in self._to_restore.items():
            self._source.set(control, value)
        self._to_restore.clear()
        self._source.release()

    def _hold(
        self, automatic: int, off_values: tuple[float, ...], control: int, wanted: float | None
    ) -> bool:
        value = self._source.get(control) if wanted is None else wanted
        if not self._switch(automatic, off_values):
            return False
        return self._source.set(control, value) and abs(self._source.get(control) - value) <= 1

    def _switch(self, control: int, values: tuple[float, ...]) -> bool:
        """Many cameras accept a setting and ignore it, so it is read back."""
        before = self._source.get(control)
        for value in values:
            if self._source.set(control, value):
                self._to_restore.setdefault(control, before)
                if self._source.get(control) == value:
                    return True
        return False

    def _lost(self) -> BenchError:
        return BenchError(
            f"No picture comes from the {self._name}.",
            "Check its cable, and close any other program that uses it.",
        )


def open_camera(settings: CameraSettings) -> Camera:
    require_opencv(BenchError)
    import cv2

    device = settings.device
    # OpenCV would also take a URL or a pipeline of programs, which a bench file has no need of.
    exists = isinstance(device, int) or Path(device).exists()
    source = cv2.VideoCapture(device) if exists else None
    if source is None or not source.isOpened():
        raise BenchError(
            f"Cannot open the camera {device}.",
            "Plug it in, close any other program that uses it, and check device under [camera]. "
            "On Linux the user must be in the group video.",
        )
    try:
        return Camera(source, settings, f"camera {device}")
    except BaseException:
        source.release()
        raise


CAMERA = InstrumentKind(
    name="camera",
    settings=CameraSettings,
    open=open_camera,
    stand_in="benchctl.sim.instruments.camera:stand_in",
    steps=("benchctl.plans.steps.dots:DotsStep",),
)
