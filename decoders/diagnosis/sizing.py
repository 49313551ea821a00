"""A guess at the size of the glass, which the bus never states."""

from decoders.controllers.hd44780 import LINE_LENGTH, SECOND_LINE
from decoders.controllers.screen import Geometry
from decoders.diagnosis.text_use import TextUse

_COMMONEST = Geometry.standard(16, 2)
_FOUR_LINES = Geometry.standard(20, 4)


def likeliest_geometry(use: TextUse, controllers: int) -> Geometry:
    """16x2, unless there are two controllers or text was ever aimed at a 20x4's lower rows.

    A marquee writes there too, and then shifts the display to bring the text into view.
    """
    if controllers > 1:
        return Geometry.standard(LINE_LENGTH, 4)
    aims = {place.aimed_at for place in use.placements if place.two_lines}
    columns = {address & ~SECOND_LINE for address in aims}
    lower_rows = any(_FOUR_LINES.columns <= column < LINE_LENGTH for column in columns)
    return _FOUR_LINES if lower_rows and not use.ever_shifted else _COMMONEST
