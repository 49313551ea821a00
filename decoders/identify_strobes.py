"""Which channels could be E, by their timing alone, and what each would latch."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from decoders.edges import Levels, Ticks
from decoders.identify_traces import Trace

MAX_STROBES = 12_000
MAX_LINES = 16
MIN_LINES = 3
PHASE_BINS = 8


@dataclass(frozen=True)
class Latched:
    """The other channels as one channel's falling edges sample them."""

    enable: int
    falls: Ticks
    words: Levels
    """Bit n is channel n."""
    moved_inside: Levels
    """The channels that changed during each pulse, as data does when the module drives it."""
    lines: tuple[int, ...]
    """The channels that vary from strobe to strobe and keep step with the strobes."""
    pulse_ticks: float
    evenness: float
    """The share of pulses that are about as long as the median one."""


def likely_enables(traces: Sequence[Trace], fixed: Mapping[str, int]) -> list[Latched]:
    """Every channel that could be an E, the likeliest first."""
    named = [fixed[signal] for signal in ("E", "E2") if signal in fixed]
    kept = set(fixed.values())
    latches = [
        _latch(traces, channel, kept)
        for channel, trace in enumerate(traces)
        if len(trace.falls) >= 2 and len(trace.edges) >= 4 and channel not in kept - set(named)
    ]
    likely = [latched for latched in latches if latched.enable in named or _paces_lines(latched)]
    return sorted(likely, key=lambda e: -(e.evenness**4) * len(e.lines) ** 2 * len(e.falls) ** 0.5)


def line_mask(channels: Collection[int]) -> np.uint32:
    return np.uint32(sum(1 << channel for channel in set(channels)))


def _latch(traces: Sequence[Trace], enable: int, kept: Collection[int]) -> Latched:
    strobe = traces[enable]
    falls = strobe.falls[:MAX_STROBES]
    rises = np.concatenate((falls[: int(strobe.starts_high)], strobe.rises))[: len(falls)]
    words = np.zeros(len(falls), np.uint32)
    moved_inside = np.zeros(len(falls), np.uint32)
    changes = {}
    for channel, trace in enumerate(traces):
        before = trace.edges_before(falls)
        high = (before & 1) != trace.starts_high
        words |= high.astype(np.uint32) << channel
        if channel != enable and len(trace.edges):
            moved_inside |= (before != trace.edges_before(rises)).astype(np.uint32) << channel
            if high.any() != high.all() and (channel in kept or _keeps_step(trace, falls, before)):
                changes[channel] = np.count_nonzero(high[1:] != high[:-1])
    lines = sorted(changes, key=lambda channel: -changes[channel])[:MAX_LINES]
    # Some hosts rest E high and pulse it low.
    widths = min(falls - rises, rises[1:] - falls[:-1], key=_median)
    pulse = _median(widths)
    evenness = np.mean((widths <= 1.5 * pulse + 1) & (1.5 * widths + 1 >= pulse))
    return Latched(enable, falls, words, moved_inside, tuple(lines), pulse, float(evenness))


def _median(values: Ticks) -> float:
    return float(np.sort(values)[len(values) // 2])


def _keeps_step(trace: Trace, falls: Ticks, edges_before: Ticks) -> bool:
    """A bus line moves a few times a strobe at most, and at set points between two strobes."""
    if trace.known_until < falls[-1] or np.mean(np.diff(edges_before) > 4) > 0.25:
        return False
    edges = trace.edges[edges_before[0] : edges_before[-1]][:2000]
    if len(edges) < 5 * PHASE_BINS:
        return True
    following = np.searchsorted(falls, edges, side="right")
    start = falls[following - 1]
    phases = (edges - start) / (falls[following] - start)
    counts = np.sort(np.bincount((phases * PHASE_BINS).astype(np.intp), minlength=PHASE_BINS))
    return bool(counts[: PHASE_BINS // 2].sum() < 0.3 * len(edges))


def _paces_lines(latched: Latched) -> bool:
    """A clock that is faster than the bus sees every word several times over."""
    words = latched.words & line_mask(latched.lines)
    runs = np.diff(np.flatnonzero(np.concatenate(([True], words[1:] != words[:-1], [True]))))
    return len(latched.lines) >= MIN_LINES and bool(np.mean(runs == 1) >= 0.3)
