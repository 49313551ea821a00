"""One way to read the strobes (a bus width, an RS and an RW), and the search for its data lines.

A wiring's score is in bits: log2 of how much likelier the latched levels are as display traffic
than as unrelated lines that each follow their own habit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoders.controllers.hd44780 import BUSY_FLAG
from decoders.core.edges import Flags
from decoders.identify import byte_likelihood as likelihood
from decoders.identify.byte_likelihood import Bits, Bytes
from decoders.identify.strobes import LatchedWords, line_mask

DataOrders = NDArray[np.intp]
"""One row per wiring: the channel of DB7, of DB6, and so on down."""

LONE_NIBBLE_BITS = 6
RW_BITS = 3
NOT_TEXT_BITS = 6
READ_MOVES_DATA = 0.6
DECOYS = 12
POLLED_ADDRESSES = 3


@dataclass(frozen=True)
class Controls:
    """A bus width, and the channels taken as RS and RW."""

    width: int
    rs: int
    rw: int | None


class CountedStrobes:
    """The strobes that count. A screen that is drawn a hundred times is evidence only once."""

    def __init__(self, latched: LatchedWords, counted: Flags) -> None:
        self.latched = latched
        self.counted = counted
        rows = np.flatnonzero(counted)
        now, before = (_bit_rows(latched.words[r]) for r in (rows, np.maximum(rows - 1, 0)))
        steps = 2 * before + now
        counts = np.stack([(steps == step).sum(axis=1) for step in range(4)], axis=1)
        counts = counts.reshape(32, 2, 2)
        # A habit has to be learnt, too, and in a short capture that is much of its cost.
        learning = np.log2(counts.sum(axis=2) + 1) / 2
        self.habit_bits: Bits = (_entropy_bits(counts) + learning).sum(axis=1)
        """What each channel costs if it has nothing to do with the display."""


def pair_strobes(latched: LatchedWords, controls: Controls) -> tuple[Bytes, Bytes, Bytes]:
    """Each strobe's kind, and the first and the last strobe of each byte."""
    kinds = (latched.words >> controls.rs & 1).astype(np.intp)
    if controls.rw is not None:
        kinds += 2 * (latched.words >> controls.rw & 1)
    index = np.arange(len(kinds))
    if controls.width == 8:
        return kinds, index, index
    # RS and RW change only between bytes, so pairs are counted back from the next change.
    ends = np.append(np.flatnonzero(kinds[1:] != kinds[:-1]), len(kinds) - 1)
    lengths = np.diff(ends, prepend=-1)
    if lengths[-1] % 2:
        ends[-1] -= 1
    left = np.repeat(ends, lengths) - index
    first = np.flatnonzero((left > 0) & (left % 2 == 1))
    return kinds, first, first + 1


