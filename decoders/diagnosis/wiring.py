"""Simple faults of the data lines, reported only where one makes plain sense of the first bytes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, permutations, takewhile

from decoders.controllers.hd44780 import CLEAR, FUNCTION_SET, SET_DDRAM, opcode
from decoders.controllers.pairing import DATA_LINES, RS
from decoders.diagnosis.likelihood import (
    MOST_REPEATS,
    ODD_BITS,
    RANDOM_BITS,
    Role,
    costed,
    costs,
    odd_share,
    role_of_data_after,
)

_MOST_BYTES = 300
_FEWEST_BITS = 28
_FEWEST_BITS_WITH_INIT = 14
"""The fault must make the bytes 16,000 times likelier, or far more if it mends text alone."""
_SHORTEST_INIT = 4
_FEWEST_MENDED = 5
_BITS_FOR_A_CHOICE = 1.5
"""A stuck or bridged line lets us pick the likelier of several bytes, which flatters any text."""
_MOST_ODD = 0.1
_LONGEST_QUOTE = 40
# Neighbours that text seldom has: a capital within a word, two different signs, an unloaded glyph.
_ODD_NEIGHBOURS = re.compile(rb"(?=([a-z][A-Z]|([!-/:-@[-`{-~])(?!\2)[!-/:-@[-`{-~]))")
_BESIDE_A_GLYPH = re.compile(rb"(?=([\x00-\x1f][!-~]|[!-~][\x00-\x1f]))")
_BITS_FOR_ODD_NEIGHBOURS = 2.5
FIX_CONTACT = (
    "Look for a short, an open wire or a pin that is not set as an output. If the display is "
    "right, the fault is in the probe."
)


@dataclass(frozen=True)
class WiringFault:
    """A finding on the wiring."""

    finding_id: str
    message: str
    fix: str
    mends_the_init: bool
    """It rests on more than text, and so also shows that the device is a display."""


@dataclass(frozen=True)
class _Hypothesis:
    finding_id: str
    lines: tuple[int, ...]
    """The lines at fault; for a swap, the line on which each of DB0 to DB7 arrives."""
    arrives_as: Callable[[int], int]
    """What the wires make of the byte in one strobe."""


@dataclass(frozen=True)
class _Trial:
    hypothesis: _Hypothesis
    sent: list[int]
    gain_bits: float
    mends_the_init: bool


def _moved(places: Sequence[int], byte: int) -> int:
    return sum(1 << place for line, place in enumerate(places) if byte >> line & 1)


def _stuck(line: int, level: int, byte: int) -> int:
    return byte & ~(1 << line) | level << line


def _bridged(lines: int, high_wins: bool, byte: int) -> int:
    if byte & lines in (0, lines):
        return byte
    return byte | lines if high_wins else byte & ~lines


def _swaps(eight_lines: bool) -> Iterator[tuple[int, ...]]:
    low, high = (0, 1, 2, 3), (4, 5, 6, 7)
    if not eight_lines:
        yield from (low + order for order in permutations(high) if order != high)
        return
    for a, b in combinations(low + high, 2):
        yield tuple({a: b, b: a}.get(line, line) for line in low + high)
    yield from ((low + high)[::-1], high + low, low + high[::-1], low[::-1] + high)
    yield low[::-1] + high[::-1]


def _hypotheses(latched: set[int], eight_lines: bool, *, swaps: bool) -> Iterator[_Hypothesis]:
    lines = range(0 if eight_lines else 4, 8)
    levels = {line: {byte >> line & 1 for byte in latched} for line in lines}
    for line in lines:
        if len(levels[line]) == 1:
            yield _Hypothesis("data-line-stuck", (line,), partial(_stuck, line, min(levels[line])))
    for a, b in combinations([line for line in lines if len(levels[line]) > 1], 2):
        if all(byte >> a & 1 == byte >> b & 1 for byte in latched):
            for high_wins in (False, True):
                wires = partial(_bridged, 1 << a | 1 << b, high_wins)
                yield _Hypothesis("data-lines-bridged", (a, b), wires)
    if swaps:
        for places in _swaps(eight_lines):
            yield _Hypothesis("data-lines-swapped", places, partial(_moved, places))


def _origins(hypothesis: _Hypothesis, eight_lines: bool) -> dict[int, list[int]]:
    """For each byte that can arrive, the bytes that may have been sent."""
    wires = hypothesis.arrives_as
    origins: dict[int, list[int]] = {}
    for sent in range(256):
        seen = wires(sent) if eight_lines else wires(sent & 0xF0) | wires(sent << 4 & 0xF0) >> 4
        origins.setdefault(seen, []).append(sent)
    return origins


def _likeliest_sent(
    words: Sequence[int], origins: dict[int, list[int]], eight_lines: bool
) -> list[int]:
    sent = []
    data_role: Role = "text"
    for word in words:
        role = data_role if word & RS else "instruction"
        seen = word & DATA_LINES
        code = min(origins.get(seen, [seen]), key=costs(role, eight_lines).__getitem__)
        if role == "instruction":
            data_role = role_of_data_after(code, data_role)
        sent.append(word & RS | code)
    return sent


def _odd_neighbours(words: Sequence[int]) -> int:
    """How many different pairs of characters are unusual side by side."""
    read = [*costed(words)]
    text = bytes(code if role == "text" else ord(" ") for role, code, _ in read)
    pairs = {pair for pair, _ in _ODD_NEIGHBOURS.findall(text)}
    if all(role != "glyph" for role, _, _ in read):
        pairs.update(_BESIDE_A_GLYPH.findall(text))
    return len(pairs)


def _evidence_bits(
    hypothesis: _Hypothesis, words: Sequence[int], sent: Sequence[int], eight_lines: bool
) -> float:
    """How much likelier the fault makes the bytes than sound wiring does."""
    is_swap = hypothesis.finding_id == "data-lines-swapped"
    # A sound 4-bit init moves each line on its own, so odd text cannot speak for one that does not.
    broken_init = not (is_swap or eight_lines) and _mends_the_init(words, sent, eight_lines)
    beyond_text = broken_init or (not is_swap and _rescues_text_from_glyphs(words, sent))
    repeats: Counter[tuple[Role, int]] = Counter()
    total_bits = 0.0
    for seen, meant in zip(costed(words, eight_lines), costed(sent, eight_lines), strict=True):
        repeats[meant.role, meant.code] += 1
        if repeats[meant.role, meant.code] <= MOST_REPEATS[meant.role]:
            gain = seen.bits - meant.bits
            in_full = is_swap or (gain < 0 and not beyond_text)
            total_bits += gain if in_full else max(gain - _BITS_FOR_A_CHOICE, 0)
    if is_swap:
        return total_bits
    # A low nibble is like coins: each different byte halves the chance that a line keeps still.
    # On a 4-bit bus, every line carries one.
    if min(hypothesis.lines) < 4 or not eight_lines:
        total_bits += sum(role != "glyph" for role, _ in repeats)
    mended_pairs = max(_odd_neighbours(words) - _odd_neighbours(sent), 0)
    return total_bits + _BITS_FOR_ODD_NEIGHBOURS * mended_pairs


def _instruction_bits(words: Sequence[int], eight_lines: bool) -> float:
    """The mean cost of the different instructions."""
    first_of_each = dict.fromkeys(word for word in words if not word & RS)
    bits = [costs("instruction", eight_lines)[code] for code in first_of_each]
    return sum(bits) / max(len(bits), 1)


def _makes_plain_sense(words: Sequence[int]) -> bool:
    """Hardly any byte is odd, and the text is more like words than like random bytes."""
    if max(odd_share(words, "instruction"), odd_share(words, "text", "glyph")) > _MOST_ODD:
        return False
    text_bits = [bits for role, _, bits in costed(words) if role == "text"]
    return sum(text_bits) <= RANDOM_BITS * len(text_bits)


def _mends_the_init(words: Sequence[int], sent: Sequence[int], eight_lines: bool) -> bool:
    init = [*takewhile(lambda word: not word & RS, sent)]
    bits = costs("instruction", eight_lines)
    return len(set(init)) >= _SHORTEST_INIT and any(
        meant < SET_DDRAM and bits[seen] > bits[meant]
        for seen, meant in zip(words, init, strict=False)
    )


def _rescues_text_from_glyphs(words: Sequence[int], sent: Sequence[int]) -> bool:
    """The address of row 2 arrives as that of a glyph, and is followed by text and no dots."""
    rows = [code for role, code, _ in costed(words) if role == "glyph"]
    is_text = len(set(rows)) >= _FEWEST_MENDED and min(rows) >= ord(" ")
    return is_text and all(role != "glyph" for role, _, _ in costed(sent))


def _try(hypothesis: _Hypothesis, words: Sequence[int], eight_lines: bool) -> _Trial | None:
    """None unless the fault turns the bytes into plain sense, by a wide margin."""
    sent = _likeliest_sent(words, _origins(hypothesis, eight_lines), eight_lines)
    # Better text at the price of worse instructions is chance.
    worse = _instruction_bits(sent, eight_lines) > _instruction_bits(words, eight_lines) + 0.5
    if worse or not _makes_plain_sense(sent):
        return None
    mended = {meant for meant, seen in zip(sent, words, strict=True) if meant != seen}
    # An init is nearly the same everywhere, but text and addresses can be anything.
    mends_the_init = _mends_the_init(words, sent, eight_lines)
    is_stuck = hypothesis.finding_id == "data-line-stuck"
    if mends_the_init or (is_stuck and _rescues_text_from_glyphs(words, sent)):
        needed_bits = _FEWEST_BITS_WITH_INIT
    elif len(mended) >= _FEWEST_MENDED:
        needed_bits = _FEWEST_BITS
    else:
        return None
    bits = _evidence_bits(hypothesis, words, sent, eight_lines)
    return _Trial(hypothesis, sent, bits, mends_the_init) if bits >= needed_bits else None


def _is_plain(words: Sequence[int], eight_lines: bool) -> bool:
    """Nothing but usual instructions and ASCII text, which no swap could improve."""
    init = {*takewhile(lambda word: not word & RS, words)}
    if len(init) >= _SHORTEST_INIT and FUNCTION_SET not in map(opcode, init):
        return False
    return all(
        0x20 <= code < 0x7F if role == "text" else bits < ODD_BITS
        for role, code, bits in costed(words, eight_lines)
    )


def quoted_text(words: Sequence[int]) -> str:
    """The first text, in ASCII. A slash stands for each break."""
    marks = (
        "\n" if role != "text" else chr(code) if 0x20 <= code < 0x7F else "?"
        for role, code, _ in costed(words)
    )
    pieces = [piece.strip() for piece in "".join(marks).split("\n") if piece.strip()]
    text = " / ".join(dict.fromkeys(pieces))
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"


def _swap_in_words(places: Sequence[int]) -> str:
    moved = [line for line, place in enumerate(places) if line != place]
    first, last = moved[0], moved[-1]
    if len(moved) == 2:
        return f"DB{first} and DB{last} are swapped"
    if list(places[first : last + 1]) == list(range(last, first - 1, -1)):
        return f"DB{first} to DB{last} are in reverse order"
    routes = ", ".join(f"DB{line} arrives on DB{places[line]}" for line in moved)
    return f"The data lines are mixed up ({routes})"


def _described(trial: _Trial, words: Sequence[int]) -> WiringFault:
    finding_id, lines = trial.hypothesis.finding_id, trial.hypothesis.lines
    if finding_id == "data-lines-swapped":
        text = quoted_text(trial.sent)
        result = f'the text reads "{text}"' if text else "the init makes sense"
        return WiringFault(
            finding_id,
            f"{_swap_in_words(lines)}, in the wiring or in the probes. "
            f"Without this fault, {result}.",
            "Exchange those wires, or correct the pins in the firmware. If the display is right, "
            "exchange the probes, or give their order with --map.",
            trial.mends_the_init,
        )
    if finding_id == "data-line-stuck":
        level = "high" if trial.hypothesis.arrives_as(0) else "low"
        fault = f"DB{lines[0]} never moves: it is {level} in every write"
        fix = FIX_CONTACT
        if lines == (7,) and level == "low" and not trial.mends_the_init:
            fix += " Also check that the firmware adds 80 to each address."
    else:
        fault = f"DB{lines[0]} and DB{lines[1]} are alike in every write, as if joined"
        fix = "Look for a solder bridge between them, or two wires or probes on one pin."
    wrong = {s: seen for s, seen in zip(trial.sent, words, strict=True) if s != seen and not s & RS}
    if CLEAR in wrong:
        fault += f", and Clear arrives as {wrong[CLEAR]:02X}"
    elif wrong:
        code = min(wrong, key=costs("instruction").__getitem__)
        fault += f", and what is probably the instruction {code:02X} arrives as {wrong[code]:02X}"
    return WiringFault(
        finding_id, f"{fault}. Text is garbled in the same way.", fix, trial.mends_the_init
    )


def wiring_fault(
    words: Sequence[int], latched: set[int], *, eight_lines: bool
) -> WiringFault | None:
    """`words` are the host's first bytes; `latched` is what any write of the capture latched."""
    words = words[:_MOST_BYTES]
    hypotheses = _hypotheses(latched, eight_lines, swaps=not _is_plain(words, eight_lines))
    trials = [trial for each in hypotheses if (trial := _try(each, words, eight_lines))]
    return _described(max(trials, key=lambda t: t.gain_bits), words) if trials else None
