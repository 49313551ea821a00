"""From an open capture to its transfers, screen, checks and findings."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Literal

from benchctl.analysis.candidates import (
    Verdicts,
    candidates,
    overall_of,
    short_name,
    verdicts_for,
    without_guesses,
)
from benchctl.analysis.explaining import with_causes, with_content
from benchctl.analysis.probes import find_probes
from benchctl.analysis.recording import record_of
from benchctl.analysis.source import InputOptions, Source
from benchctl.analysis.unproven import without_unproven_verdicts
from benchctl.captures.capture import Capture
from benchctl.errors import InputError
from benchctl.record import Record
from benchctl.specs.backpacks import known_backpacks, load_backpack
from benchctl.specs.module import Module
from benchctl.specs.targets import TargetChoice
from decoders.checks.catalogue import plain_check
from decoders.checks.findings import Findings
from decoders.checks.text import text_check
from decoders.checks.verdicts import Check
from decoders.controllers.families import FAMILIES
from decoders.controllers.hd44780 import LINE_LENGTH
from decoders.controllers.screen import Geometry, snapshot
from decoders.core.edges import EdgeBlock
from decoders.core.result import MISREADINGS, NO_LIMITS, Decoded, protocol_check
from decoders.core.target import Backpack, Target
from decoders.parallel.bus import decode_parallel, time_enable
from decoders.parallel.controller_port import CapturedLines

# The I2C decoder is imported where it is used, which spares a parallel capture its start-up time.
if TYPE_CHECKING:
    from decoders.i2c.recognition import Display

__all__ = ["Analysis", "InputOptions", "analyse"]

_MAY_NOT_SHOW = ("st7032-not-powered", "unsupported-device")
_OF_THE_BYTES = {"BUSY", "INIT", "PROTOCOL"}


@dataclass(frozen=True)
class Analysis:
    """A capture with all that was made of it."""

    source: Source
    target: Target
    decoded: Decoded
    display: "Display | None" = None
    choice: TargetChoice = field(default_factory=TargetChoice)
    opened: Capture | None = None
    """The capture as it was given, before any analog channel was cut into levels."""
    by_controller: dict[str, Verdicts] | None = None
    """The checks' verdicts for each candidate, if they have been worked out already."""

    @property
    def module(self) -> Module | None:
        return self.choice.module

    @property
    def capture(self) -> Capture:
        return self.source.capture

    @property
    def backpack(self) -> Backpack | None:
        return self.display.backpack if self.display else None

    @property
    def signals(self) -> dict[str, str]:
        """Signal name -> channel name."""
        return {name: self.capture.channels[i] for name, i in self.source.probes.signals.items()}

    def blocks(self) -> Iterator[EdgeBlock]:
        """The captured edges again, in the order of PARALLEL_SIGNALS or I2C_SIGNALS."""
        return self.source.blocks()

    def pin_blocks(self) -> Iterator[EdgeBlock]:
        """The edges at the module's own pins, which differ from `blocks` behind a backpack."""
        display, frames = self.display, self.decoded.frames
        if display and display.backpack and frames:
            from decoders.i2c.backpack import port_edges

            return port_edges(frames, display.address, display.backpack)
        return self.blocks()

    def record(self, kind: Literal["decode", "check"], *, traffic: bool = True) -> Record:
        """Without `traffic`, the transfers and frames are left out."""
        record = record_of(kind, self.source, self.target, self.decoded, traffic=traffic)
        if kind == "check":
            targets = _candidates(self)
            for name, verdicts in (self.by_controller or _verdicts(self, targets)).items():
                record.controllers[short_name(name)] = overall_of(verdicts)
                if "limits" in targets[name].assumed:
                    record.unverified_controllers.append(short_name(name))
        return record


