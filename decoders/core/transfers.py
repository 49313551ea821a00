"""Whole bytes to and from the controller, kept in compact arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoders.controllers.hd44780 import CLEAR, ENTRY_MODE, SET_DDRAM, SPACE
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
        ("lost", np.bool_),
        ("enables", np.uint8),
        ("nibble_only", np.bool_),
    ]
)
_ROWS_PER_SLICE = 65536


class Transfer(NamedTuple):
    """One byte to or from the controller."""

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

    def __getitem__(self, rows: NDArray[np.intp] | slice) -> "Batch":
        return Batch(*(getattr(self, field.name)[rows] for field in fields(self)))

    def after(self, earlier: "Batch") -> "Batch":
        names = [field.name for field in fields(self)]
        return Batch(*(np.concatenate((getattr(earlier, n), getattr(self, n))) for n in names))


class Run(NamedTuple):
    """One instruction, or data bytes with nothing but polls between them."""

    first: int
    """The index of its first transfer in the log."""
    tick: int
    kind: int
    values: list[int | None]
    """As the controller takes them."""
    enables: int
    times: int
    """For how many runs it stands, where repeats are left out."""


def as_executed(values: NDArray[np.int16], nibble_only: Flags, floating: int) -> list[int | None]:
    """The values that the controller takes: the `floating` lines read high."""
    executed: list[int | None] = np.where(nibble_only, values | floating, values).tolist()
    for row in np.flatnonzero(values == UNDEFINED).tolist():
        executed[row] = None
    return executed


def run_bounds(kinds: NDArray[np.uint8], cuts: Flags | None = None) -> tuple[list[int], list[int]]:
    """Where each run begins and ends. A run also begins at each of the `cuts`."""
    begins = kinds == INSTRUCTION
    begins[1:] |= kinds[1:] != kinds[:-1]
    begins[:1] = True
    firsts = np.flatnonzero(begins if cuts is None else begins | cuts).tolist()
    return firsts, [*firsts[1:], len(kinds)] if firsts else []


def times_placed(kinds: NDArray[np.uint8], values: NDArray[np.int16]) -> NDArray[np.intp]:
    """For each transfer 1, or 0 if it only repeats a placement, or how often its placement occurs.

    A placement is an address with the printable ASCII that follows it. Firmware redraws the same
    few for ever, and nothing is learned from another of the same length in the same mode.
    """
    times = np.ones(len(kinds), np.intp)
    heads = np.flatnonzero(kinds == INSTRUCTION)
    if len(heads) < 2:
        return times
    codes, lengths = values[heads].astype(np.int64), np.diff(heads)
    is_address = codes >= SET_DDRAM
    sets_address = is_address | (codes >= CLEAR) & (codes < ENTRY_MODE)
    special = np.cumsum((kinds != DATA) | (values < 0x20) | (values > 0x7E))
    plain = special[heads[1:] - 1] == special[heads[:-1]]
    # Single characters stay, as they may be the neighbours of a special one.
    chosen = np.flatnonzero(is_address[:-1] & sets_address[1:] & plain & (lengths > 4))
    last_ink = np.maximum.accumulate(np.where(values != SPACE, np.arange(len(kinds)), 0))
    inked = last_ink[heads[1:] - 1] - heads[:-1]
    mode = np.cumsum(~sets_address)[:-1]
    keys = mode << 24 | codes[:-1] << 16 | np.minimum(lengths, 255) << 8 | np.minimum(inked, 255)
    _, firsts, counts = np.unique(keys[chosen], return_index=True, return_counts=True)
    of_each = np.ones(len(lengths), np.intp)
    of_each[chosen] = 0
    of_each[chosen[firsts]] = counts
    times[heads[0] : heads[-1]] = np.repeat(of_each, lengths)
    return times


class TransferLog:
    """Every transfer of a capture, in 15 bytes each."""

    def __init__(self, timebase: Timebase) -> None:
        self._timebase = timebase
        self._chunks: list[NDArray[np.void]] = []
        self.floating_lines = 0
        """The data lines that are not wired. Their pull-ups make them high in a lone nibble."""

    def append(self, batch: Batch, at_risk: Flags, lost: Flags, enables: int) -> None:
        rows = np.empty(len(batch), _ROW)
        rows["tick"], rows["kind"], rows["value"] = batch.starts, batch.kinds, batch.values
        rows["at_risk"], rows["enables"], rows["nibble_only"] = at_risk, enables, batch.nibble_only
        rows["lost"] = lost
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
        merged.floating_lines = logs[0].floating_lines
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

    def any_lost(self) -> bool:
        """Whether a typical module would lose any transfer."""
        return any(rows["lost"].any() for rows in self._chunks)

    def runs(
        self, *, without_lost: bool = False, without_repeats: bool = False, cuts: Sequence[int] = ()
    ) -> Iterator[Run]:
        """The transfers, less the polls, in runs. A run also begins at each index in `cuts`.

        `without_repeats` leaves out plain text that is placed just as earlier text was.
        """
        offset = 0
        for chunk in self._chunks:
            kept = chunk["kind"] != STATUS_READ
            if without_lost:
                kept &= ~chunk["lost"]
            indexes, rows = offset + np.flatnonzero(kept), chunk[kept]
            offset += len(chunk)
            parts = np.searchsorted(cuts, indexes, "right") * 4 + rows["enables"]
            times = np.ones(len(rows), np.intp)
            if without_repeats and len(rows) and (parts == parts[0]).all():
                times = times_placed(rows["kind"], rows["value"])
                kept = times > 0
                indexes, rows, parts, times = indexes[kept], rows[kept], parts[kept], times[kept]
            values = as_executed(rows["value"], rows["nibble_only"], self.floating_lines)
            firsts, ends = run_bounds(rows["kind"], np.diff(parts, prepend=0) != 0)
            yield from map(
                Run,
                indexes[firsts].tolist(),
                rows["tick"][firsts].tolist(),
                rows["kind"][firsts].tolist(),
                [values[first:end] for first, end in zip(firsts, ends, strict=True)],
                rows["enables"][firsts].tolist(),
                times[firsts].tolist(),
            )


def times_ns(timebase: Timebase, ticks: Ticks) -> Sequence[int | None]:
    """`Timebase.time_ns` for many ticks."""
    if timebase.tick_ns is None:
        return [None] * len(ticks)
    times = np.rint(ticks * float(timebase.tick_ns) + float(timebase.origin_ns))
    whole: list[int] = times.astype(np.int64).tolist()
    return whole
