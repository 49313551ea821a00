from itertools import combinations

import pytest

from benchctl.specs.fonts import accepted_shapes, rom_dots
from benchctl.specs.roms import load_rom, rom_names

# HD44780U datasheet, table 4.
LETTER_F = (0b11111, 0b10000, 0b10000, 0b11110, 0b10000, 0b10000, 0b10000, 0)


@pytest.mark.parametrize("rom", rom_names())
def test_every_character_of_a_rom_has_dots(rom):
    assert all(any(rom_dots(rom, code)) for code in load_rom(rom)[1] if code != 0x20)
    assert rom_dots(rom, 0x20) == (0,) * 8
    assert rom_dots(rom, 0x07) is None


@pytest.mark.parametrize("rom", ["HD44780-A00", "ST7066U-CYRILLIC", "ST7032-0D"])
def test_bit_4_is_the_leftmost_dot(rom):
    assert rom_dots(rom, ord("F")) == LETTER_F


def test_ff_is_solid_only_in_the_roms_whose_charts_show_it_so():
    solid = {rom for rom in rom_names() if rom_dots(rom, 0xFF) == (31,) * 8}
    assert solid == {"ST7066U-0A", "HD44780-A00", "ST7066U-CYRILLIC"}


def test_a_rom_without_a_chart_borrows_by_character_not_by_code():
    assert rom_dots("ST7032-0D", 0xE0) == rom_dots("ST7066U-0B", 0xA0)  # á
    assert rom_dots("ST7032-0D", 0xB1) == rom_dots("HD44780-A00", 0xB1)  # ｱ


@pytest.mark.parametrize(
    ("character", "photographed"),
    [("7", "1f01020408080800"), ("w", "0000111115150a00"), ("[", "0e08080808080e00")],
)
def test_shapes_are_those_that_real_modules_show(character, photographed):
    assert bytes(rom_dots("HD44780-A00", ord(character))).hex() == photographed


def test_no_accepted_variant_could_hide_one_or_two_wrong_dots():
    for character in load_rom("HD44780-A00")[1].values():
        for one, other in combinations(accepted_shapes("HD44780-A00", character, any_rom=True), 2):
            assert (int.from_bytes(bytes(one)) ^ int.from_bytes(bytes(other))).bit_count() > 2
