"""How much a byte looks like what firmware sends to a character display.

A cost is a surprise in bits: a random byte costs 8, a usual one less, and an odd one more. The
figures are our own rough estimates. They only weigh one reading of a capture against another.
"""

import math
import string
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Literal, NamedTuple

from decoders.controllers.hd44780 import CLEAR, HOME, SET_CGRAM, SET_DDRAM, opcode
from decoders.controllers.pairing import DATA_LINES, RS

Role = Literal["instruction", "text", "glyph"]

RANDOM_BITS = 8
ODD_BITS = 12
"""A byte that costs this much is hardly ever sent on purpose."""
MOST_REPEATS: dict[Role, int] = {"instruction": 1, "text": 3, "glyph": 1}
"""Firmware repeats itself, so further copies of a byte are no further evidence."""
KATAKANA = range(0xA6, 0xE0)
_COMMON_KATAKANA = range(0xAF, 0xE0)
_NEXT_KATAKANA_BITS = 5.5
_NEXT_CODE_BITS = 4
_LONGEST_ROW = 20

_INSTRUCTION_WEIGHTS = {
    60: (0x01, 0x06, 0x0C, 0x28, 0x38, 0x80, 0xC0),
    40: (0x30, 0x32, 0x33),
    15: (0x02, 0x08, 0x0E, 0x0F, 0x94, 0xD4),
    6: (0x10, 0x14, 0x18, 0x1C, 0x20, 0x22, 0x40, 0x90, 0xD0),
    2: (0x03, 0x04, 0x07, 0x0D, 0x3C, 0x3F, *range(0x48, 0x80, 8)),
    1.5: (*range(0x81, 0xA8), *range(0xC1, 0xE8)),
}
_FOUR_BIT_INIT = (0x20, 0x22, 0x28, 0x32, 0x33)
_LETTERS_BY_FREQUENCY = "etaoinrslhdcumpfgwybvkxjqz"


def _in_bits(weights: dict[int, float], otherwise: float) -> list[float]:
    every = [weights.get(code, otherwise) for code in range(256)]
    total = sum(every)
    return [math.log2(total / weight) for weight in every]


def _text_weights() -> dict[int, float]:
    weights: dict[int, float] = dict.fromkeys(KATAKANA, 0.6)
    weights |= dict.fromkeys(string.punctuation.encode(), 0.7)
    weights |= dict.fromkeys((*range(8), 0xDF, 0xE4, 0xF4, 0xFF, 0x7F), 2)
    weights |= dict.fromkeys(b"!%()*+/<=>?#_", 3) | dict.fromkeys(b".,:-", 10)
    weights |= dict.fromkeys(string.digits.encode(), 15) | {ord(" "): 150}
    for rank, letter in enumerate(_LETTERS_BY_FREQUENCY):
        weight = 55 * 0.89**rank if rank < 22 else 1.5
        weights |= {ord(letter): weight, ord(letter.upper()): max(weight / 3, 1)}
    return weights


@cache
def costs(role: Role, eight_lines: bool = False) -> list[float]:
    """The cost of each of the 256 codes. With `eight_lines`, the 4-bit init is out of place."""
    if role == "instruction":
        ranked = sorted(_INSTRUCTION_WEIGHTS.items())
        weights = {code: weight for weight, codes in ranked for code in codes}
        return _in_bits(weights | dict.fromkeys(_FOUR_BIT_INIT if eight_lines else (), 0.1), 0.1)
    if role == "glyph":
        return _in_bits(dict.fromkeys(range(0x20), 10), 0.1)
    return _in_bits(_text_weights(), 0.1)


def role_of_data_after(instruction: int, before: Role) -> Role:
    """What data bytes are, once this instruction has been executed."""
    kind = opcode(instruction)
    if kind == SET_CGRAM:
        return "glyph"
    return "text" if kind in (SET_DDRAM, HOME, CLEAR) else before


class CostedByte(NamedTuple):
    """A written byte, what it is for, and how surprising it is there."""

    role: Role
    code: int
    bits: float


def costed(words: Iterable[int], eight_lines: bool = False) -> Iterator[CostedByte]:
    """Each written byte in turn. A word is DB0 to DB7, then RS."""
    data_role: Role = "text"
    last_data = -2
    for word in words:
        code = word & DATA_LINES
        if not word & RS:
            data_role = role_of_data_after(code, data_role)
            yield CostedByte("instruction", code, costs("instruction", eight_lines)[code])
            continue
        bits = costs(data_role)[code]
        # Japanese text and listings of the character set are rare, but they go on once begun.
        if data_role == "text" and code in _COMMON_KATAKANA and last_data in KATAKANA:
            bits = min(bits, _NEXT_KATAKANA_BITS)
        if data_role == "glyph" and code >> 5 == last_data >> 5:
            bits = costs("glyph")[code & 0x1F]  # Some fonts set the spare bits of every row.
        if code == (last_data + 1) % 256:
            bits = min(bits, _NEXT_CODE_BITS)
        last_data = code
        yield CostedByte(data_role, code, bits)


def evidence_bits(words: Iterable[int]) -> Iterator[float]:
    """For each byte that is not a mere repeat, how much likelier a display makes it than chance."""
    seen: Counter[tuple[Role, int]] = Counter()
    since_instruction = _LONGEST_ROW
    for role, code, _ in costed(words):
        since_instruction = 0 if role == "instruction" else since_instruction + 1
        seen[role, code] += 1
        # A counter passes through the alphabet too, but with no instruction before each row.
        if seen[role, code] <= MOST_REPEATS[role] and since_instruction <= _LONGEST_ROW:
            yield RANDOM_BITS - costs(role)[code]


def odd_share(words: Iterable[int], *roles: Role) -> float:
    """The share of the different bytes in these roles that are hardly ever sent on purpose."""
    chosen = [byte for byte in costed(words) if byte.role in roles]
    distinct = {(byte.role, byte.code) for byte in chosen}
    usual = {(byte.role, byte.code) for byte in chosen if byte.bits < ODD_BITS}
    return 1 - len(usual) / len(distinct) if distinct else 0