def analyse(
    capture: Capture, choice: TargetChoice | None = None, options: InputOptions | None = None
) -> Analysis:
    choice, options = choice or TargetChoice(), options or InputOptions()
    analysis = _examined(capture, choice, options)
    decoded, target = with_content(analysis.decoded, analysis.target, capture.timebase)
    analysis = replace(analysis, decoded=decoded, target=target, choice=choice, opened=capture)
    if display := analysis.display:
        chip = display.backpack.chip.upper() if display.backpack else analysis.target.controller
        _explain_timing(analysis.decoded, chip)
    if glitches := analysis.source.glitch_finding():
        analysis.decoded.findings.insert(0, glitches)
    if options.expect_text:
        analysis.decoded.checks["TEXT"] = _text_check(analysis, options.expect_text)
    analysis = replace(
        analysis, decoded=without_unproven_verdicts(analysis.decoded, analysis.source)
    )
    if display and display.rivals:
        analysis = _among_rivals(analysis)
    return replace(analysis, decoded=with_causes(analysis.decoded))


def _among_rivals(analysis: Analysis) -> Analysis:
    """For a display whose traffic fits more than one family."""
    targets = _candidates(analysis)
    verdicts = _verdicts(analysis, targets)
    rivals = {targets[name].controller: found for name, found in verdicts.items()}
    decoded = without_guesses(analysis.decoded, analysis.target, rivals)
    return replace(analysis, decoded=decoded, by_controller=verdicts)


def _explain_timing(decoded: Decoded, chip: str) -> None:
    """Too fast a clock can cause any other fault, so it is told first."""
    from decoders.i2c.diagnosis import timing_findings

    findings = decoded.findings + timing_findings(decoded.checks, chip)
    findings.sort(key=lambda finding: (finding.check != "FSCL", finding.severity == "info"))
    decoded.findings = findings


def _at_its_supply(analysis: Analysis) -> TargetChoice:
    """Candidates share the assumed supply, so that they differ only as chips."""
    return replace(analysis.choice, vdd_v=analysis.target.vdd_v)


def _candidates(analysis: Analysis) -> dict[str, Target]:
    no_limits = any(finding.id in NO_LIMITS for finding in analysis.decoded.findings)
    no_display = analysis.display is None and (no_limits or analysis.source.probes.i2c)
    guessed_wiring = analysis.source.probes.thin_evidence
    if no_display or guessed_wiring or "controller" not in analysis.target.assumed:
        return {}
    rivals = analysis.display.rivals if analysis.display else ()
    return candidates(_at_its_supply(analysis), (FAMILIES[analysis.target.family], *rivals))


def _verdicts(analysis: Analysis, targets: dict[str, Target]) -> dict[str, Verdicts]:
    return {
        name: verdicts_for(
            target, analysis.target, analysis.decoded, partial(_examined_as, analysis, name, target)
        )
        for name, target in targets.items()
    }


def _examined_as(
    analysis: Analysis, controller: str, target: Target, wanted: Set[str]
) -> dict[str, Check]:
    """At least the checks that are wanted, for another controller."""
    display, frames = analysis.display, analysis.decoded.frames
    findings = Findings(analysis.capture.timebase)
    trusted = not any(finding.id in MISREADINGS for finding in analysis.decoded.findings)
    if display and frames and not display.backpack and trusted and wanted <= _OF_THE_BYTES:
        from decoders.i2c.native import decode_native

        decoded = decode_native(frames, display.address, target, findings)
        protocol = protocol_check(decoded.findings, len(decoded.transfers))
        return decoded.checks | {"PROTOCOL": protocol}
    options = replace(analysis.source.options, address=display.address if display else None)
    assert analysis.opened is not None
    choice = replace(_at_its_supply(analysis), controller=controller)
    return analyse(analysis.opened, choice, options).decoded.checks


def _text_check(analysis: Analysis, expected: Sequence[str]) -> Check:
    target, decoded, widest = analysis.target, analysis.decoded, None
    if doubt := next((f.id for f in decoded.findings if f.id in MISREADINGS), None):
        return plain_check("TEXT", "inconclusive", f"The screen may be misread: see {doubt}.")
    if any(f.id in _MAY_NOT_SHOW and f.severity == "warning" for f in decoded.findings):
        return plain_check("TEXT", "inconclusive", "The glass may show otherwise: see PROTOCOL.")
    if "size" in target.assumed and decoded.chips:
        geometry = Geometry.standard(LINE_LENGTH, 2 * len(decoded.chips))
        widest = snapshot(decoded.chips, geometry, target.rom)
    check, typical = text_check(decoded.screen, expected, widest), decoded.typical_screen
    if check.verdict == "pass" and typical and text_check(typical, expected).verdict != "pass":
        reason = "The text is sent, but some of it comes too early. A typical module loses it."
        return replace(check, verdict="inconclusive", detail=reason)
    return check


