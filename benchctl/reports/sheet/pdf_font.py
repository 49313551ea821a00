"""The PDF's fonts. All are embedded, so the file prints alike on a machine that has none."""

import unicodedata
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


def _has_shape(character: str) -> bool:
    """The font lists a few characters, such as ℃, whose outlines are empty."""
    face = _regular().face
    glyph = face.charToGlyph.get(ord(character))
    return bool(glyph) and face.glyphPos[glyph + 1] > face.glyphPos[glyph]


@cache
def _drawn_as(character: str) -> str:
    if character == "\n" or _has_shape(character):
        return character
    if character.isspace():
        return " "
    if unicodedata.decomposition(character).startswith("<compat>"):
        return drawable(unicodedata.normalize("NFKC", character))
    return code_point(character)


def drawable(text: str) -> str:
    """What the font lacks would print blank, so it is spelled out: `°C` for ℃, else `[U+05E9]`."""
    return "".join(map(_drawn_as, printable(text)))


def measure_em(text: str) -> float:
    return float(_regular().stringWidth(drawable(text), 1))
