"""Faults of RS and RW, which turn the host's text into instructions or into reads.

A module cannot answer a read with just anything, so reads that no module could have given, and
that make plain sense as writes, are the host's own bytes.
"""

import re
from collections.abc import Callable, Iterable, Sequence, Set
from itertools import groupby

from decoders.controllers.hd44780 import BUSY_FLAG, CLEAR, LINE_LENGTH, SECOND_LINE, SET_DDRAM
from decoders.controllers.pairing import ADDRESS_LINES, DATA_LINES, HIGH_LINES, RS, RW, joined
from decoders.core.changes import UNDEFINED_SHIFT
from decoders.diagnosis.likelihood import costs, evidence_bits
from decoders.diagnosis.wiring import FIX_CONTACT, WiringFault, quoted_text

_FEWEST_BITS = 14
_FEWEST_JUMPS = 2
_FEWEST_LETTERS = 3
_MOST_BITS_A_LETTER = 6.5
_WORDS = re.compile(rb"[A-Za-z][A-Za-z ,]{3,}[A-Za-z]")
_INIT_AS_TEXT = re.compile(rb"[03]{0,3}2?[(8]+[\x01\x02\x06\x08\x0c\x0e\x0f]{3}")
_ROWS_AS_TEXT = re.compile(rb"[ -~]*[\x01\x80][ -~\xdf]{4,40}\xc0[ -~\xdf]{4}")


def paired(strobes: Sequence[int], *, eight_lines: bool) -> list[int]:
    """The bytes of reads and writes alike. Those that are broken or undefined are left out."""
    lines = DATA_LINES if eight_lines else HIGH_LINES
    runs = [[*run] for _, run in groupby(strobes, lambda word: word & ADDRESS_LINES)]
    words = []
    for place, run in enumerate(runs):
        if any(word >> UNDEFINED_SHIFT & lines for word in run):
            continue
        if eight_lines:
            words += [word & (DATA_LINES | ADDRESS_LINES) for word in run]
        elif len(run) % 2 == 0 or place in (0, len(runs) - 1):
            whole = run[len(run) % 2 :] if place == 0 else run
            pairs = zip(whole[::2], whole[1::2], strict=False)
            words += [joined(high, low) | high & ADDRESS_LINES for high, low in pairs]
    return words


def _place(status: int) -> int:
    """The address counter of a status read, with no gap between the two lines."""
    address = status & DATA_LINES & ~BUSY_FLAG
    return address - (SECOND_LINE - LINE_LENGTH) * (address >= SECOND_LINE)


def has_impossible_polls(words: Sequence[int]) -> bool:
    """The address counter jumps between status reads, with no write to move it.

    One jump may be noise in a poll, unless a whole stretch of data was read in between.
    """
    jumps = compared = data_reads = 0
    last = None
    for word in words:
        if not word & RW:
            last = None
        elif word & RS:
            data_reads += 1
        else:
            # The counter may run while the controller is busy with a Clear.
            if last is not None and (data_reads or not last & BUSY_FLAG):
                distance = abs(_place(word) - _place(last))
                compared += 1
                if min(distance, abs(2 * LINE_LENGTH - distance)) > data_reads + 1:
                    jumps += _FEWEST_JUMPS if data_reads > _FEWEST_LETTERS else 1
            last, data_reads = word, 0
    return jumps >= _FEWEST_JUMPS and 3 * jumps >= compared


def _reads_text_from_cleared_memory(words: Sequence[int]) -> bool:
    if CLEAR not in words:
        return False
    return _has_letters(word for word in words[words.index(CLEAR) :] if word & RS)


def _has_letters(words: Iterable[int]) -> bool:
    read = {chr(word & DATA_LINES) for word in words}
    return sum(c.isascii() and c.isalnum() for c in read) >= _FEWEST_LETTERS


def _with_rw_low(word: int) -> int:
    return word & ~RW


