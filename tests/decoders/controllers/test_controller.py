"""The controller model against the Hitachi HD44780U datasheet, by page."""

import pytest

from benchctl.specs.targets import parse_size
from decoders.controllers.hd44780 import Hd44780
from decoders.controllers.screen import snapshot

ASCII = {code: chr(code) for code in range(0x20, 0x7F)}


def chip_after(*steps):
    chip = Hd44780()
    for step in (0x38, *steps):
        if isinstance(step, int):
            chip.instruction(step)
        else:
            for byte in step:
                chip.write(byte)
    return chip


def rows(chip, size="16x2"):
    return [row.rstrip() for row in snapshot([chip], parse_size(size), ASCII).rows]


@pytest.mark.parametrize(
    ("steps", "address"),
    [
        ((0xA7, b"x"), 0x40),
        ((0xE7, b"x"), 0x00),
        ((0x04, 0xC0, b"x"), 0x27),
        ((0x04, 0x80, b"x"), 0x67),
        ((0x30, 0xCF, b"x"), 0x00),
        ((0x30, 0x04, 0x80, b"x"), 0x4F),
        ((0x7F, b"x"), 0x00),
        ((0x04, 0x40, b"x"), 0x3F),
        ((0xA7, 0x14), 0x40),
        ((0x85, 0x10), 0x04),
        ((0x85, 0x18), 0x05),
    ],
)
def test_address_counter_p27(steps, address):
    assert chip_after(*steps).address == address


def test_display_shift_turns_each_line_in_its_own_ring_p11():
    chip = chip_after(b"AB", 0xA7, b"ZCD", 0xE7, b"Y", 0x18)
    assert rows(chip) == ["B", "D"]
    chip.instruction(0x1C)
    chip.instruction(0x1C)
    assert rows(chip) == ["ZAB", "YCD"]


def test_one_line_is_a_ring_of_80_p10():
    assert rows(chip_after(0x30, b"A", 0xCF, b"Z", 0x1C)) == ["ZA", ""]


def test_entry_shift_follows_ddram_writes_only_p26():
    assert rows(chip_after(0x07, 0x90, b"AB"))[0] == " " * 14 + "AB"
    assert rows(chip_after(0x05, 0x80, b"A"))[0] == " A"
    assert chip_after(0x07, 0x40, b"\x1f").shift == 0


def test_clear_and_home_p26():
    cleared = chip_after(b"A", 0x05, 0x18, 0x01)
    assert (rows(cleared), cleared.address, cleared.shift) == (["", ""], 0, 0)
    assert cleared.increment and cleared.shift_on_write
    home = chip_after(b"A", 0x04, 0x18, 0x02)
    assert (rows(home), home.address, home.increment) == (["A", ""], 0, False)


def test_reads_come_from_the_prefetch_p31():
    chip = chip_after(b"ABC", 0x80)
    assert [chip.read(), chip.read()] == [0x41, 0x42]
    chip = chip_after(b"ABC", 0x80, b"x")
    assert [chip.read(), chip.read()] == [None, 0x43]
    assert chip_after(b"ABC", 0x80, b"x", 0x14).read() == 0x43


@pytest.mark.parametrize(
    ("size", "addresses", "expected"),
    [
        ("20x4", (0x00, 0x40, 0x14, 0x54), ["a", "b", "c", "d"]),
        ("16x4", (0x00, 0x40, 0x10, 0x50), ["a", "b", "c", "d"]),
        ("40x2", (0x27, 0x67), [" " * 39 + "a", " " * 39 + "b"]),
        ("8+8", (0x07, 0x40), ["       ab"]),
        ("16x1", (0x07, 0x08), ["       ab"]),
    ],
)
def test_layouts(size, addresses, expected):
    steps = [s for a, letter in zip(addresses, b"abcd", strict=False) for s in (0x80 | a, [letter])]
    assert rows(chip_after(*steps), size) == expected


def test_glyphs_and_cursor_p19():
    chip = chip_after(0x48, bytes(range(8)), 0xC2, b"\x09", 0x0F)
    screen = snapshot([chip], parse_size("16x2"), ASCII)
    assert (screen.glyphs, screen.rows[1][2]) == ({1: [*range(8)]}, "₁")
    assert (screen.cursor, screen.blink_on, screen.display_on) == ((1, 3), True, True)
