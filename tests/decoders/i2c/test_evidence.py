"""How much it takes for bytes to count as a display's, from both sides of each threshold."""

import numpy as np
import pytest

from decoders.controllers.pairing import RS, RW
from decoders.i2c.evidence import is_possible, of_payload, of_port_writes, shows_a_miswired_init
from decoders.parallel.strobes import E

pytestmark = pytest.mark.rules


def data(text):
    return [RS | code for code in text]


def nibbles(words):
    return [word & RS | half for word in words for half in (word & 0xF0, word << 4 & 0xF0)]


def strobed(strobes, shape=(0, E, 0)):
    levels = [word ^ step for word in strobes for step in shape]
    return of_port_writes(np.array(levels, np.uint32))


@pytest.mark.parametrize(
    ("words", "convincing"),
    [
        (data(b"a 1"), True),
        (data(b"ab"), False),
        (data(b"ababab"), False),
        (data(b"abc\x00\x07\xdf\xff"), True),
        (data(b"abc!"), False),
        (data(b"abcd!.:"), True),
        (data(b"abcd\xb1"), True),
        (data(b"abcd\xb1\xb2\xb3\xb4"), False),
        (data(b"abc\xb1\xb5"), True),
        (data(b"abcd!\xe4"), False),
        (data(b"abcd\xe4"), True),
        (data(b"abcde\x08"), False),
        (data(b"abcdef\xe0"), True),
        ([0x80, *data(b"ab")], True),
        ([0x80, *data(b"a")], False),
        ([0x85, *data(b"abc")], False),
        ([0x85, *data(b"abcd")], True),
        ([0x00, *data(b"abcde")], False),
        ([0x01, 0x06, 0x0C, 0x80], False),
        ([0x40, *data(b"\x0a\x0e\x11\x1f")], True),
        ([0x85, *data(b"\x0a\x0e\x11\x1f")], False),
        (data(b"\x0a\x0e\x11\x1f"), False),
    ],
)
def test_bytes_behind_control_bytes(words, convincing):
    assert of_payload(words).convincing == convincing


def test_addresses_that_two_lines_do_not_have():
    impossible = {0x00, *range(0xA8, 0xC0), *range(0xE8, 0x100)}
    assert {code for code in range(256) if not is_possible(code)} == impossible


def test_the_text_is_quoted():
    assert of_payload([0x01, *data(b"Hi\x00~"), 0xC0, *data(b"a b\x7f")]).text == "Hi~ a b"


@pytest.mark.parametrize("skipped", [0, 1])
@pytest.mark.parametrize(("text", "convincing"), [(b"aabc", False), (b"aabcd", True)])
def test_clean_strobes_need_four_letters_in_either_phase(text, convincing, skipped):
    assert strobed(nibbles(data(text))[skipped:]).convincing == convincing


@pytest.mark.parametrize("shape", [(0, E, 0x10), (0x10, E | 0x10, E, 0)], ids=["fall", "pulse"])
@pytest.mark.parametrize(("letters", "convincing"), [(14, False), (15, True)])
def test_strobes_that_move_other_pins_need_fifteen(shape, letters, convincing):
    assert strobed(nibbles(data(range(0x61, 0x61 + letters))), shape).convincing == convincing


def test_reads_are_passed_over_and_a_split_byte_counts_against():
    text = nibbles(data(b"abcde"))
    assert strobed([*text[:4], RW | 0xF0, RW | 0xF0, *text[4:]]).convincing
    assert not strobed([*text, RS | 0x60, 0x10]).convincing


@pytest.mark.parametrize(
    ("sent", "shape", "convincing"),
    [
        ("3332", (0, E, 0), True),
        ("333", (0, E, 0), False),
        ("77773332", (0, E, 0), False),
        ("77773332280", (0, E, 0), True),
        ("3332", (0, E, 0x10), False),
        ("3332280c", (0, E, 0x10), True),
        ("3332280caabbeeff", (0, E, 0x10), False),
    ],
)
def test_an_init(sent, shape, convincing):
    assert strobed([int(digit, 16) << 4 for digit in sent], shape).convincing == convincing


@pytest.mark.parametrize(
    ("codes", "bits"),
    [
        (b" 0Az", 1.7),
        (b"\x07\xdf", 0),
        (b"!\x7f", -0.5),
        (b"\xa1\xde", -1.5),
        (b"\x1f\x80\xa0\xe0", -4),
    ],
)
def test_the_weight_of_each_kind_of_character(codes, bits):
    assert {of_payload(data([code])).bits for code in codes} == {bits}


def test_glyph_rows_weigh_as_letters():
    assert of_payload([0x40, *data(b"\x0a\x0e")]).bits == pytest.approx(2 * 1.7 - 0.5)


def test_an_init_adds_to_the_text_when_boards_are_compared():
    init = [0x30, 0x30, 0x30, 0x20, 0x20, 0x80, 0x00, 0xC0]
    alone, with_text = strobed(init), strobed([*init, *nibbles(data(b"a"))])
    assert with_text.bits == pytest.approx(alone.bits + 1.7)
    assert alone.bits > strobed(nibbles(data(b"abcdefghijklmno"))).bits


def with_db4_and_db5_swapped(strobe):
    return strobe & ~0x30 | (strobe & 0x10) << 1 | (strobe & 0x20) >> 1


INIT = [0x30, 0x30, 0x30, 0x20, *nibbles([0x28, 0x0C, 0x01, 0x06, 0x80])]
GREETING = nibbles(data(b"hello, world! this is a test"))


@pytest.mark.parametrize(
    ("strobes", "shape", "miswired"),
    [
        (INIT + GREETING, (0, E, 0), True),
        (INIT + GREETING, (0, E, E | 0x80, 0), False),
        (INIT[4:] + GREETING, (0, E, 0), False),
        (INIT + nibbles(data(b"hh")), (0, E, 0), False),
        (INIT + GREETING[1:] + INIT, (0, E, 0), False),
    ],
)
def test_a_miswired_backpack_needs_clean_strobes_an_init_and_text(strobes, shape, miswired):
    levels = [with_db4_and_db5_swapped(strobe) ^ step for strobe in strobes for step in shape]
    assert shows_a_miswired_init(np.array(levels, np.uint32)) == miswired


def test_a_sound_backpack_is_not_miswired():
    levels = [strobe ^ step for strobe in INIT + GREETING for step in (0, E, 0)]
    assert not shows_a_miswired_init(np.array(levels, np.uint32))
