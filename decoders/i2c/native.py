"""From the frames to a display that speaks I2C itself, with no backpack, to its transfers."""

import numpy as np

from decoders.checks.findings import Findings
from decoders.controllers.hd44780 import FUNCTION_SET, opcode
from decoders.controllers.screen import snapshot
from decoders.controllers.session import wait_checkers
from decoders.controllers.st7032 import FOLLOWER
from decoders.core.edges import Flags
from decoders.core.result import Decoded, histograms_of
from decoders.core.target import Target
from decoders.core.transfers import INSTRUCTION, Batch
from decoders.i2c.bits import OPEN, Frames
from decoders.i2c.control_bytes import CONTROL_CO, CONTROL_RS, payload
from decoders.i2c.session import I2cSession

_CONTROL_BITS = CONTROL_CO | CONTROL_RS


def opens_with_control_bytes(frames: Frames, address: int) -> bool:
    """0x3E is an expander's address too, but its writes do not open with a control byte."""
    writes = (frames.addresses == address) & ~frames.reads & (frames.lengths > 1)
    controls = frames.values[frames.firsts[writes] + 1]
    proper = (controls & ~np.uint8(_CONTROL_BITS) == 0) & (frames.lengths[writes] > 2)
    return 2 * int(np.count_nonzero(proper)) > len(controls)


def held_in_reset(frames: Frames) -> Flags:
    """For each frame, whether RST was low as it began."""
    began = np.searchsorted(frames.reset_falls, frames.starts, "right")
    held: Flags = began > np.searchsorted(frames.reset_rises, frames.starts, "right")
    return held


def _transfers(frames: Frames, address: int) -> Batch:
    chosen = (frames.addresses == address) & ~frames.reads & frames.acks[frames.firsts]
    chosen &= ~held_in_reset(frames)
    values = frames.values.tobytes()
    rows: list[int] = []
    kinds: list[bool] = []
    for first, n in zip(
        frames.firsts[chosen].tolist(), frames.lengths[chosen].tolist(), strict=True
    ):
        for position, is_data, _ in payload(values[first + 1 : first + n]):
            rows.append(first + 1 + position)
            kinds.append(is_data)
    index = np.array(rows, np.intp)
    ticks, never = frames.byte_ticks[index], np.zeros(len(rows), np.bool_)
    return Batch(
        ticks, ticks, np.array(kinds, np.uint8), frames.values[index].astype(np.int16), never, never
    )


def decode_native(frames: Frames, address: int, target: Target, findings: Findings) -> Decoded:
    checkers = wait_checkers(target, frames.timebase)
    session = I2cSession(target, findings, checkers["BUSY"], checkers["INIT"])
    batch = _transfers(frames, address)
    with_init = _opens_with_init(batch)
    if with_init:
        session.begin_with_init()
    resets = np.searchsorted(batch.starts, frames.reset_falls).tolist()
    pulses = zip(frames.reset_falls.tolist(), frames.reset_rises.tolist(), strict=True)
    for rows in np.split(np.arange(len(batch)), resets):
        if len(rows):
            session.feed(batch[rows])
        if pulse := next(pulses, None):
            fall, rise = pulse
            session.reset(
                None if fall == frames.first_tick else fall, None if rise == OPEN else rise
            )
    session.finish()
    findings.warn_at(
        frames.starts[(frames.addresses == address) & frames.reads],
        "st7032-read-attempt",
        "The frame at {at} tries to read, but on I2C this controller can only be written.",
        "Wait out the execution time instead of polling, and probe with a write.",
    )
    return Decoded(
        bus="i2c",
        transfers=session.log,
        checks={
            "BUSY": checkers["BUSY"].check("The capture has fewer than two bytes."),
            "INIT": checkers["INIT"].check(
                "The capture holds no reset, and no start of the follower."
            ),
        },
        findings=[],
        chips=[session.chip],
        with_init=with_init,
        resets=resets,
        screen=snapshot([session.chip], target.geometry, target.rom),
        settings=session.rules.settings(session.chip),
        histograms=histograms_of(checkers),
    )


def _opens_with_init(batch: Batch) -> bool:
    """A running display gets a Function Set too, to reach the table with contrast and icons."""
    opening = batch.values[np.logical_and.accumulate(batch.kinds == INSTRUCTION)].tolist()
    return (
        bool(opening)
        and opcode(opening[0]) == FUNCTION_SET
        and any(code < FUNCTION_SET or code & 0xF0 == FOLLOWER for code in opening)
    )
