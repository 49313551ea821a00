"""What a plan asks of a bus driver, whichever way the module is connected."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, get_args

from decoders.core.kinds import Kind

Connection = Literal["parallel", "st7032", "backpack", "write_only_backpack"]
EVERY_CONNECTION: tuple[Connection, ...] = get_args(Connection)
READABLE: tuple[Connection, ...] = ("parallel", "backpack")
ON_I2C: tuple[Connection, ...] = ("st7032", "backpack", "write_only_backpack")
READS = ("status-read", "data-read")
USES_RS = ("data", "data-read")


class Op(NamedTuple):
    kind: Kind
    value: int
    wait_ns: int
    """The least time from its end to the next operation."""
    single: bool = False
    """One strobe even on a 4-bit bus, as during the wake-up."""


class BusDriver(ABC):
    description: str
    wired_bits: int = 8
    """How many data lines reach the module."""
    bits: int = 8
    """How many are in use. Whoever sends Function Set keeps this in step."""

    @property
    @abstractmethod
    def round_trips(self) -> int:
        """How often the host has waited for the FT232H."""

    @abstractmethod
    def run(self, ops: Sequence[Op]) -> list[int]:
        """Carry out the operations, and return what the reads gave."""

    @abstractmethod
    def pause(self, duration_ns: int) -> None:
        """Leave the bus idle for at least this long."""

    @abstractmethod
    def release_lines(self) -> None:
        """Hold no line low that the module pulls up, until the next operation."""

    @abstractmethod
    def at_limits(self) -> Iterator[str]:
        """Take on each pace that brings intervals to their limits, and name it."""

    @abstractmethod
    def begin_log(self) -> None:
        """Send a marker, and note all that follows so that a capture can be held against it."""

    @abstractmethod
    def end_log(self) -> None:
        """Send the last marker."""

    @abstractmethod
    def close(self) -> None:
        """Leave the pins safe. Never raises."""
