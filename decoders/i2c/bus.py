"""The I2C decoder from end to end: find the display among the devices, then decode and time it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from decoders.checks.catalogue import NO_SAMPLE_RATE, in_order, plain_check
from decoders.checks.findings import FIRST, Findings
from decoders.checks.verdicts import Check
from decoders.controllers.families import HD44780, families_at
from decoders.controllers.family import Family
from decoders.core.edges import EdgeBlock
from decoders.core.result import Decoded, histograms_of, protocol_check, withdraw
from decoders.core.target import Backpack, Target
from decoders.core.transfers import TransferLog
from decoders.i2c.backpack import EXPANDER_ADDRESSES, backlight_on, fit, port_edges, recognise
from decoders.i2c.bits import Frames
from decoders.i2c.native import decode_native, held_in_reset, opens_with_control_bytes
from decoders.i2c.timing import WHY_UNMEASURED, time_frames
from decoders.parallel.bus import decode_parallel
from decoders.parallel.controller_port import CapturedLines


@dataclass(frozen=True)
class Display:
    """A display on the bus."""

    address: int
    family: Family
    backpack: Backpack | None = None
    recognised: bool = False
    """The backpack was picked from the traffic, not named."""


def find_displays(
    frames: Frames,
    boards: Sequence[Backpack],
    family: Family | None,
    board: Backpack | None,
    address: int | None,
) -> list[Display]:
    """The displays on the bus, the busiest first. The last three are what the user named."""
    traffic = np.bincount(frames.addresses, frames.lengths, 128)
    if family and family.on_i2c:
        possible = family.addresses if address is None else (address,)
        return [Display(device, family) for device in possible if traffic[device]]
    possible = tuple(range(128)) if address is None else (address,)
    seen = sorted((a for a in possible if traffic[a]), key=lambda a: -traffic[a])
    expanders = [a for a in seen if a in (*EXPANDER_ADDRESSES, address)]
    if board is not None:
        best = sorted(expanders, key=lambda a: -fit(frames, a, board))[:1]
        return [Display(device, HD44780, board) for device in best]
    displays = []
    for device in seen:
        if families_at(device) and opens_with_control_bytes(frames, device):
            displays += [Display(device, families_at(device)[0])] if family is None else []
        elif device in expanders and (found := recognise(frames, device, boards)):
            displays.append(Display(device, HD44780, found, recognised=True))
    return displays


def _why_no_display(frames: Frames) -> tuple[str, str]:
    """The message and the fix."""
    if not len(frames):
        return "The capture holds no I2C frame.", "Check that SCL and SDA are not swapped."
    calls = np.bincount(frames.addresses, minlength=128)
    present = sorted(set(frames.addresses[frames.acks[frames.firsts]].tolist()))
    devices = ", ".join(f"0x{address:02X}" for address in present)
    absent = [a for a in (EXPANDER_ADDRESSES if present else range(128)) if a not in present]
    wanted = max(absent, key=lambda a: calls[a], default=0)
    # A scan calls every address alike.
    if calls[wanted] > 2 * np.median(calls) + 1 or not present:
        whom = f"0x{wanted:02X}" if calls[wanted] > np.median(calls) else "any address"
        return (
            f"Nothing acknowledges {whom}." + f" There are devices at {devices}." * bool(present),
            "Check the supply, the wires and the address: a PCF8574 is at 0x20 to 0x27, a PCF8574A "
            "at 0x38 to 0x3F, and an ST7032 at 0x3E.",
        )
    return (
        f"No display was recognised among the devices at {devices}.",
        "If there is one, name it with --controller st7032, or with --backpack and --address.",
    )


def _report_undersampling(frames: Frames, findings: Findings) -> None:
    if frames.undersampled:
        findings.add(
            "clocks-may-be-missing",
            "warning",
            frames.first_tick,
            "SCL's pulses are a sample long, and some fit no whole frame, so the bytes and "
            "their acknowledges cannot be trusted.",
            "Capture again at ten times the SCL frequency or more.",
            check="PROTOCOL",
            order_tick=FIRST,
        )


def without_display(frames: Frames, findings: Findings) -> Decoded:
    tick = int(frames.starts[0]) if len(frames) else frames.first_tick
    findings.add("no-display", "warning", tick, *_why_no_display(frames))
    _report_undersampling(frames, findings)
    reason = "There is no display on the bus."
    if frames.timebase.tick_ns is None:
        reason += f" {NO_SAMPLE_RATE}"
    names = (*WHY_UNMEASURED, "ACK", "BUSY", "INIT")
    checks = {name: plain_check(name, "not-measured", reason) for name in names}
    return Decoded(
        bus="i2c",
        transfers=TransferLog(frames.timebase),
        checks=in_order(checks),
        findings=findings.in_order(),
        frames=frames,
    )


def decode_display(
    blocks: Callable[[], Iterable[EdgeBlock]],
    frames: Frames,
    display: Display,
    target: Target,
    findings: Findings,
) -> Decoded:
    """`blocks` streams the capture again, in the order of I2C_SIGNALS."""
    board = display.backpack
    if board is None:
        decoded = decode_native(frames, display.address, target, findings)
    else:
        decoded = _decode_backpack(frames, display, board, target, findings)
    chosen = frames.addresses == display.address
    checkers = time_frames(blocks(), frames, chosen, board.limits if board else target.limits)
    checks = decoded.checks | {
        name: checkers[name].check(why) for name, why in WHY_UNMEASURED.items()
    }
    checks["ACK"] = _acknowledges(frames, display, findings)
    _report_undersampling(frames, findings)
    found = findings.in_order()
    checks["PROTOCOL"] = protocol_check(found, len(decoded.transfers))
    if frames.undersampled:
        found = withdraw(checks, found, list(checks), "the capture misses edges")
    return replace(
        decoded,
        checks=in_order(checks),
        findings=found,
        frames=frames,
        display_address=display.address,
        histograms=decoded.histograms | histograms_of(checkers),
    )


def _decode_backpack(
    frames: Frames, display: Display, board: Backpack, target: Target, findings: Findings
) -> Decoded:
    wiring = CapturedLines(low_lines=False, rw=board.rw is not None, behind_expander=True)
    edges = port_edges(frames, display.address, board)
    decoded = decode_parallel(edges, frames.timebase, target, wiring, findings)
    if display.recognised and not decoded.with_init:
        findings.add(
            "backpack-assumed",
            "info",
            frames.first_tick,
            f"E fits the {board.name} backpack, but with no init to confirm the other pins, a "
            "board wired otherwise would decode wrongly.",
            "Name the board with --backpack if the text looks wrong.",
        )
    pins = {"RS": board.rs, "RW": board.rw, "E": board.e, "BL": board.backlight}
    pins |= {f"DB{4 + n}": bit for n, bit in enumerate(board.data)}
    decoded.bus = "backpack"
    decoded.settings = {
        "backpack": board.name,
        "expander": board.chip,
        "address": f"0x{display.address:02X}",
        "pins": ",".join(f"{pin}={bit}" for pin, bit in pins.items() if bit is not None),
        "backlight_on": backlight_on(frames, display.address, board),
    }
    return decoded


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
