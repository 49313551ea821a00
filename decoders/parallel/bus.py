"""The parallel decoder from end to end."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from decoders.checks.catalogue import NEEDS_ANALOG, in_order, plain_check
from decoders.checks.findings import Findings
from decoders.checks.intervals import IntervalChecker
from decoders.checks.verdicts import Check, Finding
from decoders.controllers.screen import snapshot
from decoders.controllers.session import wait_checkers
from decoders.core.changes import UNDEFINED_SHIFT, Changes, ChangeStream
from decoders.core.edges import EdgeBlock, Timebase
from decoders.core.result import Decoded, histograms_of, protocol_check
from decoders.core.target import Target
from decoders.core.transfers import TransferLog
from decoders.parallel.causes import diagnose, doubt_of_display
from decoders.parallel.controller_port import CapturedLines, ControllerPort
from decoders.parallel.framing import UnstrobedReadWatch
from decoders.parallel.strobes import E2, E
from decoders.parallel.timing import STROBE_CHECKS


def decode_parallel(
    blocks: Iterable[EdgeBlock],
    timebase: Timebase,
    target: Target,
    lines: CapturedLines,
    findings: Findings | None = None,
    *,
    must_be_recognised: bool = False,
) -> Decoded:
    """`blocks` are in the order of PARALLEL_SIGNALS. `findings` may hold a lower layer's.

    With `must_be_recognised`, nobody has said what is on the bus, so there is a verdict only if the
    traffic shows a display of a kind that we model.
    """
    findings = findings or Findings(timebase)
    given = findings.in_order()
    checkers = {
        name: IntervalChecker(name, target.limits[name], timebase)
        for name in (*STROBE_CHECKS, "TR", "TF")
    }
    checkers |= wait_checkers(target, timebase)
    enables = (E, E2) if lines.second_enable else (E,)
    ports = [ControllerPort(enable, lines, target, findings, checkers) for enable in enables]
    doubt = _feed(ports, blocks, findings, must_be_recognised=must_be_recognised)
    if doubt is not None:
        return _without_display(doubt, given, timebase, ports[0].opening.first_tick)

    checks = _checks(checkers, lines)
    found = diagnose(findings, ports, checkers, checks, behind_expander=lines.behind_expander)
    transfers = TransferLog.merged([port.session.log for port in ports])
    checks["PROTOCOL"] = protocol_check(found, len(transfers))
    if not any(port.opening.strobes for port in ports):
        reason = "E never pulses, so no byte reached a display. Check the wire and the probe of E."
        checks["PROTOCOL"] = replace(checks["PROTOCOL"], detail=reason)
    if "unsupported-device" in findings and "controller" in target.assumed:
        reason = "The limits of this controller are not known. See unsupported-device."
        checks = {name: plain_check(name, "not-measured", reason) for name in checks}
        checks["PROTOCOL"] = plain_check("PROTOCOL", "inconclusive", reason)
        device = next(finding for finding in found if finding.id == "unsupported-device")
        found = [replace(device, check="PROTOCOL"), *given]
        checkers = {}
    chips = [port.session.chip for port in ports]
    return Decoded(
        bus="parallel8" if _is_eight_bit(ports[0], lines, findings) else "parallel4",
        transfers=transfers,
        checks=in_order(checks),
        findings=found,
        chips=chips,
        with_init=any(port.start and port.start.with_init for port in ports),
        screen=snapshot(chips, target.geometry, target.rom),
        histograms=histograms_of(checkers),
    )


def _feed(
    ports: Sequence[ControllerPort],
    blocks: Iterable[EdgeBlock],
    findings: Findings,
    *,
    must_be_recognised: bool,
) -> str | None:
    """Read the capture through. Returns what speaks against a display, if one must be shown."""
    stream, unstrobed = ChangeStream(), UnstrobedReadWatch(findings)
    doubt = None
    for block in blocks:
        changes = stream.take(block)
        if doubt is not None or not len(changes):
            continue
        unstrobed.feed(changes)
        if block.undefined is not None:
            findings.warn_at(
                changes.ticks[changes.rose((E | E2) << UNDEFINED_SHIFT)],
                "undefined-level",
                "E turns undefined (x or z) at {at}, so the display may see a strobe there.",
                "Drive E at all times.",
                check="PROTOCOL",
            )
        for port in ports:
            port.feed(changes, stream.first_tick or 0)
        if must_be_recognised and ports[0].opening.is_full:
            doubt, must_be_recognised = doubt_of_display(ports[0]), False
    for port in ports:
        port.feed(Changes.none(), stream.first_tick or 0, final=True)
        port.session.finish()
    return doubt_of_display(ports[0]) if must_be_recognised else doubt


def _is_eight_bit(port: ControllerPort, lines: CapturedLines, findings: Findings) -> bool:
    if not lines.low_lines:
        return not port.strobes_in_pairs and "data-lines-missing" in findings
    if "stray-function-set" in findings:
        return port.opening.eight_lines
    return port.strobes_alone > port.strobes_in_pairs


def _without_display(doubt: str, given: list[Finding], timebase: Timebase, tick: int) -> Decoded:
    reason = "No display was recognised in the traffic."
    names = (*STROBE_CHECKS, "TR", "TF", "BUSY", "INIT")
    checks = {name: plain_check(name, "not-measured", reason) for name in names}
    finding = Finding(
        id="no-display",
        severity="warning",
        t_ns=timebase.time_ns(tick),
        message=f"The traffic does not look like a character display's: {doubt}.",
        fix="Check the probes and their ground. If there is a display, name it with --module or "
        "--controller, or leave out any noise before its traffic with --from.",
    )
    return Decoded(
        bus="parallel4",
        transfers=TransferLog(timebase),
        checks=in_order(checks),
        findings=[finding, *given],
    )


def time_enable(
    blocks: Iterable[EdgeBlock], timebase: Timebase, target: Target, findings: Findings
) -> Decoded:
    """TC and TPW from a capture that holds E but not the lines that it latches."""
    lines = CapturedLines(low_lines=False, rw=False)
    decoded = decode_parallel(blocks, timebase, target, lines)
    timed = ("TC", "TPW", "TR", "TF")
    reason = "The capture does not hold RS and the data lines."
    return Decoded(
        bus=decoded.bus,
        transfers=TransferLog(timebase),
        checks={
            name: check if name in timed else plain_check(name, "not-measured", reason)
            for name, check in decoded.checks.items()
        },
        findings=findings.in_order() + [f for f in decoded.findings if f.check in timed],
        histograms={name: h for name, h in decoded.histograms.items() if name in timed},
    )


def _checks(checkers: Mapping[str, IntervalChecker], lines: CapturedLines) -> dict[str, Check]:
    if lines.behind_expander:
        no_read = "A read's timing cannot be seen through an expander."
    elif lines.rw:
        no_read = "The capture has no read that moves a data line."
    else:
        no_read = "RW was not captured, so every strobe is taken as a write."
    reasons = {
        "TC": "The capture has fewer than two whole pulses of E.",
        "TPW": "The capture has no whole pulse of E.",
        "TR": NEEDS_ANALOG,
        "TF": NEEDS_ANALOG,
        "TAS": "RS and RW never move before a strobe.",
        "TAH": "RS and RW never move after a strobe.",
        "TDSW": "The data lines never move before a write.",
        "TH": "The data lines never move after a write.",
        "TDDR": no_read,
        "TH_READ": no_read,
        "BUSY": "The capture has fewer than two bytes.",
        "INIT": "The capture does not hold a whole init.",
    }
    return {name: checkers[name].check(reason) for name, reason in reasons.items()}
