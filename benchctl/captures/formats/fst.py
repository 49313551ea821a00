"""Fast Signal Traces (.fst), as GHDL, Icarus and Verilator write them. pywellen parses the file."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pywellen

from benchctl.captures.capture import Capture, Selection
from benchctl.captures.edge_streams import (
    UNDEFINED_SHIFT,
    block_of_states,
    merged,
    positions_by_channel,
    settled,
)
from benchctl.captures.formats.vcd.sampling import names_an_analyzer
from benchctl.captures.grid import TickScale, TimestampGrid
from benchctl.captures.limits import MAX_VCD_BITS, damaged, no_samples, oversized
from benchctl.errors import InputError
from benchctl.files import unreadable
from decoders.core.edges import EdgeBlock, Timebase

_BLOCK = struct.Struct(">BQ")
_START_AND_END = struct.Struct(">QQ")
_HEADER_BLOCK = 0
_CHANGES_AT_ONCE = 1 << 15
_NOT_LINES = ("Event", "Parameter")
_LEVELS = {"0": 0, "l": 0, "1": 1, "h": 1}


def _end_stamp(path: Path) -> int:
    """The time at which the dump ends, or 0 if the whole file is packed into one block.

    It also makes sure that the blocks add up, which the library takes on trust.
    """
    try:
        with path.open("rb") as file:
            size, end_stamp = path.stat().st_size, 0
            while (start := file.tell()) < size:
                kind, length = _BLOCK.unpack(file.read(_BLOCK.size).ljust(_BLOCK.size, b"\0"))
                if not 8 <= length < size - start:
                    raise damaged(path, "it is cut short, or the simulation did not finish it")
                if kind == _HEADER_BLOCK and start == 0:
                    end_stamp = _START_AND_END.unpack(file.read(_START_AND_END.size))[1]
                file.seek(start + 1 + length)
    except OSError as error:
        raise unreadable(path, error) from error
    return end_stamp


@contextmanager
def _library_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, GeneratorExit, InputError):
        raise
    except BaseException as error:  # A panic in Rust is not an Exception.
        raise InputError(
            f"{path} is an FST file that benchctl cannot read.",
            "Convert it with GTKWave's fst2vcd, or have the simulator write a VCD.",
        ) from error


def _state(value: int | str, place: int, mask: int) -> int:
    """The library gives a number if every bit is 0 or 1, and else a letter for each bit."""
    level = value >> place & 1 if isinstance(value, int) else _LEVELS.get(value[-1 - place].lower())
    return mask << UNDEFINED_SHIFT if level is None else mask * level


class FstCapture(Capture):
    """An FST dump, with a channel for each bit. A vector's bits are numbered from 0."""

    format = "FST"
    path: Path

    def __init__(self, path: Path, samplerate_hz: Fraction | None) -> None:
        self.path = path
        self._end_stamp = _end_stamp(path)
        self._bits: list[tuple[Any, int]] = []
        """For each channel, its variable and its place from the right."""
        with _library_errors(path):
            self._waveform = pywellen.Waveform(str(path), multi_threaded=False)
            self.channels = tuple(self._list_bits())
            if not self.channels:
                raise no_samples(path)
            self._scale = self._choose_scale(samplerate_hz)
        self.timebase, self.warnings = self._scale.timebase, self._scale.warnings

    def _list_bits(self) -> Iterator[str]:
        for variable in self._waveform.all_vars():
            if not variable.is_bit_vector or variable.var_type in _NOT_LINES:
                continue
            width = variable.bitwidth
            if len(self._bits) + width > MAX_VCD_BITS:
                raise oversized(self.path, "signal bits", MAX_VCD_BITS)
            for place in range(width):
                self._bits.append((variable, place))
                yield variable.full_name if width == 1 else f"{variable.full_name}[{place}]"

    def _choose_scale(self, samplerate_hz: Fraction | None) -> TickScale:
        timescale = self._waveform.timescale
        tick_ns = timescale.factor * Fraction(10) ** (timescale.unit.to_exponent() + 9)
        if samplerate_hz is None and not names_an_analyzer(self._waveform.version):
            return TickScale(Timebase(tick_ns, source="the timescale of a simulator's FST"))
        variables = [variable for variable, place in self._bits if place == 0]
        stamps = {stamp for variable in variables for stamp, _ in variable.signal}
        grid = TimestampGrid(tick_ns, None, samplerate_hz)
        grid.add(np.array(sorted(stamps), np.int64))
        return grid.scale(rounding=1)

    def blocks(self, selection: Selection) -> Iterator[EdgeBlock]:
        masks = positions_by_channel(selection) or {0: 0}
        with _library_errors(self.path):
            signals = [self._bits[channel][0].signal for channel in masks]
            last_stamps = [signal[len(signal) - 1][0] for signal in signals if len(signal)]
            end_stamp = max([self._end_stamp, *last_stamps])
            lines = [(settled(self._line(c, mask, end_stamp)), mask) for c, mask in masks.items()]
            yield from settled(map(self._scale.retimed, merged(lines)))

    def _line(self, channel: int, mask: int, end_stamp: int) -> Iterator[EdgeBlock]:
        variable, place = self._bits[channel]
        changes = iter(variable.signal)
        while some := list(islice(changes, _CHANGES_AT_ONCE)):
            stamps = np.array([stamp for stamp, _ in some], np.int64)
            states = np.array([_state(value, place, mask) for _, value in some], np.uint64)
            yield block_of_states(stamps, states, int(stamps[-1]))
        yield block_of_states(np.empty(0, np.int64), np.empty(0, np.uint64), end_stamp)
