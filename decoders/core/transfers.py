"""Whole bytes to and from the controller, kept in compact arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoders.core.edges import Flags, Ticks, Timebase
from decoders.core.kinds import Kind

# Numbered by RS, then RW.
KINDS: tuple[Kind, ...] = ("instruction", "data", "status-read", "data-read")
INSTRUCTION, DATA, STATUS_READ, DATA_READ = range(4)
UNDEFINED = -1

_ROW = np.dtype(
    [
        ("tick", np.int64),
        ("kind", np.uint8),
        ("value", np.int16),
        ("at_risk", np.bool_),
        ("enables", np.uint8),
        ("nibble_only", np.bool_),
    ]
)
_ROWS_PER_SLICE = 65536


class Transfer(NamedTuple):
    t_ns: int | None
    """When its first strobe was latched."""
    kind: Kind
    value: int | None
    at_risk: bool
    enables: int
    """1 for E, 2 for E2, 3 for both."""
    nibble_only: bool
    """Sent in 8-bit mode on a bus with four data lines, as an init begins."""


@dataclass(frozen=True)
class Batch:
    """Consecutive transfers to one controller."""

    starts: Ticks
    ends: Ticks
    """When the last strobe was latched, and execution began."""
    kinds: NDArray[np.uint8]
    values: NDArray[np.int16]
    ready: Flags
    """A status read that shows the busy flag low."""
    nibble_only: Flags

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, rows: NDArray[np.intp]) -> "Batch":
        return Batch(*(getattr(self, field.name)[rows] for field in fields(self)))

    def after(self, earlier: "Batch") -> "Batch":
        names = [field.name for field in fields(self)]
        return Batch(*(np.concatenate((getattr(earlier, n), getattr(self, n))) for n in names))


class TransferLog:
    def __init__(self, timebase: Timebase) -> None:
        self._timebase = timebase
        self._chunks: list[NDArray[np.void]] = []

    def append(self, batch: Batch, at_risk: Flags, enables: int) -> None:
        rows = np.empty(len(batch), _ROW)
        rows["tick"], rows["kind"], rows["value"] = batch.starts, batch.kinds, batch.values
        rows["at_risk"], rows["enables"], rows["nibble_only"] = at_risk, enables, batch.nibble_only
        self._chunks.append(rows)

    @classmethod
    def merged(cls, logs: Sequence["TransferLog"]) -> "TransferLog":
        """The logs of a 40x4's controllers in time order; a byte strobed into both shows once."""
        if len(logs) == 1:
            return logs[0]
        rows = np.concatenate([np.empty(0, _ROW), *(c for log in logs for c in log._chunks)])
        rows = rows[np.argsort(rows["tick"], kind="stable")]
        first, second = rows[:-1], rows[1:]
        both = (first["tick"] == second["tick"]) & (first["value"] == second["value"])
        first["enables"][both] = 3
        first["at_risk"][both] |= second["at_risk"][both]
        merged = cls(logs[0]._timebase)
        merged._chunks = [np.delete(rows, np.flatnonzero(both) + 1)]
        return merged

    def __len__(self) -> int:
        return sum(len(chunk) for chunk in self._chunks)

    def __iter__(self) -> Iterator[Transfer]:
        for chunk in self._chunks:
            for first in range(0, len(chunk), _ROWS_PER_SLICE):
                rows = chunk[first : first + _ROWS_PER_SLICE]
                yield from map(
                    Transfer,
                    times_ns(self._timebase, rows["tick"]),
                    map(KINDS.__getitem__, rows["kind"].tolist()),
                    [None if value == UNDEFINED else value for value in rows["value"].tolist()],
                    rows["at_risk"].tolist(),
                    rows["enables"].tolist(),
                    rows["nibble_only"].tolist(),
                )

    def ticks(self) -> Ticks:
        return np.concatenate([np.empty(0, np.int64), *(rows["tick"] for rows in self._chunks)])

    def has_function_set(self) -> bool:
        return any(
            (rows["value"][rows["kind"] == INSTRUCTION] >> 5 == 1).any() for rows in self._chunks
        )

    def set_addresses(self) -> set[int]:
        """Every DDRAM address that the traffic pointed at."""
        return {
            code & 0x7F
            for rows in self._chunks
            for code in set(rows["value"][rows["kind"] == INSTRUCTION].tolist())
            if code >= 0x80
        }


def times_ns(timebase: Timebase, ticks: Ticks) -> Sequence[int | None]:
    """`Timebase.time_ns` for many ticks."""
    if timebase.tick_ns is None:
        return [None] * len(ticks)
    times = np.rint(ticks * float(timebase.tick_ns) + float(timebase.origin_ns))
    whole: list[int] = times.astype(np.int64).tolist()
    return whole
