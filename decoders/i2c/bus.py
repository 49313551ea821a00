"""The I2C decoder from end to end: find the display among the devices, then decode and time it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from decoders.checks.catalogue import NO_SAMPLE_RATE, in_order, plain_check
from decoders.checks.findings import Findings
from decoders.checks.verdicts import Check
from decoders.controllers.families import HD44780
from decoders.controllers.family import Family
from decoders.core.result import Decoded, protocol_check, withdraw
from decoders.core.target import Backpack, Target
from decoders.core.transfers import TransferLog
from decoders.diagnosis.consequences import WRONG_WIRES
from decoders.i2c.absence import report_absence, report_wrong_backpack, shifted_from
from decoders.i2c.backpack import decode_backpack
from decoders.i2c.bits import Frames
from decoders.i2c.integrity import (
    BusReading,
    report_broken_frames,
    report_spikes,
    report_undersampling,
)
from decoders.i2c.native import decode_native, held_in_reset
from decoders.i2c.recognition import Display, Named, named_display, survey
from decoders.i2c.timing import WHY_UNMEASURED, time_frames


def decode_i2c(
    reading: BusReading,
    boards: Sequence[Backpack],
    named: Named,
    target_for: Callable[[Family], Target],
    findings: Findings,
) -> tuple[Target, Decoded, Display | None]:
    """`target_for` gives the figures for a display of the family that the traffic shows."""
    frames = reading.frames
    report_undersampling(frames, findings)
    found = survey(frames, boards, named.address)
    displays = [
        display
        for display in named_display(frames, named, found)
        if not shifted_from(frames, display.address)
    ]
    if not displays:
        report_absence(frames, named, found, findings)
        reason = "No display was recognised on the bus."
        return target_for(HD44780), _undecoded(frames, findings, reason), None
    report_spikes(reading, findings)
    display, *others = displays
    target = target_for(display.family)
    if report_wrong_backpack(frames, display, found, findings):
        decoded = _undecoded(frames, findings, "The traffic is not meant for this display.")
        decoded.checks["PROTOCOL"] = plain_check(
            "PROTOCOL", "fail", "See wrong-backpack.", count=1, violations=1
        )
        return target, decoded, None
    if others:
        addresses = ", ".join(f"0x{other.address:02X}" for other in others)
        findings.add(
            "more-displays",
            "warning",
            frames.first_tick,
            f"This is the display at 0x{display.address:02X} alone; another is at {addresses}.",
            "Choose one with --address.",
        )
    decoded = _decode_bytes(frames, display, target, findings, guessed=named.backpack is None)
    return target, _with_bus_checks(decoded, reading, display, target, findings), display


def _undecoded(frames: Frames, findings: Findings, reason: str) -> Decoded:
    if frames.timebase.tick_ns is None:
        reason += f" {NO_SAMPLE_RATE}"
    names = (*WHY_UNMEASURED, "ACK", "BUSY", "INIT")
    return Decoded(
        bus="i2c",
        transfers=TransferLog(frames.timebase),
        checks=in_order({name: plain_check(name, "not-measured", reason) for name in names}),
        findings=findings.in_order(),
        frames=frames,
    )


def _decode_bytes(
    frames: Frames, display: Display, target: Target, findings: Findings, *, guessed: bool
) -> Decoded:
    board = display.backpack
    if board is None:
        return decode_native(frames, display.address, target, findings)
    decoded = decode_backpack(frames, display.address, board, target, findings)
    miswired = any(finding.id in WRONG_WIRES for finding in decoded.findings)
    if guessed and not decoded.with_init and not miswired:
        findings.add(
            "backpack-assumed",
            "info",
            frames.first_tick,
            f"The traffic makes sense for the {board.name} backpack, but the capture does not "
            "begin with an init that would confirm it.",
            "Name the board with --backpack if the text looks wrong.",
        )
    return decoded


def _with_bus_checks(
    decoded: Decoded, reading: BusReading, display: Display, target: Target, findings: Findings
) -> Decoded:
    frames, board = reading.frames, display.backpack
    chosen = frames.addresses == display.address
    limits = board.limits if board else target.limits
    timing, histograms = time_frames(reading.blocks(), frames, chosen, limits)
    checks = decoded.checks | timing | {"ACK": _acknowledges(frames, display, findings)}
    broken = not frames.undersampled and report_broken_frames(frames, display.address, findings)
    # The byte decoder may have reworded or withdrawn its own findings: keep its versions.
    own = {finding.id for finding in decoded.findings}
    found = decoded.findings + [f for f in findings.in_order() if f.id not in own]
    found.sort(key=lambda finding: finding.id != "i2c-frame-broken")
    checks["PROTOCOL"] = protocol_check(found, len(decoded.transfers))
    if frames.undersampled:
        found = withdraw(checks, found, list(checks), "the capture misses edges")
    elif broken:
        of_the_bytes = [name for name in checks if name not in timing]
        found = withdraw(checks, found, of_the_bytes, "some frames are broken")
    elif reading.spikes:
        found = withdraw(checks, found, ["ACK"], "the display may have taken a spike for a clock")
    return replace(
        decoded,
        checks=in_order(checks),
        findings=found,
        frames=frames,
        display_address=display.address,
        histograms=decoded.histograms | histograms,
    )


def _acknowledges(frames: Frames, display: Display, findings: Findings) -> Check:
    """The bytes that the display must acknowledge; in a read, the host acknowledges the rest."""
    chosen = (frames.addresses == display.address) & ~held_in_reset(frames)
    if display.backpack is None:
        chosen &= ~frames.reads
    rows, places = frames.bytes_of(chosen)
    rows = rows[(places == 0) | (frames.values[rows - places] & 1 == 0)]
    if not len(rows):
        return plain_check("ACK", "not-measured", "Nothing was written to the display.")
    missed = frames.byte_ticks[rows[~frames.acks[rows]]]
    if not len(missed):
        return plain_check("ACK", "pass", count=len(rows))
    tick = int(missed[0])
    detail = f"{len(missed)} of {len(rows)} bytes to 0x{display.address:02X} got no acknowledge"
    if display.family.weak_ack and len(missed) < len(rows):
        finding_id = "st7032-weak-ack"
        fix = "Its pull-down is weak: use 10 kOhm pull-ups, counting those on every board."
    else:
        finding_id, fix = "no-ack", "Check the supply, the address, RST and the pull-ups."
    message = f"{detail}, the first at {findings.at(tick)}."
    findings.add(finding_id, "error", tick, message, fix, count=len(missed), check="ACK")
    check = plain_check("ACK", "fail", f"{detail}.", count=len(rows), violations=len(missed))
    return replace(check, worst_at_ns=frames.timebase.time_ns(tick))
