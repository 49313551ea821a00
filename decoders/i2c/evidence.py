"""Whether the bytes sent to a device read as a character display's traffic.

Evidence is counted in bits: a byte that is twice as common in a display's traffic as in random
traffic is worth one. Each distinct byte counts once, so that a repeated pattern proves nothing.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from decoders.controllers.hd44780 import LINE_LENGTH, SET_CGRAM, SET_DDRAM, opcode
from decoders.controllers.pairing import DATA_LINES, HIGH_LINES, RS, RW, joined
from decoders.core.edges import Levels
from decoders.diagnosis.likelihood import KATAKANA
from decoders.diagnosis.wiring import wiring_fault
from decoders.parallel.strobes import E

_MOST_BYTES = 256
_MOST_GLYPH_ROW = 0x1F
_BITS_AGAINST = -4.0
_BITS_OF_KATAKANA = 1.0
# Clear, Home, entry mode, display control, shifts, Function Sets, and the starts of rows.
_COMMON_INSTRUCTIONS = frozenset(bytes.fromhex("01 02 06 08 0c 0e 0f 18 1c 28 38 80 c0 94 d4"))
_SYMBOLS = frozenset((*range(8), 0xDF, 0xFF))
"""Custom glyphs, the degree sign and the solid block."""

_BITS_WITH_CONTROL_BYTES = 5
_BITS_WITH_CLEAN_STROBES = 6
_BITS_WITH_RAGGED_STROBES = 24
_CLEAN_SHARE = 0.8
_FEWEST_CHARACTERS = 5
_INIT_BITS = 32.0
# As nibbles: Hitachi's init, and the two common ways of sending it as whole bytes.
_WHOLE_INIT = re.compile("3332(2[048c]|0[168cef])[02]|(30){2}202[048c]|(03){2}022[048c]")
_SHORT_INIT = re.compile(".{0,2}?(3332([02]|$)|(332|32|022|22|2[08]2)[08c]0[168cef])")


@dataclass(frozen=True)
class Evidence:
    """How plainly some bytes read as a display's."""

    bits: float
    convincing: bool
    text: str
    """The first characters that they would write."""


def _character_bits(code: int) -> float:
    if code < 0x80 and (chr(code).isalnum() or chr(code) == " "):
        return 1.7
    if code in _SYMBOLS:
        return 0
    if 0x20 < code < 0x80:
        return -0.5
    return -1.5 if 0xA0 < code < 0xE0 else _BITS_AGAINST  # Katakana, or little used.


def _bits_after(earlier: int, code: int) -> float:
    """A code above 7F is rare alone, but not within a word or a listing of the ROM."""
    if code in KATAKANA and earlier in KATAKANA and abs(code - earlier) > 1:
        return _BITS_OF_KATAKANA
    in_a_word = code > 0xA0 and earlier < 0x80 and chr(earlier).isalnum()
    return -0.5 if in_a_word or code == earlier + 1 else _BITS_AGAINST


def is_possible(instruction: int) -> bool:
    """False for 00, and for an address that a two-line display does not have."""
    return instruction & 0x3F < LINE_LENGTH if instruction & SET_DDRAM else instruction > 0


def _instruction_bits(code: int) -> float:
    if code in _COMMON_INSTRUCTIONS:
        return 3
    return -0.5 if is_possible(code) else _BITS_AGAINST


def _weigh(words: Iterable[int | None], needed_bits: float) -> Evidence:
    """A word is a byte with RS above it. None is a byte within which RS changes."""
    bits: dict[object, float] = {}
    text, in_glyph, has_data = "", False, False
    earlier = 0
    for place, word in enumerate(words):
        if word is None:
            bits["split", place] = _BITS_AGAINST
        elif not word & RS:
            bits[word] = _instruction_bits(word)
            in_glyph = opcode(word) == SET_CGRAM
            text += " "
        elif in_glyph and word & DATA_LINES <= _MOST_GLYPH_ROW:
            bits["row", word], has_data = 1.7, True
        else:
            code = word & DATA_LINES
            here = max(_character_bits(code), _bits_after(earlier, code))
            bits[word], has_data, earlier = max(here, bits.get(word, here)), True, code
            text += chr(code) if 0x20 <= code < 0x7F else ""
    total = sum(bits.values())
    return Evidence(total, has_data and total >= needed_bits, " ".join(text.split())[:LINE_LENGTH])


def of_payload(words: Sequence[int]) -> Evidence:
    """For bytes that came in well-formed frames with control bytes."""
    return _weigh(words[:_MOST_BYTES], _BITS_WITH_CONTROL_BYTES)


def _write_strobes(levels: Levels) -> tuple[list[int], bool]:
    """What each write latches, and whether the strobes are as clean as a driver's."""
    levels = np.concatenate((levels[:1], levels[1:][levels[1:] != levels[:-1]]))
    falls = np.flatnonzero(levels[:-1] & ~levels[1:] & E)
    # Once a driver has raised E, the next thing that it does is to lower E and nothing else.
    just_raised = (falls == 0) | (levels[falls - 1] & E == 0)
    falls_alone = levels[falls] ^ levels[falls + 1] == E
    clean = np.count_nonzero(just_raised & falls_alone) >= _CLEAN_SHARE * len(falls)
    latched = levels[falls]
    return (latched[latched & RW == 0] & (RS | HIGH_LINES)).tolist(), bool(clean)


def shows_a_miswired_init(levels: Levels) -> bool:
    """Three equal nibbles come first, and one wiring fault makes an init and text of the rest."""
    strobes, clean = _write_strobes(levels)
    words = _paired(strobes)
    if not clean or len(set(strobes[:3])) != 1 or None in words:
        return False
    if len({word for word in words if word and word & RS}) < _FEWEST_CHARACTERS:
        return False
    fault = wiring_fault([word or 0 for word in words], set(strobes), eight_lines=False)
    return fault is not None and fault.mends_the_init


def of_port_writes(levels: Levels) -> Evidence:
    """For the levels that a backpack would put on the module's pins, one for each port write."""
    strobes, clean = _write_strobes(levels)
    needed_bits = _BITS_WITH_CLEAN_STROBES if clean else _BITS_WITH_RAGGED_STROBES
    in_either_phase = [_weigh(_paired(strobes[first:]), needed_bits) for first in (0, 1)]
    best = max(in_either_phase, key=lambda evidence: evidence.bits)
    nibbles = "".join("-" if strobe & RS else f"{strobe >> 4:x}" for strobe in strobes)
    if clean:
        has_init = _WHOLE_INIT.search(nibbles) or _SHORT_INIT.match(nibbles)
    else:
        has_init = _WHOLE_INIT.search(nibbles) if best.bits > 0 else None
    if has_init:
        return Evidence(max(best.bits, 0) + _INIT_BITS, True, best.text)
    return best


def _paired(strobes: Sequence[int]) -> list[int | None]:
    pairs = zip(strobes[: 2 * _MOST_BYTES : 2], strobes[1::2], strict=False)
    return [None if (high ^ low) & RS else joined(high, low) for high, low in pairs]