def _with_rs_and_rw_exchanged(word: int) -> int:
    return word & DATA_LINES | (RS if word & RW else 0) | (RW if word & RS else 0)


def _sensible_text(words: Sequence[int], put_right: Callable[[int], int]) -> str | None:
    """What the writes would then read, if they make plain sense."""
    writes = [word for word in map(put_right, words) if not word & RW]
    return quoted_text(writes) if sum(evidence_bits(writes)) >= _FEWEST_BITS else None


def writes_taken_for_reads(words: Sequence[int], written: Set[int]) -> WiringFault | None:
    """`words` are the first bytes, reads too; `written` is what any write of the capture held."""
    if any(word & RS for word in written) or not any(word & RW for word in words):
        return None
    if not written and has_impossible_polls(words):
        finding_id, put_right = "data-line-stuck", _with_rw_low
        fault = "RW never moves: it is high at every strobe, so the display takes no write."
        fix = "Connect RW to ground, or drive it low for a write. An open RW is pulled high."
    elif has_impossible_polls(words) and _has_letters(word for word in words if word & RW):
        finding_id, put_right = "data-lines-swapped", _with_rs_and_rw_exchanged
        fault = "RS and RW are swapped, so the display takes the text for status reads."
        fix = "Exchange those wires, or correct the pins in the firmware."
    elif _reads_text_from_cleared_memory(words) and all(
        word & ADDRESS_LINES in (0, ADDRESS_LINES) for word in words
    ):
        finding_id, put_right = "data-lines-bridged", _with_rw_low
        fault = "RS and RW are alike at every strobe, so the display takes the text for reads."
        fix = "Look for a solder bridge between them, or two wires on one pin."
    else:
        return None
    text = _sensible_text(words, put_right)
    if text is None:
        return None
    meant = f' Without this fault, the text reads "{text}".' if text else ""
    fix += " If the display is right, the fault is in the probes."
    return WiringFault(finding_id, fault + meant, fix, mends_the_init=True)


def text_among_instructions(codes: bytes) -> str | None:
    """The first words of text in these instructions, if there are any.

    Addresses of glyphs, and the ST7032's steps of contrast, have the codes of letters too.
    """
    bits = costs("text")
    for text in _WORDS.findall(codes):
        unlike_glyphs = sum(code % 8 != 0 for code in text) >= _FEWEST_LETTERS
        unlike_contrast = any(code & 0x10 == 0 for code in text)
        is_sweep = [*text] in (sorted(text), sorted(text, reverse=True)) and not text.istitle()
        unlike_settings = unlike_glyphs and unlike_contrast and not is_sweep
        like_words = sum(bits[code] for code in text.lower()) <= _MOST_BITS_A_LETTER * len(text)
        if len(set(text)) >= 4 and unlike_settings and like_words:
            return str(text.decode())
    return None


def stuck_rs(words: Sequence[int], written: Set[int]) -> WiringFault | None:
    """`words` are the host's first writes."""
    codes = bytes(word & DATA_LINES for word in words)
    levels = {word & RS for word in written}
    if levels == {RS} and _INIT_AS_TEXT.match(codes):
        fault = "RS never moves: it is high in every write, so the init arrives as text."
    elif levels == {RS} and _ROWS_AS_TEXT.match(codes) and _has_only_row_starts(codes):
        fault = "RS never moves: it is high in every write, so the addresses arrive as text."
    elif levels == {0} and text_among_instructions(codes):
        fault = "RS never moves: it is low in every write, so the text arrives as instructions."
    else:
        return None
    return WiringFault("data-line-stuck", fault, FIX_CONTACT, levels == {RS})


def _has_only_row_starts(codes: bytes) -> bool:
    """Text in another alphabet has many codes above 7F. Addresses of rows are few."""
    return {code for code in codes if code & SET_DDRAM} <= {0x80, 0xC0, 0x94, 0xD4, 0xDF}
