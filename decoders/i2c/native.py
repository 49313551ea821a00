"""From the frames to a display that speaks I2C itself, with no backpack, to its transfers."""

from dataclasses import replace

import numpy as np

from decoders.checks.findings import FIRST, Findings
from decoders.checks.verdicts import Finding
from decoders.controllers.families import FAMILIES
from decoders.controllers.hd44780 import DISPLAY_CONTROL, FUNCTION_SET, opcode
from decoders.controllers.screen import snapshot
from decoders.controllers.session import wait_checkers
from decoders.controllers.st7032 import FOLLOWER
from decoders.core.edges import Flags
from decoders.core.result import Decoded, histograms_of
from decoders.core.target import Target
from decoders.core.transfers import INSTRUCTION, Batch
from decoders.diagnosis.control_lines import text_among_instructions
from decoders.i2c.bits import OPEN, Frames, Indexes
from decoders.i2c.control_bytes import CONTROL_CO, CONTROL_RS
from decoders.i2c.session import I2cSession

_STANDARD_MODE_BYTE_NS = 90_000
_MOST_SEARCHED = 300


def held_in_reset(frames: Frames) -> Flags:
    """For each frame, whether RST was low as it began."""
    began = np.searchsorted(frames.reset_falls, frames.starts, "right")
    held: Flags = began > np.searchsorted(frames.reset_rises, frames.starts, "right")
    return held


def payload_bytes(frames: Frames, chosen: Flags) -> tuple[Indexes, Flags]:
    """The bytes of these writes that the controller executes, and which of them are data."""
    rows, places = frames.bytes_of(chosen & (frames.lengths > 2))
    values = frames.values
    # Control bytes stand at the odd places, up to the first one that has Co clear.
    is_last_control = (places % 2 == 1) & (values[rows] & CONTROL_CO == 0)
    earlier = np.cumsum(is_last_control) - is_last_control
    streamed = earlier > earlier[np.arange(len(rows)) - places]
    is_control = (places % 2 == 1) & ~streamed
    controls = np.maximum.accumulate(np.where(is_control, rows, 0))
    executed = (places > 0) & ~is_control
    return rows[executed], values[controls[executed]] & CONTROL_RS != 0


def _transfers(frames: Frames, address: int) -> Batch:
    chosen = (frames.addresses == address) & ~frames.reads & frames.acks[frames.firsts]
    rows, is_data = payload_bytes(frames, chosen & ~held_in_reset(frames))
    ticks, never = frames.byte_ticks[rows], np.zeros(len(rows), np.bool_)
    values = frames.values[rows].astype(np.int16)
    return Batch(ticks, ticks, is_data.astype(np.uint8), values, never, never)


def _with_fix_for_a_stream(finding: Finding, frames: Frames) -> Finding:
    """A host cannot wait within a frame, so a wait that is missing there needs another fix."""
    tick_ns, t_ns = frames.timebase.tick_ns, finding.t_ns
    if finding.severity != "error" or not finding.limit_ns or tick_ns is None or t_ns is None:
        return finding
    tick = float((t_ns - frames.timebase.origin_ns) / tick_ns)
    row = int(np.abs(frames.byte_ticks - tick).argmin())
    frame = int(np.searchsorted(frames.firsts, row, "right")) - 1
    ends_its_frame = row == frames.firsts[frame] + frames.lengths[frame] - 1
    if ends_its_frame or not frames.starts[frame] < tick < frames.ends[frame]:
        return finding
    fix = f"Split the frame after that byte. {finding.fix}"
    if finding.limit_ns < _STANDARD_MODE_BYTE_NS:
        fix += " A clock of 100 kHz leaves enough time too."
    return replace(finding, fix=fix)


def _report_text_as_instructions(batch: Batch, findings: Findings) -> None:
    if (batch.kinds != INSTRUCTION).any():
        return
    codes = bytes(batch.values[:_MOST_SEARCHED].tolist())
    if text := text_among_instructions(codes):
        tick = int(batch.starts[codes.index(text.encode())])
        findings.add(
            "wrong-control-byte",
            "error",
            tick,
            f'The text "{text}" at {findings.at(tick)} arrives as instructions, because its '
            "control byte does not have the RS bit set.",
            "Send the control byte 40 before text, and 00 before instructions.",
            check="PROTOCOL",
            order_tick=FIRST,
        )


def decode_native(frames: Frames, address: int, target: Target, findings: Findings) -> Decoded:
    checkers = wait_checkers(target, frames.timebase)
    session = I2cSession(target, findings, checkers["BUSY"], checkers["INIT"])
    batch = _transfers(frames, address)
    with_init = _opens_with_init(batch)
    if with_init:
        session.begin_with_init()
    _report_text_as_instructions(batch, findings)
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
    no_init = "No wait in the init of this controller is known, apart from those that BUSY covers."
    if FAMILIES[target.family].makes_lcd_voltage:
        no_init = "The capture holds no reset, and does not switch the voltage follower on."
    return Decoded(
        bus="i2c",
        transfers=session.log,
        checks={
            "BUSY": checkers["BUSY"].check("The capture has fewer than two bytes."),
            "INIT": checkers["INIT"].check(no_init),
        },
        findings=[_with_fix_for_a_stream(finding, frames) for finding in findings.in_order()],
        chips=[session.chip],
        with_init=with_init,
        resets=resets,
        screen=snapshot([session.chip], target.geometry, target.rom),
        settings=session.rules.settings(session.chip),
        histograms=histograms_of(checkers),
    )


def _opens_with_init(batch: Batch) -> bool:
    """A running display gets a Function Set too, to reach the table with contrast and icons."""
    is_instruction = batch.kinds == INSTRUCTION
    opening = batch.values[np.logical_and.accumulate(is_instruction)].tolist()
    if not opening or opcode(opening[0]) != FUNCTION_SET:
        return False
    signs = {opcode(code) for code in opening if code < FUNCTION_SET or code & 0xF0 == FOLLOWER}
    # Some firmware repeats Function Set and Display On before each screen, in case of noise.
    repeated = opening[0] in batch.values[is_instruction][len(opening) :]
    return bool(signs) and not (signs == {DISPLAY_CONTROL} and repeated)