def _digital(capture: Capture, choice: TargetChoice, options: InputOptions) -> Analysis:
    probes = find_probes(capture, options.map)
    source = Source(capture, probes, options)
    findings = Findings(capture.timebase)
    if capture.warnings:
        findings.add("capture-file", "warning", 0, " ".join(capture.warnings))
    return (_on_i2c if probes.i2c else _on_parallel)(source, choice, findings)


def _examined(capture: Capture, choice: TargetChoice, options: InputOptions) -> Analysis:
    """The decode, and what any analog channels or a probe on the supply add to it."""
    analysis = None if capture.analog_channels else _digital(capture, choice, options)
    if analysis and "VDD" not in analysis.source.probes.signals:
        return analysis
    from benchctl.analysis.analog import ThresholdedCapture, with_analog_checks
    from decoders.analog.checks import input_levels

    cut = ThresholdedCapture(capture, choice.resolve().levels)
    analysis = analysis or _digital(cut, choice, options)
    levels = input_levels(analysis.target, analysis.backpack)
    if capture.analog_channels and levels != cut.levels:
        # The traffic showed a backpack, or another controller than was assumed.
        cut = ThresholdedCapture(capture, levels)
        analysis = _digital(cut, choice, options)
    decoded = with_analog_checks(
        cut, analysis.source, analysis.target, analysis.decoded, analysis.backpack
    )
    return replace(analysis, decoded=decoded)


def _on_parallel(source: Source, choice: TargetChoice, findings: Findings) -> Analysis:
    target, signals = choice.resolve(), source.probes.signals
    if FAMILIES[target.family].on_i2c:
        raise InputError(
            f"The {target.name} is on I2C, but the capture holds a parallel bus.",
            "Name the right module or controller, or map SCL and SDA.",
        )
    if source.options.backpack or source.options.address is not None:
        raise InputError(
            "--backpack and --address are for I2C, but the capture holds a parallel bus.",
            "Leave them out, or map SCL and SDA.",
        )
    timebase = source.capture.timebase
    if source.probes.enable_only:
        return Analysis(source, target, time_enable(source.blocks(), timebase, target, findings))
    if target.geometry.controllers > 1 and "E2" not in signals:
        raise InputError(
            "A display of this size has two controllers, but the capture has no E2.",
            "Map it with --map E2=..., or decode one half with --size 40x2.",
        )
    wiring = CapturedLines(
        low_lines="DB0" in signals, rw="RW" in signals, second_enable="E2" in signals
    )
    unnamed = "controller" in target.assumed
    decoded = decode_parallel(
        source.blocks(), timebase, target, wiring, findings, must_be_recognised=unnamed
    )
    return Analysis(source, target, decoded)


def _on_i2c(source: Source, choice: TargetChoice, findings: Findings) -> Analysis:
    from decoders.i2c.bus import decode_i2c
    from decoders.i2c.integrity import read_bus
    from decoders.i2c.recognition import Named

    options, named = source.options, choice.named_controller()
    board = load_backpack(options.backpack) if options.backpack else None
    family = FAMILIES[named.family] if named else None
    if board and named and FAMILIES[named.family].on_i2c:
        raise InputError(f"An {named.name} has no backpack.", "Leave out --backpack.")
    with_reset = "RST" in source.probes.signals
    reading = read_bus(source.blocks, source.capture.timebase, with_reset=with_reset)
    target, decoded, display = decode_i2c(
        reading, known_backpacks(), Named(family, board, options.address), choice.resolve, findings
    )
    return Analysis(source, target, decoded, display)
