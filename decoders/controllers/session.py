"""One controller living through a capture: its state, its waits, and what they reveal."""

import math

import numpy as np

from decoders.checks.busy import EarlyArrival, WaitTimer
from decoders.checks.findings import LAST, Findings
from decoders.checks.intervals import IntervalChecker
from decoders.controllers.describe import describe_instruction
from decoders.controllers.hd44780 import FUNCTION_SET, SET_DDRAM, Hd44780, is_slow
from decoders.controllers.replay import UNDEFINED_MARK, new_chip
from decoders.controllers.screen import character
from decoders.core.edges import Flags, Timebase
from decoders.core.formatting import format_ns
from decoders.core.target import Limit, Target
from decoders.core.transfers import DATA, INSTRUCTION, STATUS_READ, UNDEFINED, Batch, TransferLog


def wait_checkers(target: Target, timebase: Timebase) -> dict[str, IntervalChecker]:
    return {
        "BUSY": IntervalChecker(
            "BUSY", Limit(target.execution.source, target.execution.instruction_ns), timebase
        ),
        "INIT": IntervalChecker("INIT", Limit(target.init.source), timebase),
    }


class ControllerSession:
    EARLY_WRITE = "write-while-busy"
    EARLY_WRITE_FIX = "or poll the busy flag"

    def __init__(
        self, target: Target, findings: Findings, busy: IntervalChecker, *, enables: int = 1
    ) -> None:
        self.target = target
        self.findings = findings
        self.chip: Hd44780 = new_chip(target.family, with_init=False)
        self.log = TransferLog(findings.timebase)
        self.waits = WaitTimer(target.execution, findings.timebase, busy)
        self._busy = busy
        self._enables = enables
        self._has_written = False

    def begin_with_init(self) -> None:
        self.chip = new_chip(self.target.family, with_init=True)

    def feed(self, batch: Batch) -> Flags:
        """Apply every transfer, even an early one. Returns which found the controller idle."""
        waits = self.waits.measure(batch)
        early = {arrival.row: arrival for arrival in waits.early}
        rows = np.flatnonzero(batch.kinds != STATUS_READ)
        columns = (rows, batch.starts[rows], batch.kinds[rows], batch.values[rows])
        for row, tick, kind, number in zip(*(column.tolist() for column in columns), strict=True):
            value = None if number == UNDEFINED else number
            if row in early:
                self._report_early(early[row], kind, value)
            if kind == DATA:
                self._write(tick, value)
                self._has_written = True
            elif kind != INSTRUCTION:
                self._read(tick, value)
            elif value is not None:
                self._instruction(tick, value)
        at_risk = np.zeros(len(batch), np.bool_)
        at_risk[list(early)] = True
        self.log.append(batch, at_risk, self._enables)
        return waits.settled

    def _write(self, tick: int, value: int | None) -> None:
        self.chip.write(value)

    def _read(self, tick: int, value: int | None) -> None:
        if self._has_written and not self.chip.prefetched:
            self.findings.add(
                "read-without-address",
                "warning",
                tick,
                f"The data read at {self.findings.at(tick)} follows a write, so it is invalid.",
                "Set the address before reading.",
            )
        self.chip.learn(value)

    def _instruction(self, tick: int, code: int) -> None:
        chip = self.chip
        chip.instruction(code)
        if code & SET_DDRAM and not chip.is_valid_address(code & 0x7F):
            valid = "00-27 and 40-67" if chip.two_lines else "00-4F in one-line mode"
            self.findings.add(
                "invalid-address",
                "warning",
                tick,
                f"DDRAM address {code & 0x7F:02X}, set at {self.findings.at(tick)}, does not "
                f"exist. It is shown as {chip.address:02X}, but no datasheet promises that.",
                f"Use addresses {valid}.",
            )

    def _safe_wait(self, limit_ns: int) -> str:
        slowest_ns = self.target.execution.at_slowest(limit_ns)
        step_ns = 10 ** (len(str(int(slowest_ns))) - 2)
        return format_ns(math.ceil(slowest_ns / step_ns) * step_ns)

    def _report_early(self, early: EarlyArrival, kind: int, value: int | None) -> None:
        code = early.cause_value if early.cause_kind == INSTRUCTION else None
        finding_id, cause = self.EARLY_WRITE, "The byte"
        if code is not None and is_slow(code):
            finding_id, cause = "no-wait-after-clear", describe_instruction(code, self.chip)
        elif code is not None and early.cause_nibble_only and code & 0xF0 == FUNCTION_SET:
            finding_id = "no-wait-after-4bit-switch"
            cause = "The lone 2 nibble, a whole instruction,"
        elif kind == DATA and self.chip.ram == "cgram":
            finding_id, cause = "cgram-too-fast", "A step of the custom glyph load"
        self.findings.add(
            finding_id,
            "error",
            early.cause_tick,
            f"{cause} at {self.findings.at(early.cause_tick)} is followed after "
            f"{self.findings.duration(early.waited_ticks)}, while the controller is busy.",
            f"Wait {format_ns(early.limit_ns)}, or {self._safe_wait(early.limit_ns)} for slow "
            f"modules, {self.EARLY_WRITE_FIX}.",
            check="BUSY",
            interval_ticks=early.waited_ticks,
            limit_ns=early.limit_ns,
            order_tick=early.cause_tick + early.waited_ticks,  # After a poll that failed to wait.
        )
        address = self.chip.address
        if kind == DATA and self.chip.ram == "ddram":
            self.findings.affects(
                finding_id, UNDEFINED_MARK if value is None else character(value, self.target.rom)
            )
        elif finding_id == "cgram-too-fast" and address is not None:
            self.findings.affects(finding_id, character(address >> 3, {}), once=True)

    def finish(self) -> None:
        tightest, tick = self.waits.tightest, self.waits.ignored_busy_tick
        # The fix for a wait that is too short outright already allows for slow modules.
        if tightest is not None and self._busy.first_violation_tick is None:
            self.findings.add(
                "too-fast-for-slow-modules",
                "warning",
                tightest.cause_tick,
                f"The wait of {self.findings.duration(tightest.waited_ticks)} at "
                f"{self.findings.at(tightest.cause_tick)} suits oscillators down to "
                f"{tightest.needs_khz} kHz, but a good module may run at "
                f"{self.target.execution.slowest_khz} kHz.",
                f"Wait {self._safe_wait(tightest.limit_ns)} there.",
                count=self.waits.too_fast_for_slow_modules,
                check="BUSY",
                interval_ticks=tightest.waited_ticks,
                limit_ns=math.ceil(self.target.execution.at_slowest(tightest.limit_ns)),
                order_tick=LAST,
            )
        if tick is not None:
            self.findings.add(
                "busy-flag-ignored",
                "warning",
                tick,
                f"The transfer at {self.findings.at(tick)} follows a poll that showed busy, from "
                "a module slower than typical.",
                "Poll until the flag is low.",
                check="BUSY",
            )
