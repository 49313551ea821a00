"""The start of a capture, channel by channel, in bounded memory."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from decoders.core.edges import EdgeBlock, Flags, Ticks

MAX_CHANNEL_EDGES = 60_000
ENOUGH_EDGES = 100_000
MAX_ROWS = 5_000_000
SLICE_ROWS = 20_000


@dataclass(frozen=True)
class LineTrace:
    """The edges of one channel, from the start of the capture."""

    starts_high: bool
    edges: Ticks
    known_until: int
    """Earlier than the other channels' if this one filled its share."""

    @property
    def rises(self) -> Ticks:
        return self.edges[int(self.starts_high) :: 2]

    @property
    def falls(self) -> Ticks:
        return self.edges[int(not self.starts_high) :: 2]

    def without_spikes(self, spike_ticks: int) -> "LineTrace":
        """The same line, less every level that lasts no longer than `spike_ticks`."""
        lasts = np.diff(self.edges, append=2**62) > spike_ticks
        # An edge's place in the list tells its direction. Of two in one direction, the first holds.
        places = np.flatnonzero(lasts)
        turns = np.diff(places, prepend=-1) % 2 == 1
        return LineTrace(self.starts_high, self.edges[places[turns]], self.known_until)

    def edges_before(self, ticks: Ticks) -> Ticks:
        return np.searchsorted(self.edges, ticks)

    def high_before(self, ticks: Ticks) -> Flags:
        high: Flags = (self.edges_before(ticks) & 1) != self.starts_high
        return high


def read_traces(blocks: Iterable[EdgeBlock], channel_count: int) -> list[LineTrace]:
    """Stops once it has enough. A free-running clock does not count towards that."""
    parts: list[list[Ticks]] = [[np.empty(0, np.int64)] for _ in range(channel_count)]
    counts = [0] * channel_count
    clocks: set[int] = set()
    first = last = rows = end_tick = 0
    for block in _sliced(blocks):
        if not rows:
            first = last = int(block.levels[0])
        moved = block.levels ^ np.insert(block.levels[:-1], 0, last)
        last, end_tick = int(block.levels[-1]), int(block.ticks[-1])
        moving = int(np.bitwise_or.reduce(moved))
        for channel in range(channel_count):
            if moving >> channel & 1 and counts[channel] < MAX_CHANNEL_EDGES:
                parts[channel].append(block.ticks[moved & np.uint32(1 << channel) != 0])
                counts[channel] += len(parts[channel][-1])
                if counts[channel] >= MAX_CHANNEL_EDGES and is_clock(
                    np.concatenate(parts[channel])[::2]
                ):
                    clocks.add(channel)
        rows += len(moved)
        wanted = [count for channel, count in enumerate(counts) if channel not in clocks]
        if rows >= MAX_ROWS or sum(wanted) >= ENOUGH_EDGES:
            break
    traces = []
    for channel in range(channel_count):
        edges = np.concatenate(parts[channel])
        known_until = int(edges[-1]) if len(edges) >= MAX_CHANNEL_EDGES else end_tick
        traces.append(LineTrace(bool(first >> channel & 1), edges, known_until))
    return traces


def median(values: Ticks) -> float:
    """np.median imports numpy.ma, which takes as long as the whole search."""
    return float(np.sort(values)[len(values) // 2])


def _sliced(blocks: Iterable[EdgeBlock]) -> Iterable[EdgeBlock]:
    for block in blocks:
        for start in range(0, len(block.ticks), SLICE_ROWS):
            rows = slice(start, start + SLICE_ROWS)
            yield EdgeBlock(block.ticks[rows], block.levels[rows], block.end_tick)


def is_clock(pulses: Ticks) -> bool:
    periods = np.diff(pulses)
    return bool(periods.max() <= 2 * periods.min() + 1)
