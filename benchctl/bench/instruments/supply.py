"""A programmable SCPI supply: the bench file's [supply] table, and its driver.

The driver trusts no command. It reads each setting back before it switches on, and measures the
output after it switches on or off.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

from msgspec import Meta, field

from benchctl.bench.clock import Clock
from benchctl.bench.instruments.interface import InstrumentKind
from benchctl.bench.instruments.scpi import (
    OVERLOAD,
    Command,
    ScpiLink,
    ScpiSettings,
    VisaLink,
    parse_number,
)
from benchctl.errors import BenchError
from benchctl.specs.loading import Table

# Below this, a controller resets when its supply returns (Hitachi HD44780U, page 59).
OFF_V = 0.2
# The rise times for which that page, and page 47 of the Sitronix ST7032, promise the reset.
RESET_RISE_MS = (0.1, 10.0)

_POLL_NS = 50_000_000
# A supply rounds its settings to steps that are no coarser than these.
_VOLTAGE_STEP_V, _CURRENT_STEP_MA = 0.005, 1.0
_AT_LIMIT_SHARE = 0.9
_CHECK_COMMANDS = "Compare [supply.commands] and setup with the supply's manual."


class SupplyCommands(Table, kw_only=True):
    """The supply's commands, in volts and amperes. `{}` stands for the value."""

    set_voltage: Command = "VOLT {}"
    """Sets the voltage. `{}` stands for the volts."""
    get_voltage: Command = "VOLT?"
    """Reads that setting back."""
    set_current_limit: Command = "CURR {}"
    """Sets the current limit. `{}` stands for the amperes."""
    get_current_limit: Command = "CURR?"
    """Reads that setting back."""
    output_on: Command = "OUTP ON"
    """Switches the output on."""
    output_off: Command = "OUTP OFF"
    """Switches the output off."""
    measure_voltage: Command = "MEAS:VOLT?"
    """Measures the output voltage."""
    measure_current: Command = "MEAS:CURR?"
    """Measures the output current."""

    def __post_init__(self) -> None:
        if "{}" not in self.set_voltage or "{}" not in self.set_current_limit:
            raise ValueError("set_voltage and set_current_limit need {} in place of the value")


class SupplySettings(ScpiSettings, kw_only=True):
    """The bench file's [supply] table."""

    max_v: Annotated[float, Meta(gt=0, le=30)]
    """The most that the fixture may get: 5.5 for the parallel one, 3.3 for the direct I2C one."""
    min_v: Annotated[float, Meta(ge=0, le=30)] = 0
    """The least at which the fixture works: 4.5 for the parallel one."""
    current_limit_ma: Annotated[float, Meta(ge=1, le=3000)] = 100
    """Raise it for a backpack, which feeds the backlight from VDD."""
    min_current_ma: Annotated[float, Meta(ge=0, le=3000)] = 1
    """If the supply delivers less, it does not feed the fixture. 0 turns this test off."""
    tolerance_v: Annotated[float, Meta(gt=0, le=0.1)] = 0.02
    """How far the measured output may be from the setting."""
    rise_ms: Annotated[float, Meta(gt=0, le=10_000)] | None = None
    """How long VDD takes to rise at the socket, as measured with an oscilloscope."""
    off_s: Annotated[float, Meta(ge=0.01, le=60)] = 0.5
    """The least time off. Raise it if the supply reports 0 V while its output is still falling."""
    settle_s: Annotated[float, Meta(gt=0, le=60)] = 5
    """The longest that the output may take to rise or fall."""
    commands: SupplyCommands = field(default_factory=SupplyCommands)

    def __post_init__(self) -> None:
        if self.min_v > self.max_v:
            raise ValueError("min_v is above max_v")

    def rises_in_time_for_reset(self) -> bool:
        shortest_ms, longest_ms = RESET_RISE_MS
        return self.rise_ms is not None and shortest_ms <= self.rise_ms <= longest_ms


