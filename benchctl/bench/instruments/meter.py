"""SCPI meters: the bench file's [meter] table, and the driver that takes the readings."""

import math
from decimal import Decimal
from typing import Annotated, Literal, Protocol

from msgspec import Meta, field

from benchctl.bench.instruments.interface import Instrument, InstrumentKind
from benchctl.bench.instruments.scpi import (
    OVERLOAD,
    Command,
    ScpiSettings,
    VisaLink,
    parse_number,
)
from benchctl.errors import BenchError
from benchctl.specs.loading import Table
from benchctl.specs.module import Limits

# By the unit that ends a limit's key: the usual query, and the factor from SCPI's base unit.
_USUAL = {"ma": ("MEAS:CURR:DC?", 1000.0), "v": ("MEAS:VOLT:DC?", 1.0)}


class Reading(Table, kw_only=True):
    """How one quantity is read. Currents and voltages need none of these keys."""

    query: str | None = None
    """The command that reads the quantity. Currents and voltages need none."""
    scale: float | None = None
    """The factor from the meter's answer to the limit's unit: 1000 for amperes to mA."""
    range: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    """A fixed range, in the limit's unit. If it is left out, the meter chooses one each time."""
    resource: str | None = None
    """The address of another meter, if this quantity has one of its own."""
    baud_rate: Annotated[int, Meta(ge=50, le=12_000_000)] | None = None
    """For that other meter."""
    stop_bits: Literal[1, 2] | None = None
    """For that other meter."""
    setup: tuple[Command, ...] = ()
    """For that other meter."""

    def __post_init__(self) -> None:
        if self.scale is not None and not (math.isfinite(self.scale) and self.scale):
            raise ValueError("scale must be a number other than 0")
        if self.range and self.query:
            raise ValueError("range goes with the usual query; with your own, set it under setup")
        if (self.baud_rate or self.stop_bits or self.setup) and not self.resource:
            raise ValueError("without a resource, baud_rate, stop_bits and setup go under [meter]")


class MeterSettings(ScpiSettings, kw_only=True):
    """The bench file's [meter] table."""

    readings: dict[str, Reading] = field(default_factory=lambda: {"supply_current_ma": Reading()})
    """What the meter is wired to measure, by the key of the module's limit."""

    def __post_init__(self) -> None:
        for key, reading in self.readings.items():
            if key not in Limits.__struct_fields__:
                raise ValueError(f"readings.{key} is not one of a module's limits")
            if reading.query is None and _unit(key) not in _USUAL:
                raise ValueError(f"readings.{key} needs a query")

    def connection_for(self, reading: Reading) -> ScpiSettings:
        if reading.resource is None or reading.resource == self.resource:
            return self
        return ScpiSettings(
            resource=reading.resource,
            library=self.library,
            timeout_ms=self.timeout_ms,
            termination=self.termination,
            baud_rate=reading.baud_rate,
            stop_bits=reading.stop_bits,
            setup=reading.setup,
        )


class Meter(Instrument, Protocol):
    """Real or simulated meters for the quantities on which a module has limits."""

    keys: tuple[str, ...]
    """The limits that it can measure."""

    def read(self, limit_key: str) -> float:
        """One reading, in the unit that the key names. Raises BenchError."""


def _unit(limit_key: str) -> str:
    return limit_key.rpartition("_")[2]


def _query(limit_key: str, reading: Reading) -> str:
    if reading.query:
        return reading.query
    query, scale = _USUAL[_unit(limit_key)]
    # A range that was set before would not last: MEAS without one switches autoranging on.
    return f"{query} {reading.range / scale:g}" if reading.range else query


class ScpiMeter:
    """A `Meter` made of the SCPI instruments that [meter] names."""

    def __init__(self, settings: MeterSettings) -> None:
        self._settings = settings
        self.keys = tuple(settings.readings)
        self._links: dict[str, VisaLink] = {}
        for reading in settings.readings.values():
            connection = settings.connection_for(reading)
            self._links.setdefault(connection.resource, VisaLink("meter", connection))
        try:
            self.description = "; ".join(link.query("*IDN?") for link in self._links.values())
            # The last reading, on an empty socket, may have left the largest shunt in the supply.
            for key, reading in settings.readings.items():
                if reading.range:
                    self._link(reading).query(_query(key, reading))
        except BaseException:
            self.close()
            raise

    def read(self, limit_key: str) -> float:
        reading = self._settings.readings[limit_key]
        query, link = _query(limit_key, reading), self._link(reading)
        answer = link.query(query)
        value = parse_number(answer)
        if value is None or value.is_nan():
            link.close()
            raise BenchError(
                f"The meter answered {query} with {answer[:60]!r}, which is not a number.",
                f"Give readings.{limit_key} in [meter] the query from the meter's manual.",
            )
        if value.copy_abs() >= OVERLOAD:
            raise BenchError(
                f"The meter is overloaded or has no reading: it answered {query} with {answer}.",
                "Check its range, leads and fuse.",
            )
        _, usual_scale = _USUAL.get(_unit(limit_key), ("", 1.0))
        # In decimal, so that 0.0015 A is exactly the 1.5 mA of a limit.
        return float(value * Decimal(str(reading.scale or usual_scale)))

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    def _link(self, reading: Reading) -> VisaLink:
        return self._links[reading.resource or self._settings.resource]


def open_meter(settings: MeterSettings) -> Meter:
    """Connect and identify, so that a missing meter is found before any module is."""
    return ScpiMeter(settings)


def _read_each(meter: Meter) -> str:
    return ", ".join(f"{key} {meter.read(key):g}" for key in meter.keys)


METER = InstrumentKind(
    name="meter",
    settings=MeterSettings,
    open=open_meter,
    stand_in="benchctl.sim.instruments.meter:stand_in",
    self_test=_read_each,
    steps=("benchctl.plans.steps.current:SupplyCurrent",),
    table_applies_when_simulated=False,
)
