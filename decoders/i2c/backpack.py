"""Port writes to a PCF8574 or MCP23008, turned back into the parallel edges that they make."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from decoders.controllers.pairing import HIGH_LINES, RS, RW
from decoders.core.edges import EdgeBlock, Levels
from decoders.core.target import Backpack
from decoders.i2c.bits import Frames, Indexes
from decoders.parallel.strobes import E

EXPANDER_ADDRESSES = (*range(0x20, 0x28), *range(0x38, 0x40))
_MCP23008_PORT_REGISTERS = (0x09, 0x0A)
_MCP23008_LAST_REGISTER = 0x0A
_BYTES_TO_RECOGNISE = 4096
_FEWEST_STROBES = 4
_ROWS_PER_BLOCK = 200_000


def _port_bytes(frames: Frames, address: int, chip: str) -> tuple[Indexes, NDArray[np.bool_]]:
    """The bytes that set or sample the port, and which of them are samples."""
    chosen = (frames.addresses == address) & frames.acks[frames.firsts]
    rows, places = frames.bytes_of(chosen)
    reads = frames.values[rows - places] & 1 == 1
    if chip == "pcf8574":
        port = places > 0
    else:
        registers = frames.values[np.minimum(rows - places + 1, rows)]
        port = (places > 1) & ~reads & np.isin(registers, _MCP23008_PORT_REGISTERS)
    return rows[port], reads[port]


def _chip_at(frames: Frames, address: int) -> str:
    """Every write to an MCP23008 begins with a register, and nearly all with the port's."""
    writes = (frames.addresses == address) & ~frames.reads & (frames.lengths > 1)
    openers = frames.values[frames.firsts[writes] + 1]
    to_port = np.isin(openers, _MCP23008_PORT_REGISTERS) & (frames.lengths[writes] > 2)
    registers_only = len(openers) and (openers <= _MCP23008_LAST_REGISTER).all()
    return "mcp23008" if registers_only and to_port.any() else "pcf8574"


def _levels(port: NDArray[np.uint8], board: Backpack) -> Levels:
    pins = [(board.rs, RS), (board.rw, RW), (board.e, E)]
    pins += [(bit, 0x10 << n) for n, bit in enumerate(board.data)]
    table = [
        sum(line for bit, line in pins if bit is not None and v >> bit & 1) for v in range(256)
    ]
    return np.array(table, np.uint32)[port]


def fit(frames: Frames, address: int, board: Backpack) -> float:
    """The share of port changes that move E: over a half for the right board, under for others."""
    rows, reads = _port_bytes(frames, address, board.chip)
    port = frames.values[rows[~reads][:_BYTES_TO_RECOGNISE]]
    levels = _levels(port, board)
    moved = levels[1:] ^ levels[:-1]
    latched = levels[:-1][(moved & levels[:-1] & E) != 0]
    # A blinking LED on an expander toggles one pin too, but carries no data.
    if len(latched) < _FEWEST_STROBES or not np.ptp(latched & HIGH_LINES):
        return 0
    return int(np.count_nonzero(moved & E)) / int(np.count_nonzero(port[1:] != port[:-1]))


def recognise(frames: Frames, address: int, boards: Sequence[Backpack]) -> Backpack | None:
    chip = _chip_at(frames, address)
    fits = [(fit(frames, address, board), board) for board in boards if board.chip == chip]
    best, board = max(fits, key=lambda pair: pair[0], default=(0, None))
    return board if best > 0.5 else None


def backlight_on(frames: Frames, address: int, board: Backpack) -> bool | None:
    rows, reads = _port_bytes(frames, address, board.chip)
    written = frames.values[rows[~reads]]
    if board.backlight is None or not len(written):
        return None
    return int(written[-1]) >> board.backlight & 1 == board.backlight_on


def port_edges(frames: Frames, address: int, board: Backpack) -> Iterator[EdgeBlock]:
    """The module's pins, which move at each byte's acknowledge."""
    rows, reads = _port_bytes(frames, address, board.chip)
    first_write = int(np.argmin(reads)) if not reads.all() else len(rows)
    rows, reads = rows[first_write:], reads[first_write:]
    sampled = _levels(frames.values[rows], board)
    written = sampled[np.maximum.accumulate(np.where(reads, 0, np.arange(len(rows))))]
    # While the module drives the data lines, only a read of the port shows them.
    driven = written & (E | RW) == E | RW
    levels = np.where(driven, written & ~np.uint32(HIGH_LINES), written)
    levels |= np.where(driven & reads, sampled & HIGH_LINES, 0).astype(np.uint32)
    undefined = np.where(driven & ~reads, HIGH_LINES, 0).astype(np.uint32)
    ticks = frames.byte_ticks[rows]
    for first in range(0, len(rows), _ROWS_PER_BLOCK):
        part = slice(first, first + _ROWS_PER_BLOCK)
        yield EdgeBlock(ticks[part], levels[part], int(ticks[part][-1]), undefined[part])