class ScpiSupply:
    """Switches one output of a supply. Every method but `close` raises BenchError."""

    def __init__(self, settings: SupplySettings, link: ScpiLink, clock: Clock) -> None:
        self.settings = settings
        self._commands = settings.commands
        self._link = link
        self._clock = clock
        self._set_v = 0.0
        self.description = link.query("*IDN?")

    def switch_on(self, volts: float) -> float:
        """From off to this voltage, whatever state the supply was in. Returns what it measures.

        The voltage never changes while the output is on. Each module therefore starts from its
        reset, and an ST7032 with its booster off.
        """
        settings = self.settings
        if not settings.min_v <= volts <= settings.max_v:
            raise BenchError(
                f"The fixture takes {settings.min_v:g} to {settings.max_v:g} V, not {volts:g} V.",
                "Correct supply_v, or min_v and max_v under [supply].",
            )
        self.switch_off()
        self._clock.sleep_ns(round(settings.off_s * 1e9))
        self._program(volts)
        self._link.write(self._commands.output_on)
        # Too high a voltage ends the wait too, so that it is switched off at once.
        measured_v = self._wait_for_output(lambda v: self._error_v(v) >= -settings.tolerance_v)
        self._check(measured_v)
        return measured_v

    def check_output(self) -> None:
        """A supply that has sagged or tripped would make a good module fail."""
        self._check(self._read(self._commands.measure_voltage))

    def switch_off(self) -> None:
        """Returns once the output has fallen."""
        try:
            self._link.write(self._commands.output_off)
        except BenchError:
            # The link has closed itself, and a new connection may well work.
            self._link.write(self._commands.output_off)
        measured_v = self._wait_for_output(lambda v: v < OFF_V)
        if measured_v >= OFF_V:
            raise BenchError(
                f"The supply still measures {measured_v:g} V, {self.settings.settle_s:g} s after "
                "it was told to switch off.",
                "Check output_off under [supply.commands], that nothing else feeds VDD, and that "
                "the fixture has its discharge resistor.",
            )

    def close(self) -> None:
        with suppress(BenchError):
            self._link.write(self._commands.output_off)
        self._link.close()

    def _program(self, volts: float) -> None:
        commands, limit_ma = self._commands, self.settings.current_limit_ma
        self._link.write(commands.set_current_limit.replace("{}", f"{limit_ma / 1000:.3f}"))
        self._link.write(commands.set_voltage.replace("{}", f"{volts:.3f}"))
        self._set_v = volts
        taken_v = self._read(commands.get_voltage)
        taken_ma = self._read(commands.get_current_limit) * 1000
        if abs(taken_v - volts) > _VOLTAGE_STEP_V or abs(taken_ma - limit_ma) > _CURRENT_STEP_MA:
            raise BenchError(
                f"The supply was set to {volts:g} V and {limit_ma:g} mA, but reports "
                f"{taken_v:g} V and {taken_ma:g} mA. It was not switched on.",
                _CHECK_COMMANDS,
            )

    def _error_v(self, measured_v: float) -> float:
        return round(measured_v - self._set_v, 6)

    def _check(self, measured_v: float) -> None:
        settings, error_v = self.settings, self._error_v(measured_v)
        if abs(error_v) <= settings.tolerance_v:
            self._check_load()
            return
        cause = f"The supply measures {measured_v:g} V where {self._set_v:g} V was set."
        limited_a = _AT_LIMIT_SHARE * settings.current_limit_ma / 1000
        if error_v < 0 and self._read(self._commands.measure_current) >= limited_a:
            raise BenchError(
                f"{cause} It is at its current limit of {settings.current_limit_ma:g} mA.",
                "Check that the module is the right way round. Then run `benchctl doctor` with "
                "the socket empty: if that passes, the module shorts its supply. If the supply "
                "also feeds the backlight, raise current_limit_ma under [supply].",
            )
        raise BenchError(cause, "Check its calibration, its sense leads and its protection.")

    def _check_load(self) -> None:
        """A module on another supply would pass at both limits without ever seeing them."""
        least_ma = self.settings.min_current_ma
        if not least_ma:
            return
        query = self._commands.measure_current
        current_a = self._wait_for(query, lambda amperes: amperes >= least_ma / 1000)
        if current_a < least_ma / 1000:
            raise BenchError(
                f"The supply delivers {current_a * 1000:g} mA, so it does not feed the fixture.",
                "Check its leads, which output is chosen, and the fixture's discharge resistor. If "
                "it cannot measure so little, lower min_current_ma under [supply].",
            )

    def _wait_for_output(self, is_reached: Callable[[float], bool]) -> float:
        return self._wait_for(self._commands.measure_voltage, is_reached)

    def _wait_for(self, query: str, is_reached: Callable[[float], bool]) -> float:
        """The last reading, which after `settle_s` may not be the wanted one."""
        deadline_ns = self._clock.now_ns() + self.settings.settle_s * 1e9
        while True:
            reading = self._read(query)
            if is_reached(reading) or self._clock.now_ns() >= deadline_ns:
                return reading
            self._clock.sleep_ns(_POLL_NS)

    def _read(self, query: str) -> float:
        answer = self._link.query(query)
        value = parse_number(answer.rstrip("VA"))
        if value is None or value.is_nan() or value.copy_abs() >= OVERLOAD:
            self._link.close()
            raise BenchError(
                f"The supply answered {query} with {answer[:60]!r}, which is not a reading.",
                _CHECK_COMMANDS,
            )
        return float(value)


def open_supply(settings: SupplySettings) -> ScpiSupply:
    return ScpiSupply(settings, VisaLink("supply", settings), Clock())


SUPPLY = InstrumentKind(
    name="supply",
    settings=SupplySettings,
    open=open_supply,
    stand_in="benchctl.sim.instruments.supply:stand_in",
    steps=(
        "benchctl.plans.steps.power:PowerOnReset",
        "benchctl.plans.steps.power:AtSupplyLimit",
    ),
)
