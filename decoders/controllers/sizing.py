"""A guess at the size of the glass, which the bus never states."""

from collections.abc import Sequence, Set

from decoders.controllers.hd44780 import LINE_LENGTH, SECOND_LINE, SPACE, Hd44780
from decoders.controllers.screen import Geometry

_COMMONEST = Geometry.standard(16, 2)
_FOUR_LINES = Geometry.standard(20, 4)


def likeliest_geometry(chips: Sequence[Hd44780], addresses_set: Set[int]) -> Geometry:
    """16x2, unless there are two controllers or text was aimed at a 20x4's lower rows."""
    if len(chips) > 1:
        return Geometry.standard(LINE_LENGTH, 4)
    chip = chips[0]
    lower_rows = any(
        _FOUR_LINES.columns <= address & ~SECOND_LINE < LINE_LENGTH
        and chip.ddram[address] not in (None, SPACE)
        for address in addresses_set
    )
    return _FOUR_LINES if lower_rows and chip.two_lines and not chip.shift else _COMMONEST
