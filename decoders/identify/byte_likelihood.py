"""How likely each byte is in ordinary display traffic, as log2 of a probability.

The figures are rough by design: they rank wirings, and never enter a verdict. No byte is
impossible, so a firmware bug costs a wiring a few bits and does not rule it out.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from decoders.controllers.hd44780 import BUSY_FLAG, ENTRY_MODE, SET_CGRAM, SET_DDRAM

Bits = NDArray[np.float64]
Bytes = NDArray[np.intp]

# RS is bit 0 and RW is bit 1.
INSTRUCTION, DATA, STATUS, DATA_READ = range(4)
AFTER_INSTRUCTION = 256
"""Added to an instruction to make it the context of the next character."""

_INSTRUCTION_WEIGHTS = (
    (range(256), 0.015),
    ((*range(0x80, 0xA8), *range(0xC0, 0xE8)), 0.22),
    ((*range(0x80, 0x90), *range(0xC0, 0xD0)), 0.2),
    (range(SET_CGRAM, SET_DDRAM, 8), 0.4),
    ((0x01, 0x06, 0x0C, 0x80, 0xC0), 7),
    ((0x02, 0x08), 3),
    ((0x0E, 0x0F, 0x40, 0x94, 0xD4), 1.5),
    ((0x03, 0x04, 0x07, 0x0D, 0x10, 0x14, 0x18, 0x1C), 0.5),
)
# By bus width. 33 and 32 are the wake-up nibbles, paired.
_FUNCTION_SET_WEIGHTS = {
    4: (((0x28, 0x32, 0x33), 6), ((0x20, 0x22, 0x2C), 0.5)),
    8: (((0x30, 0x38), 8), ((0x34, 0x3C), 0.5)),
}
ODD_INSTRUCTION_BITS = -11
"""Below this lie the codes that no firmware sends on purpose."""
_LETTERS_COMMONEST_FIRST = b"etaoinrslhdcumpfgwybvkxjqz"
# From each class of character to the next: small, capital, digit, space, sign, glyph, other.
_CLASS_STEPS = (
    (70, 2, 2, 15, 8, 1, 2),
    (35, 42, 4, 11, 5, 1, 2),
    (5, 5, 48, 18, 20, 1, 3),
    (22, 22, 18, 28, 5, 2, 3),
    (8, 8, 30, 30, 19, 2, 3),
    (3, 3, 3, 7, 2, 78, 4),
    (6, 10, 5, 10, 5, 6, 58),
)
_LINE_START = (12, 42, 16, 14, 6, 6, 4)
_GLYPH = 5


def _shares(weights: Bits) -> Bits:
    shares: Bits = weights / weights.sum(axis=-1, keepdims=True)
    return shares


@cache
def _instruction_shares(width: int) -> Bits:
    weights = np.zeros(256)
    for codes, weight in (*_INSTRUCTION_WEIGHTS, *_FUNCTION_SET_WEIGHTS[width]):
        weights[list(codes)] += weight
    return _shares(weights)


@cache
def _classes() -> Bits:
    """The share of each code within each class of character."""
    weights = np.zeros((len(_CLASS_STEPS), 256))
    letters = np.frombuffer(_LETTERS_COMMONEST_FIRST, np.uint8)
    weights[0, letters] = 0.87 ** np.arange(26)
    weights[1, letters - 0x20] = 0.92 ** np.arange(26)
    weights[2, 0x30:0x3A] = (2, 1.5, 1.2, 1, 1, 1, 1, 1, 1, 1)
    weights[3, 0x20] = 1
    weights[4, 0x21:0x7F] = weights[:, 0x21:0x7F].sum(axis=0) == 0
    weights[4, list(b".:,!-%/=")] = (16, 16, 6, 6, 6, 4, 4, 4)
    weights[_GLYPH, :0x20] = 1
    weights[_GLYPH, [0x00, 0x04, 0x0E, 0x11, 0x1F]] = (8, 3, 3, 3, 4)
    weights[6, 0x7F:] = 0.2
    weights[6, 0xA1:] = 1
    weights[6, [0xDF, 0xFF]] = 8
    return _shares(weights)


@cache
def instruction_bits(width: int) -> Bits:
    return np.log2(_instruction_shares(width))


@cache
def character_bits() -> Bits:
    """By context (the character before, or AFTER_INSTRUCTION plus the instruction), then code."""
    classes = _classes()
    after_class = _shares(np.array(_CLASS_STEPS, float)) @ classes
    # Codes also repeat, and count up in tables of the character set.
    after_code = 0.93 * after_class[classes.argmax(axis=0)]
    after_code += 0.03 * np.eye(256) + 0.04 * np.eye(256, k=1)
    after_instruction = np.tile(_shares(np.array(_LINE_START, float)) @ classes, (256, 1))
    after_instruction[SET_CGRAM:SET_DDRAM] = after_class[_GLYPH]
    bits: Bits = np.log2(np.concatenate((after_code, after_instruction)))
    return bits


def status_bits(status: Bytes, last_status: Bytes, last_instruction: Bytes) -> Bits:
    """The address counter stays, steps by one, or is where an instruction put it."""
    address, before = status & ~BUSY_FLAG, last_status & ~BUSY_FLAG
    sent_to = np.where(last_instruction < ENTRY_MODE, 0, last_instruction & ~SET_DDRAM)
    share = 0.4 * (address == before) + 0.25 * (address == before + 1) + 0.25 * (address == sent_to)
    bits: Bits = np.log2((share + 0.1 / 128) / 2)
    return bits


@cache
def partial_bits(width: int, known: int) -> Bits:
    """For kind x 256 + byte, with no context and only the bits in the mask `known`."""
    text = _shares(np.array((35, 18, 15, 14, 7, 6, 5), float)) @ _classes()
    by_kind = (_instruction_shares(width), text, np.full(256, 1 / 256), text)
    masked = np.arange(256) & known
    return np.log2(np.concatenate([np.bincount(masked, kind, 256) for kind in by_kind]) + 1e-12)
