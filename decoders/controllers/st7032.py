"""What the ST7032 adds to the HD44780 (RX1602A4, sections 6 and 7). Standard library only."""

from collections.abc import Iterable, Iterator

from decoders.controllers.hd44780 import FUNCTION_SET, SET_CGRAM, SHIFT, Hd44780, opcode

I2C_ADDRESS = 0x3E
CONTROL_CO = 0x80
CONTROL_RS = 0x40

BIAS = 0x10
SET_ICON = 0x40
POWER = 0x50
FOLLOWER = 0x60
CONTRAST = 0x70
TEST_BIT = 0x02
ICON_RAM_SIZE = 16


class St7032(Hd44780):
    def __init__(self, *, powered_on: bool = True) -> None:
        super().__init__(powered_on=powered_on)
        self.icons: list[int | None] = [None] * ICON_RAM_SIZE
        self.extended = False
        """IS: instruction table 1 is selected."""
        self.quarter_bias = False
        self.oscillator = 4
        self.icons_on = False
        self.booster_on = False
        self.follower_on = False
        self.follower_ratio = 2
        self.contrast = 32

    @property
    def double_height(self) -> bool:
        return self.tall_font

    def extended_opcode(self, code: int) -> int | None:
        """BIAS, SET_ICON, POWER, FOLLOWER or CONTRAST, if table 1 takes this code now."""
        return code & 0xF0 if self.extended and opcode(code) in (SHIFT, SET_CGRAM) else None

    def instruction(self, code: int) -> None:
        kind = self.extended_opcode(code)
        if kind is None:
            super().instruction(code)
            if opcode(code) == FUNCTION_SET:
                self.extended = bool(code & 0x01)
        elif kind == BIAS:
            self.quarter_bias = bool(code & 0x08)
            self.oscillator = code & 0x07
        elif kind == SET_ICON:
            self._point_at("icons", code & 0x0F)
        elif kind == POWER:
            self.icons_on = bool(code & 0x08)
            self.booster_on = bool(code & 0x04)
            self.contrast = (code & 0x03) << 4 | self.contrast & 0x0F
        elif kind == FOLLOWER:
            self.follower_on = bool(code & 0x08)
            self.follower_ratio = code & 0x07
        else:
            self.contrast = self.contrast & 0x30 | code & 0x0F

    def _memory(self) -> list[int | None]:
        return self.icons if self.ram == "icons" else super()._memory()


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
