"""Turns what the watches saw on a parallel bus into findings, once the capture has ended."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

from decoders.checks.findings import FIRST, Findings
from decoders.checks.intervals import IntervalChecker
from decoders.checks.verdicts import Check, Finding
from decoders.controllers.pairing import HIGH_LINES, RS
from decoders.core.edges import Timebase
from decoders.core.formatting import format_hz, format_ns
from decoders.core.result import withdraw
from decoders.diagnosis.control_lines import paired, stuck_rs, writes_taken_for_reads
from decoders.diagnosis.other_devices import other_device
from decoders.diagnosis.recognition import why_no_display
from decoders.diagnosis.wiring import WiringFault, wiring_fault
from decoders.parallel.controller_port import ControllerPort
from decoders.parallel.opening import Opening
from decoders.parallel.timing_findings import report_timing

_SIGNS_OF_A_MISSED_STROBE = ("strobes-may-be-missing", "data-lines-missing", "init-power-on-only")
_FEWEST_GAPS = 16
_FEWEST_LONE_NIBBLES = 3


def _wiring_fault(port: ControllerPort) -> WiringFault | None:
    opening, written = port.opening, port.lines.latched()
    if not any(word & RS for word in written):
        first_bytes = paired(opening.first_strobes, eight_lines=opening.eight_lines)
        if fault := writes_taken_for_reads(first_bytes, written):
            return fault
    host = opening.host_bytes()
    # With nibbles missing, the bytes are garbage that some fault might fit by chance.
    if host.broken_runs > 1:
        return None
    return stuck_rs(host.words, written) or wiring_fault(
        host.words, written, eight_lines=opening.eight_lines
    )


def doubt_of_display(port: ControllerPort) -> str | None:
    """What speaks against a display on this port, unless faulty wiring or its init explains it."""
    opening = port.opening
    doubt = why_no_display(opening, with_init=bool(port.start and port.start.with_init))
    if doubt is None or not opening.is_orderly():
        return doubt
    all_high = {word & HIGH_LINES for word in port.lines.latched()} == {HIGH_LINES}
    if all_high or other_device(opening.host_bytes().words):
        return None
    fault = _wiring_fault(port)
    return None if fault and fault.mends_the_init else doubt


def diagnose(
    findings: Findings,
    ports: Sequence[ControllerPort],
    checkers: Mapping[str, IntervalChecker],
    checks: dict[str, Check],
    *,
    behind_expander: bool,
) -> list[Finding]:
    """All the findings. Failures that may be the capture's own are withdrawn from `checks`."""
    missed = _may_miss_edges(findings.timebase, ports, checks)
    guessed = "phase-uncertain" in findings
    for port in ports:
        port.lines.report(findings)
        if not behind_expander:
            _report_spikes(findings, port, checks, sure=not missed)
        if not guessed:  # Or a slip shows only that the guess was wrong.
            port.steps.report(findings, port.startup.resync_ticks, doubtful=missed)
    report_timing(findings, checkers, checks, behind_expander=behind_expander)
    derailed = missed and any(sign in findings for sign in _SIGNS_OF_A_MISSED_STROBE)
    opening = ports[0].opening
    if missed and "spike" not in findings and _loses_pulses(opening, findings):
        _report_low_rate(findings, opening, checkers["TPW"].limit_ns or 0)
        derailed = True
    else:
        _report_opening(findings, ports[0])

    found = findings.in_order()
    if guessed or derailed:
        found = withdraw(checks, found, ("BUSY",), "the nibbles may be paired wrongly")
    if derailed:
        found = withdraw(checks, found, ("INIT",), "the capture may have missed a strobe")
    if missed:
        reason = "at this sample rate two pulses of E may look like one"
        found = withdraw(checks, found, ("TAS", "TDDR"), reason)
    return found


def _report_opening(findings: Findings, port: ControllerPort) -> None:
    """A wiring fault or another controller, either of which bears on the whole capture."""
    tick = port.opening.first_tick
    device = other_device(port.opening.host_bytes().words)
    if not device and (fault := _wiring_fault(port)):
        findings.add(
            fault.finding_id,
            "error",
            tick,
            fault.message,
            fault.fix,
            check="PROTOCOL",
            order_tick=FIRST - 1,
        )
    elif device:
        findings.add(
            "unsupported-device",
            "warning",
            tick,
            f"The init looks like that of {device}. benchctl does not model that controller, so "
            "the screen may be drawn wrongly.",
            "If it is an HD44780 or a compatible chip after all, name it with --controller.",
            order_tick=FIRST - 1,
        )


def _report_spikes(
    findings: Findings, port: ControllerPort, checks: Mapping[str, Check], *, sure: bool
) -> None:
    """Unless `sure`, the spike is one sample long, and too coarsely seen to fail anything."""
    spikes = port.spikes
    if spikes.first is None:
        return
    tick, length = spikes.first
    is_only_cause = checks["TPW"].verdict == "fail" and not spikes.other_short_pulses
    findings.add(
        "spike",
        "error" if sure else "warning",
        tick,
        f"E has a stray pulse of {findings.duration(length)} at {findings.at(tick)}, where the "
        f"real strobes last {findings.duration(spikes.usual_high_ticks)}. That is noise, not a "
        "missing delay, and the display may take it for a strobe.",
        "Shorten the wire of E, run a ground wire beside it, and suppress any relay or motor. If "
        "the display is right, the noise is in the probe: remove it with --glitch.",
        count=spikes.count,
        check="TPW" if is_only_cause else "PROTOCOL",
        order_tick=tick - 1,
    )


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


def _loses_pulses(opening: Opening, findings: Findings) -> bool:
    """Most pulses of E last one sample, and the traffic has holes."""
    brief = sum(ticks <= findings.timebase.one_sample_ticks for ticks in opening.highs)
    if 2 * brief <= len(opening.highs):
        return False
    if "strobes-may-be-missing" in findings or opening.host_bytes().broken_runs:
        return True
    gaps = [later - earlier for earlier, later in pairwise(opening.data_falls)]
    if brief < len(opening.highs) or len(gaps) < _FEWEST_GAPS:
        return False
    usual = sorted(gaps)[len(gaps) // 4]
    if not opening.eight_lines:
        lone_nibbles = sum(min(pair) > 3 * usual for pair in pairwise(gaps))
        return lone_nibbles >= _FEWEST_LONE_NIBBLES
    # An 8-bit bus cannot fall out of step, but lost strobes leave a multiple of the usual gap.
    # A simulation's pulses may be one tick long and all there; its gaps do not jitter.
    jitters = any(gap % usual in (1, usual - 1) for gap in gaps)
    holes = (gap / usual for gap in gaps if 1.5 * usual < gap < 20 * usual)
    return jitters and any(abs(hole - round(hole)) < 0.1 for hole in holes)


def _report_low_rate(findings: Findings, opening: Opening, min_pulse_ns: int) -> None:
    sample_ns = findings.timebase.resolution_ns
    rate_hz = 2e9 / max(min_pulse_ns, 1)
    sample = "one sample"
    if sample_ns is not None:
        rate_hz = max(rate_hz, 4e9 / float(sample_ns))
        sample += f" of {format_ns(float(sample_ns))}"
    findings.add(
        "sample-rate-too-low",
        "warning",
        opening.first_tick,
        f"The sample rate is too low: the pulses of E last {sample} or less, and some are being "
        "lost. The decoded bytes cannot be trusted.",
        f"Capture again at {format_hz(math.ceil(rate_hz / 1e6) * 1e6)} or more.",
        check="PROTOCOL",
        order_tick=FIRST - 1,
    )
