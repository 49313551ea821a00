"""The parallel decoder from end to end."""

from collections.abc import Iterable, Mapping, Sequence

from decoders.checks.catalogue import NEEDS_ANALOG, in_order, plain_check
from decoders.checks.findings import Findings
from decoders.checks.intervals import IntervalChecker
from decoders.checks.verdicts import Check, Finding
from decoders.controllers.screen import snapshot
from decoders.controllers.session import wait_checkers
from decoders.core.changes import UNDEFINED_SHIFT, Changes, ChangeStream
from decoders.core.edges import EdgeBlock, Timebase
from decoders.core.result import Decoded, histograms_of, protocol_check, withdraw
from decoders.core.target import Target
from decoders.core.transfers import TransferLog
from decoders.parallel.controller_port import CapturedLines, ControllerPort
from decoders.parallel.diagnosis import report_timing
from decoders.parallel.framing import UnstrobedReadWatch
from decoders.parallel.strobes import E2, E
from decoders.parallel.timing import STROBE_CHECKS

_SIGNS_OF_A_MISSED_STROBE = ("strobes-may-be-missing", "data-lines-missing", "init-power-on-only")


def decode_parallel(
    blocks: Iterable[EdgeBlock],
    timebase: Timebase,
    target: Target,
    wiring: CapturedLines,
    findings: Findings | None = None,
) -> Decoded:
    """`blocks` are in the order of PARALLEL_SIGNALS. `findings` may hold a lower layer's."""
    findings = findings or Findings(timebase)
    checkers = {
        name: IntervalChecker(name, target.limits[name], timebase)
        for name in (*STROBE_CHECKS, "TR", "TF")
    }
    checkers |= wait_checkers(target, timebase)
    enables = (E, E2) if wiring.second_enable else (E,)
    ports = [ControllerPort(enable, wiring, target, findings, checkers) for enable in enables]
    stream, unstrobed = ChangeStream(), UnstrobedReadWatch(findings)
    for block in blocks:
        changes = stream.take(block)
        if len(changes):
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
    for port in ports:
        port.feed(Changes.none(), stream.first_tick or 0, final=True)
        port.session.finish()

    checks = _checks(checkers, wiring)
    found = _diagnose(findings, ports, checkers, checks, wiring)
    transfers = TransferLog.merged([port.session.log for port in ports])
    checks["PROTOCOL"] = protocol_check(found, len(transfers))
    chips = [port.session.chip for port in ports]
    alone, paired = ports[0].strobes_alone, ports[0].strobes_in_pairs
    wide = alone > paired if wiring.low_lines else not paired and "data-lines-missing" in findings
    return Decoded(
        bus="parallel8" if wide else "parallel4",
        transfers=transfers,
        checks=in_order(checks),
        findings=found,
        chips=chips,
        with_init=any(port.start and port.start.with_init for port in ports),
        screen=snapshot(chips, target.geometry, target.rom),
        histograms=histograms_of(checkers),
    )


def _diagnose(
    findings: Findings,
    ports: Sequence[ControllerPort],
    checkers: Mapping[str, IntervalChecker],
    checks: dict[str, Check],
    wiring: CapturedLines,
) -> list[Finding]:
    """All the findings. Failures that may be the capture's own are withdrawn from `checks`."""
    missed = _may_miss_edges(findings.timebase, ports, checks)
    guessed = "phase-uncertain" in findings
    if not guessed:  # Or a slip shows only that the guess was wrong.
        for port in ports:
            port.steps.report(findings, port.startup.resync_ticks, doubtful=missed)
    report_timing(findings, checkers, checks, behind_expander=wiring.behind_expander)
    found = findings.in_order()
    derailed = missed and any(sign in findings for sign in _SIGNS_OF_A_MISSED_STROBE)
    if guessed or derailed:
        found = withdraw(checks, found, ("BUSY",), "the nibbles may be paired wrongly")
    if derailed:
        found = withdraw(checks, found, ("INIT",), "the capture may have missed a strobe")
    if missed:
        reason = "at this sample rate two pulses of E may look like one"
        found = withdraw(checks, found, ("TAS", "TDDR"), reason)
    return found


def _may_miss_edges(
    timebase: Timebase, ports: Sequence[ControllerPort], checks: Mapping[str, Check]
) -> bool:
    """A level of E that lasts one sample may elsewhere have fallen between two.

    If it is short enough to fail, it is a glitch or a fault, and no sign of too low a rate.
    """
    shortest = {
        "TPW": min(port.timer.shortest_high_ticks for port in ports),
        "TC": min(port.timer.shortest_low_ticks for port in ports),
    }
    return any(
        ticks <= timebase.one_sample_ticks and checks[name].verdict != "fail"
        for name, ticks in shortest.items()
    )


def time_enable(
    blocks: Iterable[EdgeBlock], timebase: Timebase, target: Target, findings: Findings
) -> Decoded:
    """TC and TPW from a capture that holds E but not the lines that it latches."""
    wiring = CapturedLines(low_lines=False, rw=False)
    decoded = decode_parallel(blocks, timebase, target, wiring)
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


def _checks(checkers: Mapping[str, IntervalChecker], wiring: CapturedLines) -> dict[str, Check]:
    if wiring.behind_expander:
        no_read = "A read's timing cannot be seen through an expander."
    elif wiring.rw:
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
