"""Finding SCL and SDA: the pair on which each START is followed by whole bytes of nine clocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from decoders.identify.traces import LineTrace, median

MAX_SDA_EDGES = 20_000
BYTE_CLOCKS = 9
# The ST7032 and its kin, and the expanders on backpacks.
DISPLAY_ADDRESSES = (*range(0x20, 0x28), *range(0x38, 0x40))


@dataclass(frozen=True)
class I2cPair:
    """Two channels taken as SCL and SDA, and how well their edges form frames."""

    scl: int
    sda: int
    whole_frames: int
    broken_frames: int
    data_edges: int
    """Changes of SDA within whole frames. Each could have broken its frame, and did not."""
    clock_share: float
    """The share of all clock pulses that lie within whole frames."""
    has_display: bool

    @property
    def convincing(self) -> bool:
        # Two frames in nine are whole by chance, so a few must account for the whole capture.
        least_share = 0.5 if self.whole_frames > 2 else 0.9
        enough = self.whole_frames >= 8 or self.clock_share >= least_share
        return enough and self.whole_frames >= 3 * self.broken_frames and self.data_edges >= 8


def i2c_pairs(traces: Sequence[LineTrace], fixed: Mapping[str, int]) -> list[I2cPair]:
    """The pairs that carry more whole frames than broken ones, best first."""
    moving = [channel for channel, trace in enumerate(traces) if len(trace.edges) >= 4]
    clocks = [channel for channel in moving if _could_clock(traces[channel])]
    pairs = [
        _measure(traces, scl, sda)
        for scl, sda in permutations(moving, 2)
        if fixed.get("SCL", scl) == scl
        and fixed.get("SDA", sda) == sda
        and fixed.get("RST") not in (scl, sda)
        and scl in clocks
    ]
    likely = [pair for pair in pairs if pair.whole_frames > pair.broken_frames]
    return sorted(likely, key=lambda p: (p.convincing, p.has_display, p.data_edges), reverse=True)


def _could_clock(trace: LineTrace) -> bool:
    """A line that is nearly always low would let almost any other pass for its data."""
    widths = np.diff(trace.edges[int(trace.starts_high) :])
    return len(widths) >= 2 * BYTE_CLOCKS and 6 * median(widths[::2]) >= median(widths[1::2])


def _measure(traces: Sequence[LineTrace], scl: int, sda: int) -> I2cPair:
    clock, data = traces[scl], traces[sda]
    edges = data.edges[:MAX_SDA_EDGES]
    edges = edges[edges <= clock.known_until]
    # A change in the same sample as a clock edge is data, sampled coarsely.
    conditions = np.flatnonzero(clock.high_before(edges) & clock.high_before(edges + 1))
    rises_before = np.searchsorted(clock.rises, edges[conditions])
    clocks = np.diff(rises_before)
    inner_edges = np.diff(conditions) - 1
    opens = (conditions[:-1] & 1) != data.starts_high
    # One more clock rises before a STOP or a repeated START, though some hosts save it.
    whole = opens & (clocks % BYTE_CLOCKS <= 1) & (clocks >= BYTE_CLOCKS)
    whole &= (inner_edges > 0) & (inner_edges <= 2 * clocks)
    broken = np.where(opens, ~whole, clocks > 0)
    address_clocks = clock.rises[rises_before[:-1][whole, None] + np.arange(7)]
    addresses = data.high_before(address_clocks + 1) @ (64 >> np.arange(7))
    return I2cPair(
        scl,
        sda,
        int(whole.sum()),
        int(broken.sum()),
        int(inner_edges[whole].sum()),
        float(clocks[whole].sum() / len(clock.rises)),
        not set(DISPLAY_ADDRESSES).isdisjoint(addresses.tolist()),
    )
