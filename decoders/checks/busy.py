"""BUSY: did the host give each instruction its execution time?"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoders.checks.intervals import FAIL, PASS, IntervalChecker, grade
from decoders.controllers.hd44780 import CLEAR, ENTRY_MODE
from decoders.core.edges import Flags, Ticks, Timebase
from decoders.core.target import Execution
from decoders.core.transfers import INSTRUCTION, STATUS_READ, Batch

Rows = NDArray[np.intp]

# The address counter moves this long after the busy flag drops (tADD at the slowest oscillator).
_ADDRESS_UPDATE_CLOCKS = 1.5


@dataclass(frozen=True)
class Waits:
    """How long each transfer of a batch waited, and for what."""

    causes: Batch
    """For each transfer, the earlier one whose execution it had to wait for."""
    limits_ns: NDArray[np.int64]
    early: Flags
    """It surely came while its cause was still executing."""
    settled: Flags
    """It began with the controller surely idle, so that its outputs stood still."""


@dataclass(frozen=True)
class TightestWait:
    """The wait that needs the fastest oscillator, among those that meet the datasheet."""

    needs_khz: float
    cause_tick: int
    waited_ticks: int
    limit_ns: int


def are_slow(kinds: NDArray[np.uint8], values: NDArray[np.int16]) -> Flags:
    """Which transfers are Clear or Home."""
    slow: Flags = (kinds == INSTRUCTION) & (values >= CLEAR) & (values < ENTRY_MODE)
    return slow


def execution_ns(
    kinds: NDArray[np.uint8], values: NDArray[np.int16], times: Execution
) -> NDArray[np.int64]:
    """How long each transfer keeps a typical controller busy."""
    takes_ns = np.where(kinds == INSTRUCTION, times.instruction_ns, times.data_ns)
    takes_ns[are_slow(kinds, values)] = times.clear_ns
    return takes_ns


def _last_row(marked: Flags) -> Rows:
    """For each row, the last marked row before it, or -1."""
    rows = np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))
    return np.concatenate(([-1], rows[:-1]))


class WaitTimer:
    """Times the wait before each transfer, a batch at a time."""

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
        if self._timebase.tick_ns is None:
            nothing = np.zeros(len(fresh), np.bool_)
            return Waits(fresh, np.zeros(len(fresh), np.int64), nothing, nothing)
        tick_ns = float(self._timebase.tick_ns)
        batch = fresh if self._context is None else fresh.after(self._context)
        self._keep_context(batch)
        is_fresh = np.arange(len(batch)) >= len(batch) - len(fresh)
        is_poll = batch.kinds == STATUS_READ

        takes_ns = execution_ns(batch.kinds, batch.values, self._execution)
        done = batch.ends + takes_ns / tick_ns
        last_ready, last_poll = _last_row(batch.ready), _last_row(is_poll)
        cause = _causes(batch, done, last_ready)
        has_cause, limits_ns = cause >= 0, takes_ns[cause]
        cause_ends = batch.ends[cause]
        waited = batch.starts - cause_ends

        must_wait = is_fresh & has_cause & ~is_poll
        polled_ready = last_ready > cause
        self._checker.credit(int(np.count_nonzero(must_wait & polled_ready)))
        # A module that says that it is slow overrules the datasheet's typical figure.
        seen_slow = (last_poll > cause) & (batch.starts[last_poll] >= done[cause])
        early = np.zeros(len(batch), np.bool_)
        times = self._execution
        for limit_ns in {times.instruction_ns, times.data_ns, times.clear_ns}:
            rows = np.flatnonzero(must_wait & ~polled_ready & (limits_ns == limit_ns))
            early[rows] = self._judge(cause_ends[rows], waited[rows], seen_slow[rows], limit_ns)

        long_idle = has_cause & (waited * tick_ns > self._idle_after_ns(limits_ns))
        settled = long_idle | (polled_ready & ~is_poll)
        return Waits(
            batch[cause[is_fresh]], limits_ns[is_fresh], early[is_fresh], settled[is_fresh]
        )

    def _keep_context(self, batch: Batch) -> None:
        """Keep the last transfer of each sort that a later wait can depend on."""
        is_poll = batch.kinds == STATUS_READ
        sorts = (~is_poll, are_slow(batch.kinds, batch.values), batch.ready, is_poll)
        rows = {row for sort in sorts for row in np.flatnonzero(sort)[-1:].tolist()}
        self._context = batch[np.array(sorted(rows), np.intp)]

    def _idle_after_ns(self, rated_ns: NDArray[np.int64]) -> NDArray[np.float64]:
        """When even the slowest module has finished, and has moved its address counter."""
        times = self._execution
        slowest_ns = rated_ns * times.rated_khz / times.slowest_khz
        return slowest_ns + _ADDRESS_UPDATE_CLOCKS * 1e6 / times.slowest_khz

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
            self._note_tight_wait(int(causes[row]), int(waited[row]), limit_ns)
        too_short: Flags = rated == FAIL
        return too_short

    def _note_tight_wait(self, cause_tick: int, waited_ticks: int, limit_ns: int) -> None:
        waited_ns = float(self._timebase.tick_ns or 0) * waited_ticks
        needs_khz = math.ceil(self._execution.rated_khz * limit_ns / waited_ns)
        wait = TightestWait(needs_khz, cause_tick, waited_ticks, limit_ns)
        self.tightest = min(
            wait, self.tightest or wait, key=lambda w: (-w.needs_khz, w.waited_ticks, w.cause_tick)
        )


def _causes(batch: Batch, done: NDArray[np.float64], last_ready: Rows) -> Rows:
    """For each transfer, the row of the one that it must wait for, or -1.

    That is the one before it, unless an earlier Clear or Home outlasts that one.
    """
    previous = _last_row(batch.kinds != STATUS_READ)
    last_slow = _last_row(are_slow(batch.kinds, batch.values))
    still_clearing = (last_slow > last_ready) & (done[last_slow] > done[previous])
    return np.where(still_clearing, last_slow, previous)
