"""SCPI meters, read through pyvisa. Whatever goes wrong here is the bench's fault."""

import logging
import math
import warnings
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Annotated, Protocol

from msgspec import Meta, field

from benchctl.errors import BenchError
from benchctl.specs.loading import Table
from benchctl.specs.module import Limits

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

log = logging.getLogger(__name__)

# SCPI reports an overload as 9.9E37 and "not a number" as 9.91E37; some meters use 1E9.
_OVERLOAD = Decimal("1E9")
# By the unit that ends a limit's key: the usual query, and the factor from SCPI's base unit.
_USUAL = {"ma": ("MEAS:CURR:DC?", 1000.0), "v": ("MEAS:VOLT:DC?", 1.0)}


class Reading(Table, kw_only=True):
    """How one quantity is read. Currents and voltages need none of these keys."""

    query: str | None = None
    scale: float | None = None
    """From the meter's answer to the limit's unit: 1000 for amperes to mA."""
    resource: str | None = None
    """Another instrument than the table's own."""

    def __post_init__(self) -> None:
        if self.scale is not None and not (math.isfinite(self.scale) and self.scale):
            raise ValueError("scale must be a number other than 0")


class MeterSettings(Table, kw_only=True):
    """The bench file's [meter] table."""

    resource: str
    """A VISA address, such as `USB0::0x2A8D::0x1301::MY123::INSTR`."""
    library: str = ""
    """pyvisa's backend: `@py`, `@ivi` or `meter.yaml@sim`. Empty lets pyvisa choose."""
    timeout_ms: Annotated[int, Meta(gt=0, le=600_000)] = 5000
    termination: Annotated[str, Meta(pattern="^(\n|\r|\r\n)$")] = "\n"
    readings: dict[str, Reading] = field(default_factory=lambda: {"supply_current_ma": Reading()})
    """What the meter is wired to measure, by the key of the module's limit."""

    def __post_init__(self) -> None:
        for key, reading in self.readings.items():
            if key not in Limits.__struct_fields__:
                raise ValueError(f"readings.{key} is not one of a module's limits")
            if reading.query is None and _unit(key) not in _USUAL:
                raise ValueError(f"readings.{key} needs a query")


class Meter(Protocol):
    description: str
    keys: tuple[str, ...]
    """The limits that it can measure."""

    def read(self, limit_key: str) -> float:
        """One reading, in the unit that the key names. Raises BenchError."""

    def close(self) -> None:
        """Safe to call at any time."""


def _unit(limit_key: str) -> str:
    return limit_key.rpartition("_")[2]


def _number(answer: str) -> Decimal | None:
    try:
        return Decimal(answer)
    except InvalidOperation:
        return None


class _Instrument:
    """One connection, made again after any failure."""

    def __init__(self, resource: str, settings: MeterSettings) -> None:
        self._resource = resource
        self._settings = settings
        self._session: MessageBasedResource | None = None
        self.identity = ""

    def query(self, command: str) -> str:
        try:
            import pyvisa
        except ImportError as error:
            raise BenchError(
                "The bench file names a meter, but pyvisa is not installed.",
                "Install pyvisa and pyvisa-py beside benchctl, or remove the [meter] table.",
            ) from error
        try:
            with warnings.catch_warnings():
                # pyvisa warns of an answer without its terminator; answers are checked here.
                warnings.simplefilter("ignore")
                answer = (self._session or self._connect()).query(command).strip()
        # Backends raise what they like: pyvisa-py passes on serial, socket and USB errors.
        except Exception as error:
            self.close()
            timeout = pyvisa.constants.StatusCode.error_timeout
            if isinstance(error, pyvisa.VisaIOError) and error.error_code == timeout:
                raise BenchError(
                    f"The meter at {self._resource} did not answer {command} "
                    f"within {self._settings.timeout_ms} ms.",
                    "Check its cable and remote mode, or raise timeout_ms in [meter].",
                ) from error
            reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
            raise BenchError(
                f"Cannot use the meter at {self._resource}: {reason.rstrip('.')}.",
                "Check that it is on, that resource in [meter] is its address, and that a VISA "
                "backend (pyvisa-py or the vendor's) is installed.",
            ) from error
        log.debug("meter %s: %s -> %r", self._resource, command, answer)
        return answer

    def _connect(self) -> "MessageBasedResource":
        import pyvisa
        from pyvisa.resources import MessageBasedResource

        # pyvisa shares one manager for each backend, so only the resource is ours to close.
        session = pyvisa.ResourceManager(self._settings.library).open_resource(
            self._resource,
            # pyvisa-py takes this as the time allowed for a TCP connection.
            open_timeout=self._settings.timeout_ms,
            timeout=self._settings.timeout_ms,
            read_termination=self._settings.termination,
            write_termination=self._settings.termination,
        )
        if not isinstance(session, MessageBasedResource):
            session.close()
            raise ConnectionError("that address takes no SCPI commands")
        self._session = session
        self.identity = session.query("*IDN?").strip()
        # A reading that came after its timeout is still queued, and is not the next unit's.
        while _number(self.identity) is not None:
            self.identity = session.read().strip()
        if not self.identity:
            raise ConnectionError("nothing answers *IDN? there")
        return session

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            with suppress(Exception):
                session.close()


class ScpiMeter:
    def __init__(self, settings: MeterSettings) -> None:
        self._settings = settings
        self.keys = tuple(settings.readings)
        addresses = [r.resource or settings.resource for r in settings.readings.values()]
        self._instruments = {address: _Instrument(address, settings) for address in addresses}
        try:
            self.description = "; ".join(i.query("*IDN?") for i in self._instruments.values())
        except BenchError:
            self.close()
            raise

    def read(self, limit_key: str) -> float:
        reading = self._settings.readings[limit_key]
        usual_query, usual_scale = _USUAL.get(_unit(limit_key), ("", 1.0))
        query = reading.query or usual_query
        instrument = self._instruments[reading.resource or self._settings.resource]
        answer = instrument.query(query)
        value = _number(answer)
        if value is None or value.is_nan():
            instrument.close()
            raise BenchError(
                f"The meter answered {query} with {answer[:60]!r}, which is not a number.",
                f"Give readings.{limit_key} in [meter] the query from the meter's manual.",
            )
        if value.copy_abs() >= _OVERLOAD:
            raise BenchError(
                f"The meter is overloaded or has no reading: it answered {query} with {answer}.",
                "Check its range, leads and fuse.",
            )
        # In decimal, so that 0.0015 A is exactly the 1.5 mA of a limit.
        return float(value * Decimal(str(reading.scale or usual_scale)))

    def close(self) -> None:
        for instrument in self._instruments.values():
            instrument.close()


def open_meter(settings: MeterSettings) -> Meter:
    """Connect and identify, so that a missing meter is found before any module is."""
    return ScpiMeter(settings)
