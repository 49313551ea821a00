"""The findings that explain a failed BUSY check: which wait is missing, and what it costs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoders.checks.busy import Waits, WaitTimer, are_slow
from decoders.checks.findings import LAST, MOST_CHARACTERS, Findings
from decoders.controllers.hd44780 import CLEAR, FUNCTION_SET
from decoders.controllers.screen import UNDEFINED_MARK, character
from decoders.core.edges import Flags
from decoders.core.formatting import format_ns
from decoders.core.target import Execution, Target
from decoders.core.transfers import INSTRUCTION, UNDEFINED, Batch

NO_GLYPH = -1


@dataclass(frozen=True)
class Destinations:
    """Where each transfer of a batch went."""

    text: Flags
    """It wrote a character."""
    glyphs: NDArray[np.int8]
    """The custom glyph that it wrote a row of, or NO_GLYPH."""


def _safe_wait(execution: Execution, limit_ns: int) -> str:
    """The slowest module's time, rounded up to two figures."""
    slowest_ns = execution.at_slowest(limit_ns)
    step_ns = 10 ** (len(str(int(slowest_ns))) - 2)
    return format_ns(math.ceil(slowest_ns / step_ns) * step_ns)


class EarlyWriteReporter:
    """Sorts the transfers that came too early by what they failed to wait for."""

    def __init__(self, target: Target, findings: Findings, plain_id: str, other_fix: str) -> None:
        """`plain_id` is for bytes with no more telling cause; `other_fix` ends each fix."""
        self._target = target
        self._findings = findings
        self._plain_id = plain_id
        self._other_fix = other_fix

    def report(self, batch: Batch, waits: Waits, destinations: Destinations) -> None:
        causes = waits.causes
        after_slow = are_slow(causes.kinds, causes.values)
        lone_nibble = (causes.kinds == INSTRUCTION) & causes.nibble_only
        after_switch = lone_nibble & (causes.values & 0xF0 == FUNCTION_SET)
        sorts = (
            ("no-wait-after-clear", None, after_slow),
            (
                "no-wait-after-4bit-switch",
                "The single nibble 2, which is a whole instruction,",
                after_switch,
            ),
            ("cgram-too-fast", "A step of the custom glyph load", destinations.glyphs != NO_GLYPH),
            (self._plain_id, "The byte", waits.early),
        )
        unsorted = waits.early.copy()
        for finding_id, subject, applies in sorts:
            rows = np.flatnonzero(unsorted & applies)
            unsorted &= ~applies
            if not len(rows):
                continue
            self._add(finding_id, subject, batch, waits, rows)
            text = batch.values[rows[destinations.text[rows]][: MOST_CHARACTERS + 1]]
            self._findings.affects(finding_id, "".join(map(self._character, text.tolist())))
            if finding_id == "cgram-too-fast":
                for glyph in dict.fromkeys(destinations.glyphs[rows].tolist()):
                    self._findings.affects(finding_id, character(glyph, {}), once=True)

    def _character(self, code: int) -> str:
        return UNDEFINED_MARK if code == UNDEFINED else character(code, self._target.rom)

    def _add(
        self,
        finding_id: str,
        subject: str | None,
        batch: Batch,
        waits: Waits,
        rows: NDArray[np.intp],
    ) -> None:
        findings, first = self._findings, rows[0]
        cause_tick, tick = int(waits.causes.ends[first]), int(batch.starts[first])
        limit_ns = int(waits.limits_ns[first])
        if subject is None:
            subject = "Clear" if waits.causes.values[first] == CLEAR else "Home"
        findings.add(
            finding_id,
            "error",
            cause_tick,
            f"{subject} at {findings.at(cause_tick)} is followed by the next byte after only "
            f"{findings.duration(tick - cause_tick)}, while the controller is still busy.",
            f"Wait {format_ns(limit_ns)}, or {_safe_wait(self._target.execution, limit_ns)} for "
            f"slow modules, {self._other_fix}.",
            count=len(rows),
            check="BUSY",
            interval_ticks=tick - cause_tick,
            limit_ns=limit_ns,
            order_tick=tick,  # After a poll that failed to wait.
        )


def report_slow_module_risks(
    timer: WaitTimer, execution: Execution, findings: Findings, *, busy_failed: bool
) -> None:
    """Warn of waits that suit a typical module, but not the slowest good one."""
    tightest, tick = timer.tightest, timer.ignored_busy_tick
    # The fix for a wait that is too short outright already allows for slow modules.
    if tightest is not None and not busy_failed:
        findings.add(
            "too-fast-for-slow-modules",
            "warning",
            tightest.cause_tick,
            f"The wait of {findings.duration(tightest.waited_ticks)} at "
            f"{findings.at(tightest.cause_tick)} is too short for a slow module. It needs an "
            f"oscillator of {tightest.needs_khz} kHz or more, but that of a good module may run "
            f"at {execution.slowest_khz} kHz.",
            f"Wait {_safe_wait(execution, tightest.limit_ns)} there.",
            count=timer.too_fast_for_slow_modules,
            check="BUSY",
            interval_ticks=tightest.waited_ticks,
            limit_ns=math.ceil(execution.at_slowest(tightest.limit_ns)),
            order_tick=LAST,
        )
    if tick is not None:
        findings.add(
            "busy-flag-ignored",
            "warning",
            tick,
            f"The transfer at {findings.at(tick)} comes although the last poll showed busy. "
            "This module is slower than a typical one.",
            "Poll until the busy flag is low.",
            check="BUSY",
        )
