"""Follows a display that speaks I2C itself through a capture, by the rules of its family."""

from decoders.checks.findings import Findings
from decoders.checks.intervals import IntervalChecker, judge_wait
from decoders.controllers.families import FAMILIES
from decoders.controllers.session import ControllerSession
from decoders.core.formatting import format_ns
from decoders.core.target import Target


class I2cSession(ControllerSession):
    """Adds pulses on RST and the family's own rules to what every controller does."""

    EARLY_WRITE_FIX = "before the next byte"
    WATCHES_EACH_WRITE = True

    def __init__(
        self, target: Target, findings: Findings, busy: IntervalChecker, init: IntervalChecker
    ) -> None:
        super().__init__(target, findings, busy)
        self._family = FAMILIES[target.family]
        self._init = init
        self._reset_tick: int | None = None
        self.rules = self._family.rules(target, findings, self._judge_wait)
        self.EARLY_WRITE = self.rules.early_write_id

    def begin_with_init(self) -> None:
        super().begin_with_init()
        self.rules.restart()

    def reset(self, fall_tick: int | None, rise_tick: int | None) -> None:
        """A pulse on RST; None for an edge that lies outside the capture."""
        self.chip = self._family.reset_chip()
        self.rules.restart()
        self._reset_tick = rise_tick
        if fall_tick is not None and rise_tick is not None:
            limit_ns = self.target.init.reset_pulse_ns
            self._judge_wait(
                "st7032-reset-short", "The low pulse on RST", fall_tick, rise_tick, limit_ns
            )

    def _judge_wait(
        self, finding_id: str, event: str, start_tick: int, end_tick: int, limit_ns: int
    ) -> None:
        self._init.add_one(start_tick, end_tick, limit_ns)
        waited_ticks = end_tick - start_tick
        if judge_wait(waited_ticks, limit_ns, self.findings.timebase) == "fail":
            self.findings.add(
                finding_id,
                "error",
                start_tick,
                f"{event} at {self.findings.at(start_tick)} gets only "
                f"{self.findings.duration(waited_ticks)} to take effect.",
                f"Wait {format_ns(limit_ns)} there.",
                check="INIT",
                interval_ticks=waited_ticks,
                limit_ns=limit_ns,
            )

    def _end_reset_wait(self, tick: int) -> None:
        if self._reset_tick is not None:
            limit_ns = self.target.init.power_on_ns
            self._judge_wait("init-wait-short", "The reset", self._reset_tick, tick, limit_ns)
            self._reset_tick = None

    def _write(self, tick: int, value: int | None) -> None:
        if self._reset_tick is not None:
            self._end_reset_wait(tick)
        self.rules.before_write(self.chip, tick, value)
        super()._write(tick, value)

    def _instruction(self, tick: int, code: int) -> None:
        self._end_reset_wait(tick)
        super()._instruction(tick, code)
        self.rules.after_instruction(self.chip, tick, code)

    def finish(self) -> None:
        super().finish()
        self.rules.finish(self.chip)
