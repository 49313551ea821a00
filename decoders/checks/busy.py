"""BUSY: did the host give each instruction its execution time?"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoders.checks.intervals import FAIL, PASS, IntervalChecker, grade
from decoders.controllers.hd44780 import ENTRY_MODE
from decoders.core.edges import Flags, Ticks, Timebase
from decoders.core.target import Execution
from decoders.core.transfers import INSTRUCTION, STATUS_READ, Batch

Rows = NDArray[np.intp]

# The address counter moves this long after the busy flag drops (tADD at the slowest oscillator).
_ADDRESS_UPDATE_CLOCKS = 1.5


@dataclass(frozen=True)
class EarlyArrival:
    """A transfer that came while an earlier one was still executing."""

    row: int
    cause_kind: int
    cause_value: int
    cause_nibble_only: bool
    cause_tick: int
    waited_ticks: int
    limit_ns: int


@dataclass(frozen=True)
class Waits:
    early: list[EarlyArrival]
    settled: Flags
    """Transfers that began with the controller surely idle, so that its outputs stood still."""


@dataclass(frozen=True)
class TightestWait:
    """The wait that needs the fastest oscillator, among those that meet the datasheet."""

    needs_khz: float
    cause_tick: int
    waited_ticks: int
    limit_ns: int


def _last_row(marked: Flags) -> Rows:
    """For each row, the last marked row before it, or -1."""
    rows = np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))
    return np.concatenate(([-1], rows[:-1]))


class WaitTimer:
    def __init__(self, execution: Execution, timebase: Timebase, checker: IntervalChecker) -> None:
        self._execution = execution
        self._timebase = timebase
        self._checker = checker
        self._context: Batch | None = None
        self.tightest: TightestWait | None = None
        self.too_fast_for_slow_modules = 0
        self.ignored_busy_tick: int | None = None
        """The first write after a poll that showed busy beyond the rated time."""

    def measure(self, fresh: Batch) -> Waits:
        tick_ns = self._timebase.tick_ns
        if tick_ns is None:
            return Waits([], np.zeros(len(fresh), np.bool_))
        batch = fresh if self._context is None else fresh.after(self._context)
        carried = len(batch) - len(fresh)
        times = self._execution
        executes = batch.kinds != STATUS_READ
        slow = (batch.kinds == INSTRUCTION) & (batch.values > 0) & (batch.values < ENTRY_MODE)
        takes_ns = np.where(batch.kinds == INSTRUCTION, times.instruction_ns, times.data_ns)
        takes_ns[slow] = times.clear_ns
        marks = (executes, slow, batch.ready, ~executes)
        previous, last_slow, last_ready, last_poll = (_last_row(marked) for marked in marks)
        kept = [np.flatnonzero(marked)[-1:] for marked in marks]
        self._context = batch[np.array(sorted(set(np.concatenate(kept).tolist())), np.intp)]

        # A Clear outlasts the writes that follow it too soon, and puts each of them at risk.
        done = batch.ends + takes_ns / float(tick_ns)
        clearing = (last_slow > last_ready) & (done[last_slow] > done[previous])
        cause = np.where(clearing, last_slow, previous)
        waited = batch.starts - batch.ends[cause]
        slowest_ns = takes_ns[cause] * times.rated_khz / times.slowest_khz
        idle_ns = slowest_ns + _ADDRESS_UPDATE_CLOCKS * 1e6 / times.slowest_khz
        polled_ready = last_ready > cause
        settled = (cause >= 0) & (waited * float(tick_ns) > idle_ns) | executes & polled_ready

        judged = executes & (cause >= 0) & (np.arange(len(batch)) >= carried)
        self._checker.credit(int(np.count_nonzero(judged & polled_ready)))
        # A module that says that it is slow overrules the datasheet's typical figure.
        seen_slow = (last_poll > cause) & (batch.starts[last_poll] >= done[cause])
        early: list[EarlyArrival] = []
        for limit_ns in {times.instruction_ns, times.data_ns, times.clear_ns}:
            rows = np.flatnonzero(judged & ~polled_ready & (takes_ns[cause] == limit_ns))
            early += [
                EarlyArrival(
                    row - carried,
                    int(batch.kinds[cause[row]]),
                    int(batch.values[cause[row]]),
                    bool(batch.nibble_only[cause[row]]),
                    int(batch.ends[cause[row]]),
                    int(waited[row]),
                    limit_ns,
                )
                for row in rows[
                    self._judge(batch.ends[cause[rows]], waited[rows], seen_slow[rows], limit_ns)
                ].tolist()
            ]
        return Waits(sorted(early, key=lambda arrival: arrival.row), settled[carried:])

    def _judge(self, causes: Ticks, waited: Ticks, seen_slow: Flags, limit_ns: int) -> Flags:
        """Time the waits for one execution time. Returns those that are surely too short."""
        rated = grade(waited, limit_ns, "min", self._timebase)
        slowest = grade(waited, self._execution.at_slowest(limit_ns), "min", self._timebase)
        doubtful = seen_slow & (slowest != PASS)
        self._checker.add(causes, causes + waited, limit_ns=limit_ns, undecided=doubtful)
        if doubtful.any():
            tick = int((causes + waited)[doubtful][0])
            self.ignored_busy_tick = min(tick, self.ignored_busy_tick or tick)
        risky = np.flatnonzero((rated != FAIL) & (slowest == FAIL))
        if len(risky):
            self.too_fast_for_slow_modules += len(risky)
            row = risky[waited[risky].argmin()]
            waited_ns = float(self._timebase.tick_ns or 0) * int(waited[row])
            needs_khz = math.ceil(self._execution.rated_khz * limit_ns / waited_ns)
            wait = TightestWait(needs_khz, int(causes[row]), int(waited[row]), limit_ns)
            self.tightest = min(
                wait,
                self.tightest or wait,
                key=lambda w: (-w.needs_khz, w.waited_ticks, w.cause_tick),
            )
        too_short: Flags = rated == FAIL
        return too_short
