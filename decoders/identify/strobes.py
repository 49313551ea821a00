"""Which channels could be E, by their timing alone, and what each would latch."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from decoders.core.edges import Flags, Levels, Ticks
from decoders.identify.traces import LineTrace, is_clock, median

MAX_STROBES = 12_000
MAX_LINES = 16
MIN_LINES = 3
WHOLE_BUS_LINES = 9
FEW_CHANGES = 6
# Reads and writes may each have their own pulse width; random pulses score about 0.3.
MIN_EVENNESS = 0.4
PHASE_BINS = 8
ENABLES_TRIED = 2


@dataclass(frozen=True)
class LatchedWords:
    """The other channels as one channel's falling edges sample them."""

    enable: int
    falls: Ticks
    words: Levels
    """Bit n is channel n."""
    moved_inside: Levels
    """The channels that changed during each pulse, as data does when the module drives it."""
    lines: tuple[int, ...]
    """The channels that vary from strobe to strobe and keep step with the strobes."""
    read_lines: tuple[int, ...]
    """Those of them that could be RW: they hold during a pulse, and are tied to the strobes."""
    pulse_ticks: Ticks
    evenness: float
    """The share of pulses that are about as long as the median one."""

    @property
    def usual_pulse_ticks(self) -> float:
        return median(self.pulse_ticks)


def latch_by_each(traces: Sequence[LineTrace], fixed: Mapping[str, int]) -> list[LatchedWords]:
    """For every channel that pulses and is not known to be something else."""
    others = {channel for signal, channel in fixed.items() if signal not in ("E", "E2")}
    return [
        _latch(traces, channel, others)
        for channel, trace in enumerate(traces)
        if len(trace.falls) >= 2 and len(trace.edges) >= 4 and channel not in others
    ]


def likely_enables(latches: Sequence[LatchedWords]) -> list[LatchedWords]:
    """E has the most pulses on its bus, or the most even ones, or the shortest."""
    pacing = [
        latched for latched in latches if latched.evenness >= MIN_EVENNESS and _paces_lines(latched)
    ]
    busiest = sorted(pacing, key=lambda e: -_traffic(e))
    evenest = sorted(pacing, key=lambda e: -_traffic(e) * e.evenness**8)
    busy = [latched for latched in pacing if 8 * _traffic(latched) >= _traffic(busiest[0])]
    shortest = sorted(busy, key=lambda latched: latched.usual_pulse_ticks)
    chosen = [e for ranking in (busiest, evenest, shortest) for e in ranking[:ENABLES_TRIED]]
    return list({latched.enable: latched for latched in chosen}.values())


def pulses_alike(latched: LatchedWords, other: LatchedWords) -> bool:
    """Nearly all of the other's pulses are as long as some of these: one routine made both."""
    own, widths = np.sort(latched.pulse_ticks), other.pulse_ticks
    matches = np.searchsorted(own, 1.1 * widths + 1, "right") - np.searchsorted(
        own, 0.9 * widths - 1
    )
    meanwhile = (latched.falls > other.falls[0]) & (latched.falls < other.falls[-1])
    runs_free = meanwhile.any() and is_clock(other.falls)
    return bool(np.mean(matches > len(own) / 50) >= 0.8 and not runs_free)


def _traffic(latched: LatchedWords) -> int:
    return len(latched.falls) * min(len(latched.lines), WHOLE_BUS_LINES) ** 2


def line_mask(channels: Collection[int]) -> np.uint32:
    return np.uint32(sum(1 << channel for channel in set(channels)))


def _latch(traces: Sequence[LineTrace], enable: int, kept: Collection[int]) -> LatchedWords:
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
    highs, lows = falls - rises, rises[1:] - falls[:-1]
    # Some hosts rest E high and pulse it low.
    rests_high = np.sort(lows)[3 * len(lows) // 4] < median(highs)
    widths = lows if rests_high else highs
    if rests_high and _evenness(lows) < MIN_EVENNESS <= _evenness(highs):
        # A slow host that polls leaves E low only briefly, but for uneven times.
        rests_high, widths = False, highs
    pulse = median(widths)
    turned = moved_inside & line_mask(lines) != 0
    distances = {channel: _distance_to_strobes(traces[channel], falls) for channel in lines}
    near = 4 * pulse + 2 + 3 * median(np.array([0, *distances.values()]))
    read_lines = [
        line
        for line in lines
        if (
            distances[line] <= near
            or changes[line] > FEW_CHANGES
            or _goes_with(words, line, turned)
        )
        and (rests_high or _pulses_broken(traces[line], rises, falls) <= changes[line] / 4)
    ]
    return LatchedWords(
        enable, falls, words, moved_inside, (*lines,), (*read_lines,), widths, _evenness(widths)
    )


def _evenness(widths: Ticks) -> float:
    usual = median(widths)
    return float(np.mean((widths <= 1.5 * usual + 1) & (1.5 * widths + 1 >= usual)))


def _goes_with(words: Levels, channel: int, flags: Flags) -> bool:
    high = words >> channel & 1 == 1
    return bool(flags[high].mean() > flags[~high].mean() + 0.4)


def _distance_to_strobes(trace: LineTrace, falls: Ticks) -> float:
    """How far the channel's rises usually lie from the nearest strobe."""
    rises = trace.rises[trace.rises < falls[-1]][:1000]
    following = np.searchsorted(falls, rises)
    distances = np.minimum(falls[following] - rises, abs(rises - falls[following - 1]))
    return median(distances) if len(rises) else 0


def _pulses_broken(trace: LineTrace, rises: Ticks, falls: Ticks) -> int:
    return int(np.count_nonzero(trace.edges_before(falls) > trace.edges_before(rises + 1)))


def _keeps_step(trace: LineTrace, falls: Ticks, edges_before: Ticks) -> bool:
    """A bus line moves a few times a strobe at most, and at set points between two strobes."""
    moves = np.diff(edges_before)
    if trace.known_until < falls[-1] or np.count_nonzero(moves > 4) > 1 + 0.1 * len(falls):
        return False
    # A crowded gap is where the other half of a 40x4 has the bus.
    edges = trace.edges[edges_before[0] : edges_before[-1]][np.repeat(moves <= 4, moves)][:2000]
    if len(edges) < 5 * PHASE_BINS:
        return True
    following = np.searchsorted(falls, edges, side="right")
    start = falls[following - 1]
    phases = (edges - start) / (falls[following] - start)
    counts = np.sort(np.bincount((phases * PHASE_BINS).astype(np.intp), minlength=PHASE_BINS))
    return bool(counts[: PHASE_BINS // 2].sum() < 0.3 * len(edges))


def _paces_lines(latched: LatchedWords) -> bool:
    """A clock that is faster than the bus sees every word several times over."""
    words = latched.words & line_mask(latched.lines)
    runs = np.diff(np.flatnonzero(np.concatenate(([True], words[1:] != words[:-1], [True]))))
    return len(latched.lines) >= MIN_LINES and bool(np.mean(runs == 1) >= 0.3)
