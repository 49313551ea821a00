"""Signs that the host and the controller disagree on where a byte begins."""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np

from decoders.changes import Changes
from decoders.edges import Flags, Levels, Ticks
from decoders.findings import Findings
from decoders.intervals import NEVER, last_before, latest
from decoders.pairing import ADDRESS_LINES, NIBBLE_AND_ADDRESS, RW, TO_EIGHT_BIT
from decoders.parallel.strobes import E2, E

_PAUSES_IN_A_ROW = 3
"""One pause inside a byte is an interrupt; this many running is a lost nibble."""
_PAUSE_RATIO = 4
_MOST_KEPT = 1000


@dataclass(frozen=True)
class Slip:
    tick: int
    second_tick: int
    read_meets_write: bool
    by_pause: bool


class StepWatch:
    """Watches the halves of each byte."""

    def __init__(self) -> None:
        self._slips: list[Slip] = []
        self._unkept = 0
        self._last_end = NEVER
        self._recent_pauses: Flags = np.zeros(_PAUSES_IN_A_ROW - 1, np.bool_)

    def feed(self, starts: Ticks, ends: Ticks, first_words: Levels, last_words: Levels) -> None:
        differing = (first_words ^ last_words) & ADDRESS_LINES
        since_last = starts - np.concatenate(([self._last_end], ends))[:-1]
        self._last_end = latest(ends, self._last_end)
        paused = ((ends - starts) // _PAUSE_RATIO > since_last) & (
            first_words & NIBBLE_AND_ADDRESS != TO_EIGHT_BIT
        )
        history = np.concatenate((self._recent_pauses, paused))
        self._recent_pauses = history[len(paused) :]
        running = np.logical_and.reduce(
            [history[n : n + len(paused)] for n in range(_PAUSES_IN_A_ROW)]
        )
        rows = np.flatnonzero((differing != 0) | running)
        room = _MOST_KEPT - len(self._slips)
        self._unkept += len(rows[room:])
        self._slips += [
            Slip(int(starts[r]), int(ends[r]), bool(differing[r] & RW), not differing[r])
            for r in rows[:room]
        ]

    def report(self, findings: Findings, resync_ticks: Set[int], *, doubtful: bool) -> None:
        """With `doubtful`, the analyzer may have missed a pulse, and the host is not accused."""
        slips = [slip for slip in self._slips if slip.second_tick not in resync_ticks]
        if not slips:
            return
        first = slips[0]
        at = findings.at(first.tick)
        if doubtful:
            finding_id = "strobes-may-be-missing"
            message = f"The nibbles are out of step at {at}, but the capture may have missed one."
            fix = "Capture again at a higher sample rate."
        elif first.read_meets_write:
            finding_id = "half-status-read"
            message = (
                f"A read and a write share the byte at {at}: an odd number of read strobes puts "
                "every later nibble out of step."
            )
            fix = "In 4-bit mode, pulse E twice for every read, even if only the flag is wanted."
        else:
            finding_id = "nibble-out-of-step"
            sign = (
                "The long pauses fall inside bytes" if first.by_pause else "RS changes in mid-byte"
            )
            message = f"{sign} at {at}: the nibbles are out of step, and Clear will not cure it."
            fix = "Look for a lost or extra E pulse before then. Only 3, 3, 3, 2 gets back in step."
        findings.add(
            finding_id,
            "warning" if doubtful else "error",
            first.tick,
            message,
            fix,
            count=len(slips) + self._unkept,
            check="PROTOCOL",
        )


class UnstrobedReadWatch:
    """Watches for RW going high and low again with no pulse of E between."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._last_rw_rise = NEVER
        self._last_enable_edge = NEVER

    def feed(self, changes: Changes) -> None:
        rw_rises = changes.ticks[changes.rose(RW)]
        enable_edges = changes.ticks[changes.moved(E | E2)]
        ends = changes.ticks[changes.fell(RW) & (changes.before & (E | E2) == 0)]
        began = last_before(rw_rises, ends, self._last_rw_rise)
        strobed = last_before(enable_edges, ends, self._last_enable_edge)
        self._last_rw_rise = latest(rw_rises, self._last_rw_rise)
        self._last_enable_edge = latest(enable_edges, self._last_enable_edge)
        idle = began[(strobed != NEVER) & (strobed < began)]
        if len(idle):
            self._findings.add(
                "busy-read-without-strobe",
                "warning",
                int(idle[0]),
                f"RW goes high at {self._findings.at(int(idle[0]))} and low again with no pulse "
                "on E. If that is a poll, it never sees the busy flag.",
                "Raise E, read DB7 while it is high, then lower it.",
                count=len(idle),
            )
