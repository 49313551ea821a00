"""INIT: the waits of each initialisation, and whether it works from any state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoders.checks.findings import Findings
from decoders.checks.intervals import IntervalChecker, judge_wait
from decoders.controllers.pairing import NIBBLE_AND_ADDRESS, RW, TO_EIGHT_BIT, TO_FOUR_BIT, Pairing
from decoders.core.edges import Flags
from decoders.core.formatting import format_ns
from decoders.core.target import Target
from decoders.parallel.strobes import Strobes

_WAKE_UPS = 3
_LOOK_AHEAD = 16
"""Writes: more than the Function Sets of any init."""
_FUNCTION_SETS = (TO_EIGHT_BIT, TO_FOUR_BIT)


class _Write(NamedTuple):
    word: int
    tick: int
    second_half: int
    read_before: int
    """The word of a read strobe just before this write, or 0."""
    read_tick: int


class _Wait(NamedTuple):
    tick: int
    ticks: int
    limit_ns: int


class StartupWatch:
    """Finds each init among the strobes, and judges it (Hitachi HD44780U, pages 45 and 46)."""

    def __init__(self, target: Target, findings: Findings, checker: IntervalChecker) -> None:
        self._target = target
        self._findings = findings
        self._checker = checker
        self._writes: NDArray[np.int64] = np.empty((0, len(_Write._fields)), np.int64)
        self._last_strobe = (0, 0)
        self._context = 0
        self.opening_tick: int | None = None
        """Set this to the capture's first tick if the capture begins with an init."""
        self.resync_ticks: set[int] = set()
        """Wake-ups that complete half a byte, as they must after a reset of the host."""

    def feed(self, strobes: Strobes, second_half: Flags, *, final: bool) -> None:
        words = (strobes.words & NIBBLE_AND_ADDRESS).astype(np.int64)
        if self._context and TO_EIGHT_BIT not in words and TO_EIGHT_BIT not in self._writes[:, 0]:
            # No init begins here, so only the last writes matter, as what comes before the next.
            recent = np.flatnonzero(words & RW == 0)[-_LOOK_AHEAD - 2 :]
            first = int(recent[0]) if len(recent) > _LOOK_AHEAD + 1 else 0
            strobes, second_half, words = strobes[first:], second_half[first:], words[first:]
        before = np.concatenate(([self._last_strobe[0]], words))
        before_ticks = np.concatenate(([self._last_strobe[1]], strobes.falls))
        self._last_strobe = (int(before[-1]), int(before_ticks[-1]))
        read_before = np.where(before & RW, before, 0)[:-1]
        rows = np.column_stack((words, strobes.falls, second_half, read_before, before_ticks[:-1]))
        writes = np.concatenate((self._writes, rows[words & RW == 0]))
        ready = len(writes) if final else len(writes) - _LOOK_AHEAD
        if ready > self._context:
            wake = np.concatenate(([False], writes[:, 0] == TO_EIGHT_BIT, [False, False]))
            begins = ~wake[:-3] & wake[1:-2] & wake[2:-1] & wake[3:]
            begins[0] = not self._context and (begins[0] or self.opening_tick is not None)
            for row in np.flatnonzero(begins[:ready]).tolist():
                self._judge([_Write(*w) for w in writes[row : row + _LOOK_AHEAD].tolist()])
            writes, self._context = writes[ready - 1 :], 1
        self._writes = writes

    def _judge(self, writes: Sequence[_Write]) -> None:
        writes = _without_padding(writes)
        wake_ups = next((n for n, w in enumerate(writes) if w.word != TO_EIGHT_BIT), len(writes))
        if writes[0].second_half and wake_ups > _WAKE_UPS:
            writes, wake_ups = writes[1:], wake_ups - 1  # The low half of a byte like 83.
        elif writes[0].second_half:
            self.resync_ticks.add(writes[0].tick)
        self._judge_waits(writes, wake_ups)
        self._report_reads(writes, wake_ups)
        if wake_ups < _WAKE_UPS:
            self._report_fragile(writes)

    def _waits(self, writes: Sequence[_Write], wake_ups: int) -> list[_Wait]:
        waits = [
            _Wait(write.tick, following.tick - write.tick, limit_ns)
            for write, following, limit_ns in zip(
                writes[:wake_ups], writes[1:], self._target.init.wake_ns, strict=False
            )
            if following.word in _FUNCTION_SETS
        ]
        if waits or len(writes) < 2 or writes[1].read_before:
            return waits
        # An init that trusts the chip's own reset has only its Function Set to wait for.
        if writes[1].second_half or writes[0].word not in _FUNCTION_SETS:
            writes = writes[1:]
        if len(writes) < 2:
            return []
        limit_ns = self._target.execution.instruction_ns
        return [_Wait(writes[0].tick, writes[1].tick - writes[0].tick, limit_ns)]

    def _start_may_be_cut(self, writes: Sequence[_Write], wake_ups: int) -> bool:
        """The capture may have missed a wake-up, so that the second looks like the first."""
        lead_ticks = writes[0].tick - (self.opening_tick or 0)
        long_lead = judge_wait(lead_ticks, self._target.init.power_on_ns, self._checker.timebase)
        return wake_ups < _WAKE_UPS and long_lead != "pass"

    def _judge_waits(self, writes: Sequence[_Write], wake_ups: int) -> None:
        timebase = self._checker.timebase
        waits = self._waits(writes, wake_ups)
        short = [w for w in waits if judge_wait(w.ticks, w.limit_ns, timebase) == "fail"]
        if short and self._start_may_be_cut(writes, wake_ups):
            return  # No failure, as it is not known which wait is which.
        if not short and all(write.word in _FUNCTION_SETS for write in writes):
            return  # No pass, as the capture ends within the init.
        for tick, ticks, limit_ns in waits:
            self._checker.add_one(tick, tick + ticks, limit_ns)
        for tick, ticks, limit_ns in short:
            self._findings.add(
                "init-wait-short",
                "error",
                tick,
                f"The init's Function Set at {self._findings.at(tick)} is followed by the next "
                f"write after only {self._findings.duration(ticks)}, so the display will "
                "sometimes start with garbage.",
                f"Wait {format_ns(limit_ns)} there, as the {self._target.controller} needs.",
                check="INIT",
                interval_ticks=ticks,
                limit_ns=limit_ns,
            )

    def _report_reads(self, writes: Sequence[_Write], wake_ups: int) -> None:
        for n, write in enumerate(writes[: wake_ups + 1]):
            too_soon = 0 < n < min(wake_ups, _WAKE_UPS)
            # After a reset the address counter is 0: this nibble came from the host.
            host_drives = write.read_before & ~RW in _FUNCTION_SETS and n > 0
            if write.read_before and (too_soon or host_drives):
                self._findings.add(
                    "read-during-init",
                    "warning",
                    write.read_tick,
                    f"RW is high for the strobe at {self._findings.at(write.read_tick)}, where "
                    "the init needs a write.",
                    "Set RW low again after a poll, and do not poll before the third Function Set.",
                )

    def _report_fragile(self, writes: Sequence[_Write]) -> None:
        words = [write.word for write in writes]
        end = 0
        for size in Pairing().sizes(words, final=True):
            if end and words[end] not in _FUNCTION_SETS:
                break
            end += size
        opening = words[:end]
        if not _ends_in_step(opening, eight_bit=True):
            return  # It stays in 8-bit mode, and such a bus never leaves it.
        states = {
            "in 4-bit mode": _ends_in_step(opening, eight_bit=False),
            "in mid-byte": all(
                _ends_in_step([half << 4, *opening], eight_bit=False) for half in range(16)
            ),
        }
        failing = " or ".join(state for state, works in states.items() if not works)
        if failing:
            self._findings.add(
                "init-power-on-only",
                "warning",
                writes[0].tick,
                f"The init at {self._findings.at(writes[0].tick)}, as captured, works from "
                f"power-on, but not if a reset of the host left the display {failing}.",
                "Begin with the nibbles 3, 3, 3, 2, which work from any state.",
            )


def _without_padding(writes: Sequence[_Write]) -> Sequence[_Write]:
    """Wake-ups that are sent as whole bytes (30 or 03) have a harmless 0 between them."""
    end = next((n for n, w in enumerate(writes) if w.word not in (0, TO_EIGHT_BIT)), len(writes))
    wake_ups = [write for write in writes[:end] if write.word]
    if len(wake_ups) < 2 or end == len(writes) or writes[end].word != TO_FOUR_BIT:
        return writes
    return [*wake_ups, *writes[end:]]


def _ends_in_step(words: Sequence[int], *, eight_bit: bool) -> bool:
    pairing = Pairing(eight_bit=eight_bit)
    return sum(pairing.sizes(words, final=True)) == len(words) and not pairing.eight_bit
