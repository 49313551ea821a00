"""Applies decoded transfers to one controller's model, logs them, and times their waits."""

import numpy as np

from decoders.checks.busy import Rows, WaitTimer
from decoders.checks.early_writes import (
    NO_GLYPH,
    Destinations,
    EarlyWriteReporter,
    report_slow_module_risks,
)
from decoders.checks.findings import Findings
from decoders.checks.intervals import IntervalChecker
from decoders.checks.lost_writes import TypicalModule
from decoders.controllers.hd44780 import CGRAM_SIZE, SET_DDRAM, Hd44780
from decoders.controllers.replay import new_chip
from decoders.core.edges import Flags, Timebase
from decoders.core.target import Limit, Target
from decoders.core.transfers import (
    DATA,
    INSTRUCTION,
    STATUS_READ,
    Batch,
    TransferLog,
    as_executed,
    run_bounds,
)


def wait_checkers(target: Target, timebase: Timebase) -> dict[str, IntervalChecker]:
    """The checkers of BUSY and INIT, which every bus has."""
    return {
        "BUSY": IntervalChecker(
            "BUSY", Limit(target.execution.source, target.execution.instruction_ns), timebase
        ),
        "INIT": IntervalChecker("INIT", Limit(target.init.source), timebase),
    }


def _destinations(
    batch: Batch, rows: Rows, elsewhere: list[tuple[int, int, int | None]]
) -> Destinations:
    """`elsewhere` holds the spans of `rows` that were not text, each with any CGRAM address."""
    destinations = Destinations(batch.kinds == DATA, np.full(len(batch), NO_GLYPH, np.int8))
    places = rows[[place for first, end, _ in elsewhere for place in range(first, end)]]
    destinations.text[places] = False
    destinations.glyphs[places] = [
        NO_GLYPH if address is None else (address + step) % CGRAM_SIZE // 8
        for first, end, address in elsewhere
        for step in range(end - first)
    ]
    return destinations


class ControllerSession:
    """The state of one controller from the start of a capture to its end."""

    EARLY_WRITE = "write-while-busy"
    EARLY_WRITE_FIX = "or poll the busy flag"
    WATCHES_EACH_WRITE = False
    """A subclass that overrides `_write` sets this. Otherwise text is written a run at a time."""

    def __init__(
        self, target: Target, findings: Findings, busy: IntervalChecker, *, enables: int = 1
    ) -> None:
        self.target = target
        self.findings = findings
        self.chip: Hd44780 = new_chip(target.family, with_init=False)
        self.log = TransferLog(findings.timebase)
        self._waits = WaitTimer(target.execution, findings.timebase, busy)
        self._typical = TypicalModule(target.execution, findings.timebase)
        self._busy = busy
        self._enables = enables
        self._has_written = False

    def begin_with_init(self) -> None:
        self.chip = new_chip(self.target.family, with_init=True)

    def feed(self, batch: Batch) -> Flags:
        """Apply every transfer, even an early one. Returns which found the controller idle."""
        waits = self._waits.measure(batch)
        destinations = self._apply(batch)
        if waits.early.any():
            reporter = EarlyWriteReporter(
                self.target, self.findings, self.EARLY_WRITE, self.EARLY_WRITE_FIX
            )
            reporter.report(batch, waits, destinations)
        self.log.append(batch, waits.early, self._typical.loses(batch, waits.early), self._enables)
        return waits.settled

    def _apply(self, batch: Batch) -> Destinations:
        rows = np.flatnonzero(batch.kinds != STATUS_READ)
        kinds, ticks = batch.kinds[rows], batch.starts[rows]
        values = as_executed(batch.values[rows], batch.nibble_only[rows], self.log.floating_lines)
        elsewhere: list[tuple[int, int, int | None]] = []
        firsts, ends = run_bounds(kinds)
        runs = zip(firsts, ends, kinds[firsts].tolist(), ticks[firsts].tolist(), strict=True)
        for first, end, kind, tick in runs:
            chip = self.chip
            if kind == INSTRUCTION:
                if (code := values[first]) is not None:
                    self._instruction(tick, code)
            elif kind == DATA:
                if chip.ram != "ddram":
                    known = chip.ram == "cgram" and chip.increment
                    elsewhere.append((first, end, chip.address if known else None))
                if self.WATCHES_EACH_WRITE:
                    for row in range(first, end):
                        self._write(int(ticks[row]), values[row])
                else:
                    chip.write_run(values[first:end])
                self._has_written = True
            else:
                self._read_run(tick, values[first:end])
        return _destinations(batch, rows, elsewhere)

    def _write(self, tick: int, value: int | None) -> None:
        self.chip.write(value)

    def _read_run(self, tick: int, values: list[int | None]) -> None:
        invalid = self._has_written and not self.chip.prefetched
        if invalid and not self.findings.repeats("read-without-address"):
            self.findings.add(
                "read-without-address",
                "warning",
                tick,
                f"The data read at {self.findings.at(tick)} follows a write, so it is invalid.",
                "Set the address before reading.",
            )
        for value in values:
            self.chip.learn(value)

    def _instruction(self, tick: int, code: int) -> None:
        chip = self.chip
        chip.instruction(code)
        invalid = code & SET_DDRAM and not chip.is_valid_address(code & 0x7F)
        if invalid and not self.findings.repeats("invalid-address"):
            valid = "00-27 and 40-67" if chip.two_lines else "00-4F in one-line mode"
            self.findings.add(
                "invalid-address",
                "warning",
                tick,
                f"DDRAM address {code & 0x7F:02X}, set at {self.findings.at(tick)}, does not "
                f"exist. It is shown as {chip.address:02X}, but no datasheet promises that.",
                f"Use addresses {valid}.",
            )

    def finish(self) -> None:
        busy_failed = self._busy.first_violation_tick is not None
        report_slow_module_risks(
            self._waits, self.target.execution, self.findings, busy_failed=busy_failed
        )
