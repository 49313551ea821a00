"""An instruction in words. Standard library only."""

from decoders.controllers import hd44780, st7032
from decoders.controllers.hd44780 import Hd44780, opcode
from decoders.controllers.st7032 import St7032


def _on(bit: int) -> str:
    return "on" if bit else "off"


def describe_instruction(code: int | None, chip: Hd44780, *, nibble_only: bool = False) -> str:
    """Call it before the chip executes the code: on an ST7032 the meaning depends on IS.

    `nibble_only` is for a byte of which only DB4 to DB7 were wired.
    """
    if code is None:
        return "Undefined instruction"
    if isinstance(chip, St7032) and chip.extended_opcode(code) is not None:
        return _describe_extended(code)
    kind = opcode(code)
    if kind == hd44780.SET_DDRAM:
        return f"Set DDRAM address {code & 0x7F:02X}"
    if kind == hd44780.SET_CGRAM:
        return f"Set CGRAM address {code & 0x3F:02X} (glyph {code >> 3 & 7}, row {code & 7})"
    if kind == hd44780.FUNCTION_SET:
        return _describe_function_set(code, chip, nibble_only)
    if kind == hd44780.SHIFT:
        action = "Shift display" if code & 0x08 else "Move cursor"
        return f"{action} {'right' if code & 0x04 else 'left'}"
    if kind == hd44780.DISPLAY_CONTROL:
        return f"Display {_on(code & 4)}, cursor {_on(code & 2)}, blink {_on(code & 1)}"
    if kind == hd44780.ENTRY_MODE:
        direction = "increment" if code & 0x02 else "decrement"
        return f"Entry mode: {direction}{', shifting the display' if code & 0x01 else ''}"
    return {hd44780.HOME: "Home", hd44780.CLEAR: "Clear"}.get(kind, "No operation")


def _describe_function_set(code: int, chip: Hd44780, nibble_only: bool) -> str:
    width = f"Function set: {8 if code & 0x10 else 4}-bit"
    if nibble_only:
        return width
    lines = "2 lines" if code & 0x08 else "1 line"
    if isinstance(chip, St7032):
        return f"{width}, {lines}, {'double height, ' if code & 0x04 else ''}table {code & 0x01}"
    return f"{width}, {lines}, {'5x10' if code & 0x04 else '5x8'}"


def _describe_extended(code: int) -> str:
    kind = code & 0xF0
    if kind == st7032.BIAS:
        return f"Bias 1/{4 if code & 0x08 else 5}, oscillator {code & 0x07}"
    if kind == st7032.SET_ICON:
        return f"Set icon address {code & 0x0F:X}"
    if kind == st7032.POWER:
        return f"Icons {_on(code & 8)}, booster {_on(code & 4)}, contrast high bits {code & 3}"
    if kind == st7032.FOLLOWER:
        return f"Follower {_on(code & 8)}, ratio {code & 0x07}"
    return f"Contrast low bits {code & 0x0F}"


def describe_status(value: int | None) -> str:
    if value is None:
        return "undefined"
    return f"{'busy' if value & hd44780.BUSY_FLAG else 'ready'}, address {value & 0x7F:02X}"
