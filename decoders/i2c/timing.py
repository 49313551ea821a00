"""The intervals of the I2C timing diagram (NXP UM10204, figure 38), on frames to the display."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from decoders.checks.catalogue import NEEDS_ANALOG
from decoders.checks.intervals import (
    NEVER,
    PASS,
    Histogram,
    IntervalChecker,
    grade,
    last_before,
    latest,
)
from decoders.checks.verdicts import Check, plain
from decoders.core.changes import Changes, ChangeStream
from decoders.core.edges import EdgeBlock, Flags, Ticks, Timebase
from decoders.core.formatting import format_hz
from decoders.core.result import histograms_of
from decoders.core.target import Limit
from decoders.i2c.bits import (
    CLOCKS_PER_BYTE,
    SCL,
    SDA,
    Frames,
    clock_numbers,
    conditions,
    released_high,
)

_NO_FRAME = "The capture has no whole frame to the display."
WHY_UNMEASURED = {
    "FSCL": _NO_FRAME,
    "TLOW": _NO_FRAME,
    "THIGH": _NO_FRAME,
    "TSU_DAT": _NO_FRAME,
    "THD_DAT": _NO_FRAME,
    "TSU_STA": "No frame to the display begins with a repeated START.",
    "THD_STA": _NO_FRAME,
    "TSU_STO": "No frame to the display ends with a STOP.",
    "TBUF": "No frame to the display follows a STOP.",
    "TR": NEEDS_ANALOG,
    "TF": NEEDS_ANALOG,
}
_ACK_CLOCK = CLOCKS_PER_BYTE - 1


class _History:
    """One kind of edge, in this block and just before it."""

    def __init__(self) -> None:
        self.ticks: Ticks = np.empty(0, np.int64)
        self._earlier = NEVER

    def advance(self, ticks: Ticks) -> None:
        self._earlier = latest(self.ticks, self._earlier)
        self.ticks = ticks

    def before(self, ticks: Ticks, *, inclusive: bool = False) -> Ticks:
        return last_before(self.ticks, ticks, self._earlier, inclusive=inclusive)


class _ClockRate:
    """FSCL: the mean period over each whole byte, from its first clock to its ninth.

    One period could never be shown to meet the limit on a bus that is set to exactly that rate.
    """

    def __init__(self, limit: Limit, timebase: Timebase) -> None:
        self.limit_ns = limit.min_ns or 0
        self._tolerance = limit.tolerance
        least = replace(limit, min_ns=round(self.limit_ns / (1 + limit.tolerance)))
        # On an axis with ticks an eighth as long, a byte's length reads as its mean period.
        tick_ns = timebase.tick_ns and timebase.tick_ns / _ACK_CLOCK
        self._checker = IntervalChecker("FSCL", least, replace(timebase, tick_ns=tick_ns))
        self._earlier_rises: Ticks = np.full(_ACK_CLOCK, NEVER)

    def feed(self, rises: Ticks, ninth: Flags) -> None:
        """`ninth` marks the rises that end a byte to the display."""
        known = np.concatenate((self._earlier_rises, rises))
        self._earlier_rises = known[-_ACK_CLOCK:]
        firsts = known[: len(rises)][ninth]
        self._checker.add(firsts * _ACK_CLOCK, firsts * _ACK_CLOCK + rises[ninth] - firsts)

    def histograms(self) -> list[Histogram]:
        return [replace(h, limit_ns=self.limit_ns) for h in self._checker.histograms()]

    def check(self) -> Check:
        check = replace(self._checker.check(_NO_FRAME), limit_ns=self.limit_ns)
        if check.worst_ns is None:
            return check
        margin_ns = plain(Fraction(check.worst_ns) - self.limit_ns)
        method = (
            "The period is the mean over each byte, "
            f"with a tolerance of {100 * self._tolerance:g} %."
        )
        if check.verdict == "inconclusive":
            finer = format_hz(float(f"{1e9 / (check.uncertainty_ns or 1):.1g}"))
            method += f" Sample at {finer} or more, or lower the clock rate."
        needs_telling = check.verdict != "pass" or margin_ns < (check.uncertainty_ns or 0)
        return replace(check, margin_ns=margin_ns, detail=method if needs_telling else "")


class _Timer:
    """Feeds each checker its intervals, a block at a time."""

    def __init__(
        self,
        checkers: Mapping[str, IntervalChecker],
        clock_rate: _ClockRate,
        frames: Frames,
        chosen: Flags,
    ) -> None:
        self._checkers, self._clock_rate = checkers, clock_rate
        self._starts, self._ends = frames.starts[chosen], frames.ends[chosen]
        self._reads = frames.reads[chosen]
        self._clocks_since_condition = 0
        self._rises, self._falls, self._opens, self._stops = (_History() for _ in range(4))
        self._moves, self._first_moves = _History(), _History()

    def _frame_of(self, ticks: Ticks) -> tuple[Flags, Flags]:
        """Whether each tick lies in a frame to the display, and whether that frame is a read."""
        # Searching only the frames near this block is much quicker than searching them all.
        first, last = np.searchsorted(
            self._starts, ticks[[0, -1]] if len(ticks) else (0, 0), "right"
        )
        frame = first + np.searchsorted(self._starts[first:last], ticks, "right") - 1
        return (frame >= 0) & (ticks < self._ends[frame]), self._reads[frame]

    def feed(self, changes: Changes) -> None:
        marked = conditions(changes)
        self._rises.advance(changes.ticks[changes.rose(SCL)])
        self._falls.advance(changes.ticks[changes.fell(SCL)])
        self._opens.advance(changes.ticks[marked & changes.fell(SDA)])
        self._stops.advance(changes.ticks[marked & changes.rose(SDA)])
        moves = changes.ticks[changes.moved(SDA) & ~marked]
        self._moves.advance(moves)
        fresh = self._moves.before(moves) < self._falls.before(moves, inclusive=True)
        self._first_moves.advance(moves[fresh])
        self._time_clocks(changes.ticks[marked])
        self._time_conditions()

    def _time_clocks(self, condition_ticks: Ticks) -> None:
        checkers, rises = self._checkers, self._rises.ticks
        stretch, number = clock_numbers(rises, condition_ticks, self._clocks_since_condition)
        since = int(np.count_nonzero(stretch == len(condition_ticks)))
        self._clocks_since_condition = since + (
            0 if len(condition_ticks) else self._clocks_since_condition
        )
        mine, read = self._frame_of(rises)
        self._clock_rate.feed(rises, mine & (number % CLOCKS_PER_BYTE == _ACK_CLOCK))
        rises, number, read = rises[mine], number[mine], read[mine]
        falls = self._falls.before(rises)
        checkers["TLOW"].add(falls, rises)

        # Only bits that the host drives: the display's own edges are not the host's timing.
        bit = number % CLOCKS_PER_BYTE
        last_moves = self._moves.before(rises, inclusive=True)
        driven = (bit != _ACK_CLOCK) & ~(read & (number > _ACK_CLOCK)) & (last_moves >= falls)
        checkers["TSU_DAT"].add(last_moves[driven], rises[driven])
        held = driven & ((bit > 0) | (number == 0))
        first_moves = self._first_moves.before(rises[held], inclusive=True)
        self._time_holds(falls[held], first_moves, rises[held])

    def _time_holds(self, falls: Ticks, moves: Ticks, rises: Ticks) -> None:
        checker = self._checkers["THD_DAT"]
        max_ns, timebase = checker.limit.max_ns, checker.timebase
        if timebase.tick_ns is None or max_ns is None:
            return
        # The maximum binds only a full-speed clock. A longer low time is covered by TSU_DAT.
        longest_low_ns = self._clock_rate.limit_ns - (self._checkers["THIGH"].limit_ns or 0)
        late = (grade(rises - falls, longest_low_ns, "max", timebase) == PASS) & (
            grade(moves - falls, max_ns, "max", timebase) != PASS
        )
        checker.add(falls[~late], moves[~late])
        checker.add(falls[late], moves[late], limit_ns=max_ns, bound="max")

    def _time_conditions(self) -> None:
        checkers = self._checkers
        falls = self._falls.ticks[self._frame_of(self._falls.ticks)[0]]
        rises, opens = self._rises.before(falls), self._opens.before(falls)
        first = opens > rises
        checkers["THD_STA"].add(opens[first], falls[first])
        checkers["THIGH"].add(rises[~first], falls[~first])

        opens = self._opens.ticks[self._frame_of(self._opens.ticks)[0]]
        stops, rises = self._stops.before(opens), self._rises.before(opens)
        repeated = self._opens.before(opens) > stops
        checkers["TSU_STA"].add(rises[repeated], opens[repeated])
        checkers["TBUF"].add(stops[~repeated], opens[~repeated])

        stops = self._stops.ticks[self._frame_of(self._stops.ticks - 1)[0]]
        checkers["TSU_STO"].add(self._rises.before(stops), stops)


def time_frames(
    blocks: Iterable[EdgeBlock], frames: Frames, chosen: Flags, limits: Mapping[str, Limit]
) -> tuple[dict[str, Check], dict[str, list[Histogram]]]:
    """A second pass over the capture, since only the first can tell which frames matter."""
    timebase = frames.timebase
    clock_rate = _ClockRate(limits["FSCL"], timebase)
    names = [name for name in WHY_UNMEASURED if name != "FSCL"]
    checkers = {name: IntervalChecker(name, limits[name], timebase) for name in names}
    if chosen.any() and timebase.tick_ns is not None:
        timer, stream = _Timer(checkers, clock_rate, frames, chosen), ChangeStream()
        for block in blocks:
            timer.feed(stream.take(released_high(block)))
    checks = {name: checker.check(WHY_UNMEASURED[name]) for name, checker in checkers.items()}
    histograms = histograms_of(checkers)
    if periods := clock_rate.histograms():
        histograms = {"FSCL": periods} | histograms
    return {"FSCL": clock_rate.check()} | checks, histograms
