"""The framing of displays that speak I2C themselves (ST7032 V1.4, page 13). Standard library only.

A control byte says whether instructions or data follow (RS), and whether another control byte
comes after one of them (Co). Its other bits are 0.
"""

from collections.abc import Iterable, Iterator

CONTROL_CO = 0x80
CONTROL_RS = 0x40


class ControlBytes:
    """Tells a frame's control bytes from its payload. Make one for each START."""

    def __init__(self) -> None:
        self._control: int | None = None

    def take(self, byte: int) -> bool | None:
        """None for a control byte; else whether the byte is data rather than an instruction."""
        control = self._control
        if control is None:
            self._control = byte
            return None
        if control & CONTROL_CO:
            self._control = None
        return bool(control & CONTROL_RS)


def payload(frame_bytes: Iterable[int]) -> Iterator[tuple[int, bool, int]]:
    """(position in the frame, is data, value) for each byte that the controller executes."""
    controls = ControlBytes()
    for position, byte in enumerate(frame_bytes):
        is_data = controls.take(byte)
        if is_data is not None:
            yield position, is_data, byte
