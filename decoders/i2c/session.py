"""An ST7032 living through a capture: its power-up, its settings, and the ways to misuse it."""

from decoders.checks.findings import Findings
from decoders.checks.intervals import IntervalChecker, judge_wait
from decoders.controllers import st7032
from decoders.controllers.hd44780 import DISPLAY_CONTROL, FUNCTION_SET, SET_CGRAM, opcode
from decoders.controllers.screen import CUSTOM_CODES
from decoders.controllers.session import ControllerSession
from decoders.controllers.st7032 import St7032
from decoders.core.formatting import format_ns
from decoders.core.kinds import Setting
from decoders.core.target import Target

_GLYPH_ROWS = 8
_GLYPH_DOTS = 0x1F


class St7032Session(ControllerSession):
    EARLY_WRITE = "st7032-outrun"
    EARLY_WRITE_FIX = "for instance by clocking at 100 kHz"

    chip: St7032

    def __init__(
        self, target: Target, findings: Findings, busy: IntervalChecker, init: IntervalChecker
    ) -> None:
        super().__init__(target, findings, busy)
        self._init = init
        self._cold = False
        """The follower is known to be off, so switching it on starts the wait."""
        self._follower_tick: int | None = None
        self._reset_tick: int | None = None
        self._set_by: dict[int, int] = {}
        """The tick of the last instruction of each kind in table 1."""
        self._glyph_attempt: tuple[int, int] | None = None
        self._glyph_rows = 0
        self._misdirected: tuple[int, int] | None = None

    def begin_with_init(self) -> None:
        super().begin_with_init()
        self._cold = True

    def reset(self, fall_tick: int | None, rise_tick: int | None) -> None:
        """A pulse on RST; None for an edge that lies outside the capture."""
        self.chip = St7032()
        self._cold, self._follower_tick, self._reset_tick = True, None, rise_tick
        self._set_by.clear()
        if fall_tick is not None and rise_tick is not None:
            limit_ns = self.target.init.reset_pulse_ns
            self._time("st7032-reset-short", "RST's fall", fall_tick, rise_tick, limit_ns)

    def _time(self, finding_id: str, event: str, start: int, end: int, limit_ns: int) -> None:
        self._init.add_one(start, end, limit_ns)
        if judge_wait(end - start, limit_ns, self.findings.timebase) == "fail":
            self.findings.add(
                finding_id,
                "error",
                start,
                f"{event} at {self.findings.at(start)} gets only "
                f"{self.findings.duration(end - start)} to take effect.",
                f"Wait {format_ns(limit_ns)} there.",
                check="INIT",
                interval_ticks=end - start,
                limit_ns=limit_ns,
            )

    def _end_waits(self, tick: int, *, shows: bool) -> None:
        init = self.target.init
        if self._reset_tick is not None:
            self._time("init-wait-short", "The reset", self._reset_tick, tick, init.power_on_ns)
            self._reset_tick = None
        if shows and self._follower_tick is not None:
            event = "Switching the follower on"
            self._time("st7032-follower-wait", event, self._follower_tick, tick, init.follower_ns)
            self._follower_tick = None

    def _write(self, tick: int, value: int | None) -> None:
        chip = self.chip
        self._end_waits(tick, shows=chip.display_on and chip.ram == "ddram")
        if value is not None and self._glyph_attempt and value <= _GLYPH_DOTS:
            self._glyph_rows += 1
            if self._glyph_rows == _GLYPH_ROWS:
                self._misdirected = self._misdirected or self._glyph_attempt
                if chip.ram != "icons" or not chip.icons_on:
                    self._report_misdirected()
        else:
            self._glyph_attempt = None
            custom = value is not None and value < CUSTOM_CODES and chip.ram == "ddram"
            if custom and chip.cgram.count(None) == len(chip.cgram):
                self._report_misdirected()
        chip.write(value)

    def _report_misdirected(self) -> None:
        """Icons are written the same way, so there must be a second sign before this is called."""
        if self._misdirected and "st7032-left-in-is1" not in self.findings:
            tick, code = self._misdirected
            self.findings.add(
                "st7032-left-in-is1",
                "warning",
                tick,
                f"Instruction {code:02X} at {self.findings.at(tick)} is followed by what looks "
                "like a custom glyph, but with IS=1 it acts on icons or power, not CGRAM.",
                "Send Function Set with IS=0, such as 38, before loading glyphs.",
            )

    def _instruction(self, tick: int, code: int) -> None:
        kind = self.chip.extended_opcode(code)
        self._end_waits(tick, shows=opcode(code) == DISPLAY_CONTROL and bool(code & 0x04))
        super()._instruction(tick, code)
        like_set_cgram = kind is not None and opcode(code) == SET_CGRAM and code % _GLYPH_ROWS == 0
        self._glyph_attempt, self._glyph_rows = (tick, code) if like_set_cgram else None, 0
        if kind is not None:
            self._set_by[kind] = tick
        if kind == st7032.FOLLOWER:
            if self._cold and self.chip.follower_on:
                self._follower_tick = tick
            self._cold = not self.chip.follower_on
        elif kind == st7032.POWER:
            self._check_booster(tick)
        elif opcode(code) == FUNCTION_SET:
            self._check_function_set(tick, code)

    def _forbid(self, finding_id: str, tick: int, fault: str, fix: str) -> None:
        message = fault.format(at=self.findings.at(tick))
        self.findings.add(finding_id, "error", tick, message, fix, check="PROTOCOL")

    def _check_function_set(self, tick: int, code: int) -> None:
        if code & st7032.TEST_BIT:
            fault = "Function Set at {at} sets bit 1, which is the maker's test bit."
            self._forbid("st7032-test-bit", tick, fault, "Keep that bit 0.")
        if self.chip.two_lines and self.chip.double_height:
            fault = "Function Set at {at} asks for two lines and double height, which is forbidden."
            self._forbid("st7032-double-height-two-lines", tick, fault, "Clear N or DH.")

    def _check_booster(self, tick: int) -> None:
        drive, vdd_v = self.target.drive, self.target.vdd_v
        if drive and self.chip.booster_on and vdd_v > drive.booster_max_vdd_v:
            self._forbid(
                "st7032-booster-overvoltage",
                tick,
                f"The booster is switched on at {{at}} with a supply of {vdd_v:g} V. Above "
                f"{drive.booster_max_vdd_v:g} V that can damage the module.",
                "Use the datasheet's 5 V init, which leaves the booster off.",
            )

    def _known(self, *kinds: int) -> bool:
        return all(kind in self._set_by for kind in kinds)

    def v0_v(self) -> float | None:
        chip, drive = self.chip, self.target.drive
        if not (drive and chip.follower_on and self._known(st7032.POWER, st7032.CONTRAST)):
            return None
        return round(drive.v0_v(self.target.vdd_v, chip.follower_ratio, chip.contrast), 2)

    def settings(self) -> dict[str, Setting]:
        """None for what the capture never set."""
        chip = self.chip
        bias, power = self._known(st7032.BIAS), self._known(st7032.POWER)
        follower = self._known(st7032.FOLLOWER)
        return {
            "lines": 2 if chip.two_lines else 1,
            "double_height": chip.double_height,
            "instruction_table": int(chip.extended),
            "bias": ("1/4" if chip.quarter_bias else "1/5") if bias else None,
            "oscillator": chip.oscillator if bias else None,
            "icons_on": chip.icons_on if power else None,
            "booster_on": chip.booster_on if power else None,
            "follower_on": chip.follower_on if follower else None,
            "follower_ratio": chip.follower_ratio if follower else None,
            "contrast": chip.contrast if self._known(st7032.POWER, st7032.CONTRAST) else None,
            "v0_v": self.v0_v(),
            "icons": " ".join("--" if v is None else f"{v:02X}" for v in chip.icons)
            if chip.icons.count(None) < len(chip.icons)
            else None,
        }

    def finish(self) -> None:
        super().finish()
        v0_v, drive, vdd_v = self.v0_v(), self.target.drive, self.target.vdd_v
        if v0_v is None or drive is None:
            return
        typical_v = drive.v0_typical_v
        if typical_v and abs(v0_v - typical_v) > drive.v0_tolerance * typical_v:
            against = f"the module wants {typical_v:g} V"
        elif not drive.v0_min_v <= v0_v <= drive.v0_max_v:
            against = f"the chip is rated for {drive.v0_min_v:g} to {drive.v0_max_v:g} V"
        elif v0_v > vdd_v and not self.chip.booster_on:
            against = "without the booster it cannot exceed the supply"
        else:
            return
        self.findings.add(
            "st7032-wrong-supply",
            "warning",
            self._set_by[st7032.FOLLOWER],
            f"Gain and contrast give V0 = {v0_v:g} V from a {vdd_v:g} V supply, but {against}. "
            "The screen will be blank or black.",
            "Use the init for your supply, or give the real supply with --vdd.",
        )
