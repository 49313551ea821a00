"""Tells noise on E from the host's own strobes."""

import numpy as np

from decoders.checks.intervals import NEVER
from decoders.controllers.pairing import ADDRESS_LINES, DATA_LINES
from decoders.core.edges import Flags, Ticks, Timebase
from decoders.parallel.strobes import Strobes

_FEWEST_STROBES = 8
_SHORT_SHARE, _TINY_SHARE = 4, 8
"""A usual strobe is at least so many times as long as a short pulse, or as a tiny one."""
_RHYTHM_TOLERANCE = 0.25


class SpikeWatch:
    """Counts the pulses of E, and the dips within them, that the host cannot have meant.

    A pulse that the firmware made too short still comes at its usual time and brings new data. A
    spike is far shorter than the rest, out of their rhythm, and tiny or with nothing new to latch.
    """

    def __init__(self, timebase: Timebase, min_pulse_ns: int) -> None:
        self._sample_ticks = timebase.one_sample_ticks
        self._limit_ticks = float(min_pulse_ns / timebase.tick_ns) if timebase.tick_ns else 0
        self._usual_gap_ticks = 0
        self._held: Strobes | None = None
        self.usual_high_ticks = 0
        self.first: tuple[int, int] | None = None
        """The tick and the length of the first spike."""
        self.count = 0
        self.other_short_pulses = 0
        """Pulses under the limit that are no spikes."""

    def learn(self, strobes: Strobes) -> None:
        """Take the host's habits from the first strobes."""
        strobes = strobes[strobes.rises != NEVER]
        if len(strobes) >= _FEWEST_STROBES:
            highs, gaps = strobes.falls - strobes.rises, strobes.rises[1:] - strobes.falls[:-1]
            self.usual_high_ticks = int(np.sort(highs)[len(highs) // 2])
            self._usual_gap_ticks = int(np.sort(gaps)[len(gaps) // 4])

    def feed(self, strobes: Strobes, *, final: bool) -> None:
        """A strobe is judged once the one after it is known."""
        if self._held is None:
            strobes = strobes[strobes.rises != NEVER]
            if not len(strobes):
                return
            self._held = _far_from(strobes[:1], NEVER // 2)
        strobes = self._held + strobes
        if final:
            strobes = strobes + _far_from(strobes[-1:], -NEVER // 2)
        self._held = strobes[-2:]
        before, pulses, after = strobes[:-2], strobes[1:-1], strobes[2:]
        highs, lows = pulses.falls - pulses.rises, pulses.rises - before.falls
        nothing_new = (pulses.words ^ before.words) & (DATA_LINES | ADDRESS_LINES) == 0
        in_rhythm = self._is_usual_gap(lows) | self._is_usual_gap(after.rises - pulses.falls)
        stray = self._is_tiny(highs) | (self._is_short(highs) & nothing_new)
        stray &= ~in_rhythm
        dips = self._is_tiny(lows) & (lows * _TINY_SHARE <= self._usual_gap_ticks) & nothing_new
        rows = np.flatnonzero(stray | dips)
        self.count += len(rows)
        self.other_short_pulses += int(np.count_nonzero((highs < self._limit_ticks) & ~stray))
        if len(rows) and self.first is None:
            row = rows[0]
            start, length = (pulses.rises, highs) if stray[row] else (before.falls, lows)
            self.first = int(start[row]), int(length[row])

    def _is_short(self, ticks: Ticks) -> Flags:
        brief = (ticks < self._limit_ticks) | (ticks <= self._sample_ticks)
        short: Flags = brief & (ticks * _SHORT_SHARE <= self.usual_high_ticks)
        return short

    def _is_tiny(self, ticks: Ticks) -> Flags:
        brief = (ticks * _SHORT_SHARE < self._limit_ticks) | (ticks <= self._sample_ticks)
        tiny: Flags = brief & (ticks * _TINY_SHARE <= self.usual_high_ticks)
        return tiny

    def _is_usual_gap(self, ticks: Ticks) -> Flags:
        slack = _RHYTHM_TOLERANCE * self._usual_gap_ticks + self.usual_high_ticks / 2
        usual: Flags = np.abs(ticks - self._usual_gap_ticks) <= slack
        return usual & (ticks * 2 >= self._usual_gap_ticks)


def _far_from(strobe: Strobes, tick: int) -> Strobes:
    """A neighbour for the first or last strobe, too far away to matter."""
    ticks = np.array([tick])
    return Strobes(ticks, ticks, ~strobe.words, strobe.fall_rows)