class BusReading:
    """The bytes that one choice of controls makes of the strobes. It scores data line orders."""

    def __init__(self, evidence: CountedStrobes, controls: Controls) -> None:
        self.evidence = evidence
        self.controls = controls
        latched, counted = evidence.latched, evidence.counted
        strobe_kinds, first, last = pair_strobes(latched, controls)
        self._strobe_reads = strobe_kinds[counted] >= likelihood.STATUS
        kinds = strobe_kinds[first]
        weights = (counted[first].astype(float) + counted[last]) / 2
        rows = np.flatnonzero(weights)
        self._weights, self._kinds = weights[rows], kinds[rows]
        self.lone_nibbles = float(counted.sum() - weights.sum() * (8 // controls.width))
        # The counted bytes, then for each the latest character or instruction, status, instruction.
        wanted = (
            kinds != likelihood.STATUS,
            kinds == likelihood.STATUS,
            kinds == likelihood.INSTRUCTION,
        )
        related = np.stack([rows, *(_latest_before(flags)[rows] for flags in wanted)])
        used, places = np.unique(related, return_inverse=True)
        self._own, self._context, self._status, self._instruction = places.reshape(related.shape)
        self._after_instruction = likelihood.AFTER_INSTRUCTION * (
            kinds[related[1]] == likelihood.INSTRUCTION
        )
        self._columns = _bit_rows(latched.words[last[used]])
        """What each channel would add to each byte as the lowest data line."""
        if controls.width == 4:
            self._columns += _bit_rows(latched.words[first[used]]) << 4
        steps = np.bincount(4 * kinds[np.maximum(rows - 1, 0)] + self._kinds, self._weights, 16)
        self._control_bits = (
            evidence.habit_bits[controls.rs]
            + (0 if controls.rw is None else evidence.habit_bits[controls.rw] - RW_BITS)
            - _entropy_bits(steps.reshape(4, 4)).sum()
            - self.lone_nibbles * LONE_NIBBLE_BITS
        )

    def scores(self, wirings: DataOrders) -> Bits:
        total: Bits = (
            self._control_bits
            + self.evidence.habit_bits[wirings].sum(axis=1)
            + self._content_bits(self._values(wirings))
            + self._turnaround_bits(wirings)
        )
        return total

    def search(self, channels: Sequence[int], fixed: Mapping[int, int], breadth: int) -> DataOrders:
        """Choose DB7, then DB6 and so on, keeping the `breadth` likeliest beginnings.

        `fixed` gives the channel at some of those places.
        """
        width = self.controls.width
        columns = self._columns[:, self._own]
        free = [channel for channel in channels if channel not in fixed.values()]
        wirings = np.zeros((1, 0), np.intp)
        codes = 256 * self._kinds[None, :]
        known = 0
        # Status bytes count for nothing at this stage, so neither does their share of a habit.
        habit_bits = self.evidence.habit_bits * np.mean([1, *(self._kinds != likelihood.STATUS)])
        for place in range(width):
            choices = np.array([fixed[place]] if place in fixed else free, np.intp)
            parents, picks = np.nonzero((wirings[:, :, None] != choices).all(axis=1))
            shift = width - 1 - place
            known |= (0x11 if width == 4 else 1) << shift
            wirings = np.column_stack((wirings[parents], choices[picks]))
            codes = codes[parents] + (columns[choices] << shift)[picks]
            bits = likelihood.partial_bits(width, known)[codes] @ self._weights
            best = np.argsort(-bits - habit_bits[wirings].sum(axis=1))[:breadth]
            wirings, codes = wirings[best], codes[best]
        return wirings

    def lead_over_decoys(self, wiring: Sequence[int], place: int) -> float:
        """How much better a line fits than itself out of step. A stray channel does not."""
        values = self._values(np.array([wiring]))
        line = self._columns[wiring[place]] << self.controls.width - 1 - place
        shifts = np.linspace(1, len(line) - 1, DECOYS).astype(int)
        decoys = values - line + np.stack([np.roll(line, shift) for shift in shifts])
        return float(self._content_bits(values)[0] - self._content_bits(decoys).max())

    def holds_for_whole_bytes(self, channel: int) -> bool:
        """True of RW and of slow strays, and of no data line of a 4-bit bus."""
        differs = np.isin(self._columns[channel, self._own], (0x01, 0x10))
        return self.controls.width == 4 and bool(differs.mean() < 0.05)

    def instructions(self, wiring: Sequence[int]) -> Bytes:
        places = self._own[self._kinds == likelihood.INSTRUCTION]
        codes: Bytes = self._values(np.array([wiring]))[0, places]
        return codes

    def repeats_like_polls(self, wiring: Sequence[int]) -> bool:
        """Whether status reads seem to be among the instructions: 8x is followed by the same 0x."""
        values = self._values(np.array([wiring]))[0]
        commands = self._kinds == likelihood.INSTRUCTION
        now, before = values[self._own[commands]], values[self._instruction[commands]]
        ready_after_busy = now[before == now + BUSY_FLAG]
        return len(set(ready_after_busy.tolist())) >= POLLED_ADDRESSES

    def odd_share(self, wiring: Sequence[int]) -> float:
        """How many of the instructions make no sense."""
        codes = self.instructions(wiring)
        odd = (
            likelihood.instruction_bits(self.controls.width)[codes]
            < likelihood.ODD_INSTRUCTION_BITS
        )
        return float(odd.sum() / (len(odd) + 2))

    def _values(self, wirings: DataOrders) -> Bytes:
        values = np.zeros((len(wirings), self._columns.shape[1]), np.intp)
        for channels in wirings.T:
            values = 2 * values + self._columns[channels]
        return values

    def _content_bits(self, values: Bytes) -> Bits:
        def bytes_at(places: Bytes, chosen: Flags) -> Bytes:
            return values[:, places[chosen]]

        commands, polls = self._kinds == likelihood.INSTRUCTION, self._kinds == likelihood.STATUS
        text = ~(commands | polls)
        bits = (
            likelihood.instruction_bits(self.controls.width)[bytes_at(self._own, commands)]
            @ self._weights[commands]
        )
        if polls.any():
            related = (self._own, self._status, self._instruction)
            bits += (
                likelihood.status_bits(*(bytes_at(r, polls) for r in related))
                @ self._weights[polls]
            )
        contexts = bytes_at(self._context, text) + self._after_instruction[text]
        as_text = (
            likelihood.character_bits()[contexts, bytes_at(self._own, text)] @ self._weights[text]
        )
        # Test patterns and other scripts are not text, and then only the instructions can tell.
        as_noise = -8 * self._weights[text].sum() - NOT_TEXT_BITS
        total: Bits = bits + np.logaddexp2(as_text, as_noise)
        return total

    def _turnaround_bits(self, wirings: DataOrders) -> Bits | float:
        """In a read, the data lines change after E has risen; in most hosts' writes, before."""
        if self.controls.rw is None or not len(wirings):
            return 0.0
        moved = self.evidence.latched.moved_inside[self.evidence.counted]
        masks = np.array([line_mask(wiring) for wiring in wirings.tolist()])
        moves = (moved & masks[:, None]) != 0
        reads, writes = (
            np.stack((part.sum(axis=1), (~part).sum(axis=1)), axis=1)
            for part in (moves[:, self._strobe_reads], moves[:, ~self._strobe_reads])
        )
        share = np.maximum(READ_MOVES_DATA, moves.sum(axis=1) / (moves.shape[1] + 1))
        as_reads = reads[:, 0] * np.log2(share) + reads[:, 1] * np.log2(1 - share)
        bits: Bits = _entropy_bits(reads + writes) - _entropy_bits(writes) + as_reads
        return bits


def _bit_rows(words: NDArray[np.uint32]) -> Bytes:
    return (words >> np.arange(32, dtype=np.uint32)[:, None] & 1).astype(np.intp)


def _entropy_bits(counts: NDArray[np.number]) -> Bits:
    """What it costs to say which outcome came each time, given the counts along the last axis."""
    shares = (counts + 0.25) / (counts + 0.25).sum(axis=-1, keepdims=True)
    bits: Bits = -(counts * np.log2(shares)).sum(axis=-1)
    return bits


def _latest_before(flags: Flags) -> Bytes:
    """For each position, the last earlier one that is flagged; the end of the list if none is."""
    marked = np.where(flags, np.arange(len(flags)), -1)
    return np.maximum.accumulate(np.concatenate(([-1], marked[:-1])))[: len(flags)]
