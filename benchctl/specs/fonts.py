"""The dots that a character ROM lights for each code."""

from functools import cache

from benchctl.specs.loading import Document, Table, parse, shipped_text
from benchctl.specs.roms import load_rom
from decoders.controllers.screen import CUSTOM_CODES, Screen

Dots = tuple[int, ...]
"""Eight rows from the top; bit 4 is the leftmost dot."""


class _Chart(Table, kw_only=True):
    source: str
    roms: list[str]
    shapes: dict[str, list[str]]

    def by_code(self) -> dict[int, Dots]:
        return {
            code: tuple(bytes.fromhex(shape))
            for first, shapes in self.shapes.items()
            for code, shape in enumerate(shapes, int(first, 16))
            if shape
        }


class _Font(Document, kw_only=True):
    charts: list[_Chart]


@cache
def _shapes(rom: str) -> dict[int, Dots]:
    name, characters = load_rom(rom)
    by_character: dict[str, Dots] = {}
    for chart in parse(shipped_text("roms", "font5x8.toml"), "font5x8.toml", _Font).charts:
        shapes = chart.by_code()
        if name in chart.roms:
            return shapes
        for code, character in load_rom(chart.roms[0])[1].items():
            by_character.setdefault(character, shapes[code])
    return {code: by_character[c] for code, c in characters.items() if c in by_character}


def rom_dots(rom: str, code: int) -> Dots | None:
    """None for a CGRAM code, and for the few codes whose shape is not known."""
    return _shapes(rom).get(code)


def cell_dots(screen: Screen, rom: str, code: int | None) -> Dots | None:
    """What a cell of this screen shows, custom glyphs included. None if that is not known."""
    if code is None:
        return None
    if code >= CUSTOM_CODES:
        return rom_dots(rom, code)
    rows = screen.glyphs.get(code & 7)
    return None if rows is None else tuple(row or 0 for row in rows)
