"""Holding a capture against what was sent. A difference is the bench's fault."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchctl.bench.drivers.traffic import (
    MARKER_ADDRESS,
    MARKER_PULSES,
    RS,
    RW,
    E,
    SentFrame,
    SentSegment,
)
from benchctl.captures.capture import Capture
from benchctl.errors import BenchError
from decoders.core.edges import PARALLEL_SIGNALS
from decoders.i2c.bits import Frame

_DOCTOR = "Run `benchctl doctor`, which traces each probe. There is no verdict on the module."
_DATA = 0xFF

Times = NDArray[np.float64]


@dataclass(frozen=True)
class CapturedSegment:
    """The captured strobes from one marker to the next."""

    words: NDArray[np.uint32]
    rises_ns: Times
    falls_ns: Times
    data_set_ns: Times
    """The last change of the data lines before each fall."""
    is_whole: bool
    """It has as many strobes as were sent."""


@dataclass(frozen=True)
class CaptureAudit:
    segments: list[CapturedSegment]
    uncertainty_ns: float
    following_lines: int
    """The probed lines that showed every write as it was sent."""


def _check_markers(found: int, sent: int, line: str) -> None:
    if found > sent:
        raise BenchError(f"The capture has more markers than were sent: {line} is noisy.", _DOCTOR)
    if not found:
        raise BenchError(f"The capture shows none of the markers sent on {line}.", _DOCTOR)
    if found < sent:
        raise BenchError(
            f"The capture holds {found} of the {sent} markers sent, so part of the run is missing.",
            "Lower the sample rate or give the analyzer a USB port of its own. If the plan is "
            "your own, raise its capture_s.",
        )


def _split_at_markers(capture: Capture, log: Sequence[SentSegment]) -> list[CapturedSegment]:
    channels = capture.channels
    selection = [channels.index(s) if s in channels else None for s in PARALLEL_SIGNALS]
    blocks = list(capture.blocks(selection))
    levels = np.concatenate([block.levels for block in blocks])
    ticks = np.concatenate([block.ticks for block in blocks])
    times_ns = ticks[1:] * float(capture.timebase.tick_ns or 0)
    before, after = levels[:-1], levels[1:]
    rises, falls = np.flatnonzero(~before & after & E), np.flatnonzero(before & ~after & E)
    strobes_before_pulse = np.searchsorted(falls, np.flatnonzero(~before & after & RS))
    places, pulses = np.unique(strobes_before_pulse, return_counts=True)
    markers = np.repeat(places, pulses // MARKER_PULSES).tolist()
    _check_markers(len(markers), len(log), "RS")
    if len(rises) != len(falls) or markers[0]:
        raise BenchError("The capture shows E high where it was not sent.", _DOCTOR)
    moves = np.concatenate(([0], np.flatnonzero((before ^ after) & _DATA)))
    data_set = moves[np.searchsorted(moves, falls, "right") - 1]
    columns = (before[falls], times_ns[rises], times_ns[falls], times_ns[data_set])
    words, rises_ns, falls_ns, set_ns = (np.split(column, markers[1:]) for column in columns)
    whole = [len(seen) == len(sent.strobes) for seen, sent in zip(words, log, strict=True)]
    return [
        CapturedSegment(*parts)
        for parts in zip(words, rises_ns, falls_ns, set_ns, whole, strict=True)
    ]


def audit_parallel(capture: Capture, log: Sequence[SentSegment], faulty_lines: int) -> CaptureAudit:
    """`faulty_lines` are those that the FT232H's own reads showed to be stuck or bridged.

    Writes may differ on them. Reads never may: there, probe and FT232H watch the same wire.
    """
    segments = _split_at_markers(capture, log)
    probed = sum(1 << bit for bit, name in enumerate(PARALLEL_SIGNALS) if name in capture.channels)
    in_writes = in_reads = 0
    for seen, sent in zip(segments, log, strict=True):
        if sent.breaks_limits:
            continue
        if not seen.is_whole:
            raise BenchError(
                f"The capture shows {len(seen.words)} strobes on E where {len(sent.strobes)} "
                "were sent.",
                _DOCTOR,
            )
        words = np.array(sent.strobes, np.uint32)
        differences = (seen.words ^ words) & (probed & ~E)
        in_reads |= int(np.bitwise_or.reduce(differences[words & RW != 0]))
        in_writes |= int(np.bitwise_or.reduce(differences[words & RW == 0]))
    wrong = in_reads | in_writes & ~faulty_lines
    if wrong:
        names = ", ".join(name for bit, name in enumerate(PARALLEL_SIGNALS) if wrong >> bit & 1)
        raise BenchError(f"The capture differs from what was sent, on {names}.", _DOCTOR)
    return CaptureAudit(segments, float(capture.timebase.resolution_ns or 0), probed & ~in_writes)


def audit_i2c(frames: Sequence[Frame], log: Sequence[SentFrame]) -> None:
    _check_markers(sum(frame.address == MARKER_ADDRESS for frame in frames), 2, "SCL and SDA")
    if len(frames) != len(log):
        raise BenchError(
            f"The capture shows {len(frames)} I2C frames where {len(log)} were sent.", _DOCTOR
        )
    for number, (seen, sent) in enumerate(zip(frames, log, strict=True), 1):
        acked = seen.acked and (seen.read or all(seen.acks))
        data = sent.data if sent.acked else sent.data[: len(seen.bytes)]
        if (seen.address, seen.read, bytes(seen.bytes)) != (sent.address, sent.read, data):
            raise BenchError(f"I2C frame {number} was not captured as it was sent.", _DOCTOR)
        if acked != sent.acked:
            raise BenchError(
                f"The analyzer and the FT232H disagree on an ACK in I2C frame {number}.",
                "SDA may be pulled only half way down: use 10 kOhm pull-ups, counting those on "
                "every board. There is no verdict on the module.",
            )
