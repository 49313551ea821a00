"""The parallel decoder from end to end."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from decoders.catalog import NEEDS_ANALOG, in_order, plain_check
from decoders.changes import Changes, ChangeStream
from decoders.edges import EdgeBlock, Timebase
from decoders.findings import Findings
from decoders.intervals import Gauge
from decoders.parallel.controller_port import ControllerPort, Wiring
from decoders.parallel.diagnosis import report_timing
from decoders.parallel.framing import UnstrobedReadWatch
from decoders.parallel.strobes import E2, E
from decoders.parallel.timing import STROBE_CHECKS
from decoders.result import Decoded, histograms_of, protocol_check
from decoders.screen import snapshot
from decoders.session import wait_gauges
from decoders.target import Target
from decoders.transfers import TransferLog
from decoders.verdicts import Check


def decode_parallel(
    blocks: Iterable[EdgeBlock],
    timebase: Timebase,
    target: Target,
    wiring: Wiring,
    findings: Findings | None = None,
) -> Decoded:
    """`blocks` are in the order of PARALLEL_SIGNALS. `findings` may hold a lower layer's."""
    findings = findings or Findings(timebase)
    gauges = {
        name: Gauge(name, target.limits[name], timebase) for name in (*STROBE_CHECKS, "TR", "TF")
    }
    gauges |= wait_gauges(target, timebase)
    enables = (E, E2) if wiring.second_enable else (E,)
    ports = [ControllerPort(enable, wiring, target, findings, gauges) for enable in enables]
    stream, unstrobed = ChangeStream(), UnstrobedReadWatch(findings)
    for block in blocks:
        changes = stream.take(block)
        if len(changes):
            unstrobed.feed(changes)
            for port in ports:
                port.feed(changes, stream.first_tick or 0)
    for port in ports:
        port.feed(Changes.none(), stream.first_tick or 0, final=True)
        port.session.finish()

    checks = _checks(gauges, wiring)
    pulses = checks["TPW"]
    missed = pulses.worst_ns is not None and pulses.worst_ns <= (pulses.uncertainty_ns or 0)
    for port in ports:
        doubtful = missed or "phase-uncertain" in findings
        port.steps.report(findings, port.startup.resync_ticks, doubtful=doubtful)
    report_timing(findings, gauges, checks, behind_expander=wiring.behind_expander)
    found = findings.in_order()
    derailed = "strobes-may-be-missing" in findings or "data-lines-missing" in findings
    mispaired = "phase-uncertain" in findings or (missed and derailed)
    if checks["BUSY"].verdict == "fail" and mispaired:
        detail = "Waits look too short, but the nibbles may be paired wrongly."
        checks["BUSY"] = replace(checks["BUSY"], verdict="inconclusive", detail=detail)
        found = [replace(f, severity="warning") if f.check == "BUSY" else f for f in found]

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
        histograms=histograms_of(gauges),
    )


def time_enable(
    blocks: Iterable[EdgeBlock], timebase: Timebase, target: Target, findings: Findings
) -> Decoded:
    """TC and TPW from a capture that holds E but not the lines that it latches."""
    wiring = Wiring(low_lines=False, rw=False)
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


def _checks(gauges: Mapping[str, Gauge], wiring: Wiring) -> dict[str, Check]:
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
    return {name: gauges[name].check(reason) for name, reason in reasons.items()}
