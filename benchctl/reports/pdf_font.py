"""The PDF's fonts. All are embedded, so the file prints alike on a machine that has none."""

from functools import cache

from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from benchctl.reports.cjk_font import font_file
from benchctl.reports.text import code_point, printable

REGULAR = "WenQuanYiMicroHei"
BOLD = "VeraBold"
"""ReportLab's own, and Latin only: for our headings, never for users' text."""


@cache
def _regular() -> TTFont:
    return TTFont(REGULAR, font_file())


def register_fonts() -> None:
    pdfmetrics.registerFont(_regular())
    pdfmetrics.registerFont(TTFont(BOLD, "VeraBd.ttf"))


def drawable(text: str) -> str:
    """A character that the font lacks is spelled as its code point, where it would print blank."""
    glyphs = _regular().face.charToGlyph
    return "".join(c if glyphs.get(ord(c)) or c == "\n" else code_point(c) for c in printable(text))


def measure_em(text: str) -> float:
    return float(_regular().stringWidth(drawable(text), 1))
