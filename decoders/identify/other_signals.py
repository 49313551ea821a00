"""Recognises by their timing the lines that are not a display's, and a lone line that may be E."""

from collections.abc import Sequence

import numpy as np

from decoders.core.edges import Ticks
from decoders.identify.strobes import MIN_LINES, latch_by_each
from decoders.identify.traces import LineTrace, is_clock, median

FEWEST_UART_EDGES = 12
UART_EDGES_EXAMINED = 2000
# A start bit, and 7 to 9 bits of data and parity: then the line is back at rest.
UART_STOP_BITS = (9, 10, 8)
FEWEST_SPI_BYTES = 3
FEWEST_CLOCK_PULSES = 50
FEWEST_SHORT_STROBES = 20


def uart_bit_ticks(trace: LineTrace) -> float | None:
    """The length of one bit, if the line carries asynchronous serial frames."""
    edges = trace.edges[:UART_EDGES_EXAMINED]
    if len(edges) < FEWEST_UART_EDGES:
        return None
    widths = np.diff(edges)
    shortest = np.sort(widths)[len(widths) // 20]
    bit = float(widths[(widths >= 0.7 * shortest) & (widths <= 1.3 * shortest + 1)].mean())
    bits = widths / bit
    in_frames = bits[bits < 9.5]
    if np.mean(np.abs(in_frames - np.rint(in_frames)) < 0.25) < 0.9:
        return None
    # Data makes runs of several lengths at both levels. Strobes and clocks do not.
    for level in (bits[0::2], bits[1::2]):
        if len(set(np.rint(level[level < 9.5]).tolist())) < 2:
            return None
    framed = (
        _framed_share(edges[first:] / bit, stop) for first in (0, 1) for stop in UART_STOP_BITS
    )
    return bit if any(share >= 0.9 for share in framed) else None


def _framed_share(edges: np.ndarray, stop_bit: int) -> float:
    """The share of frames that end at the resting level. Edge 0 starts one; times are in bits."""
    start = frames = good = 0
    while start < len(edges):
        following = int(np.searchsorted(edges, edges[start] + stop_bit + 0.5))
        frames += 1
        good += following % 2 == 0
        start = following + following % 2
    return good / frames


def spi_clock(traces: Sequence[LineTrace]) -> int | None:
    """The channel that pulses in bursts of whole bytes, while another one carries bits."""
    for channel, trace in enumerate(traces):
        others = [len(other.edges) for other in traces if other is not trace]
        if _clocks_whole_bytes(trace) and max(others, default=0) >= 4:
            return channel
    return None


def _clocks_whole_bytes(trace: LineTrace) -> bool:
    if len(trace.rises) < 8 * FEWEST_SPI_BYTES:
        return False
    periods = np.diff(trace.rises)
    pauses = np.flatnonzero(periods > 2 * median(periods))
    bursts = np.diff(pauses, prepend=-1, append=len(periods))
    return len(bursts) > 1 and bool(np.mean(bursts % 8 == 0) >= 0.75)


def undersampled_strobe(traces: Sequence[LineTrace], sample_ticks: int) -> int | None:
    """The channel that paces several others with pulses of one sample, so that some are lost."""
    paced = [
        latched
        for latched in latch_by_each(traces, {})
        if len(latched.falls) >= FEWEST_SHORT_STROBES
        and len(latched.lines) > MIN_LINES
        and np.mean(latched.pulse_ticks <= sample_ticks) >= 0.9
        and not is_clock(latched.falls)
    ]
    return paced[0].enable if paced else None


def why_not_strobes(trace: LineTrace) -> str | None:
    """What speaks against a line being E, which rests low and has pulses of much the same width."""
    widths = np.diff(trace.edges)
    highs: Ticks = widths[int(trace.starts_high) :: 2]
    if trace.starts_high and len(trace.edges) % 2 == 0 and not _is_cut_pulse_train(trace):
        return "it rests high"
    if not len(highs):
        return None
    usual = median(highs)
    uneven = np.count_nonzero((highs > 1.5 * usual + 1) | (1.5 * highs + 1 < usual))
    if uneven > max(2, len(highs) / 4):
        return "its pulses differ widely in length"
    if len(highs) >= FEWEST_CLOCK_PULSES and np.ptp(np.diff(trace.rises)) <= _jitter(trace):
        return "it runs without a pause, as a clock does"
    if _clocks_whole_bytes(trace):
        return "it pulses in eights, as the clock of an SPI bus does"
    return None


def _jitter(trace: LineTrace) -> float:
    return max(2, median(np.diff(trace.rises)) / 20)


def _is_cut_pulse_train(trace: LineTrace) -> bool:
    """The capture begins and ends inside a pulse, and every pulse between is as short as a gap."""
    widths = np.diff(trace.edges)
    return len(widths) > 2 and widths[1::2].max() <= 1.5 * median(widths[0::2])
