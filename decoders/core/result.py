"""All that the decoders make of a capture."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

from decoders.checks.catalogue import plain_check
from decoders.checks.intervals import Histogram, IntervalChecker
from decoders.checks.verdicts import Check, Finding
from decoders.controllers.hd44780 import Hd44780
from decoders.controllers.screen import Screen
from decoders.core.kinds import BusKind, Setting
from decoders.core.transfers import TransferLog
from decoders.i2c.bits import Frames

# Warnings that say that the decode itself cannot be trusted.
MISREADINGS = (
    "sample-rate-too-low",
    "phase-uncertain",
    "strobes-may-be-missing",
    "clocks-may-be-missing",
    "i2c-frame-broken",
)
DOUBTS = (
    *MISREADINGS,
    "spike",
    "undefined-level",
    "st7032-not-powered",
    "unsupported-device",
    "data-lines-missing",
)
NO_LIMITS = ("no-display", "unsupported-device")
"""Findings that say that no datasheet of ours applies."""


@dataclass(kw_only=True)
class Decoded:
    """The transfers, screen, checks and findings of one capture."""

    bus: BusKind
    transfers: TransferLog
    checks: dict[str, Check]
    findings: list[Finding]
    chips: list[Hd44780] = field(default_factory=list)
    """The controllers as the capture left them; none if there is no display on the bus."""
    with_init: bool = False
    """The capture begins with an init, so the controller starts from its reset state."""
    resets: list[int] = field(default_factory=list)
    """For each pulse on RST, how many transfers came before it."""
    screen: Screen | None = None
    typical_screen: Screen | None = None
    """What a typical module would show, if it differs because bytes came too early."""
    frames: Frames | None = None
    display_address: int | None = None
    settings: dict[str, Setting] = field(default_factory=dict)
    histograms: dict[str, list[Histogram]] = field(default_factory=dict)


def histograms_of(checkers: Mapping[str, IntervalChecker]) -> dict[str, list[Histogram]]:
    return {name: found for name, checker in checkers.items() if (found := checker.histograms())}


def withdraw(
    checks: dict[str, Check], findings: Iterable[Finding], names: Collection[str], reason: str
) -> list[Finding]:
    """Make inconclusive the failures that may be the capture's own. Returns the findings."""
    for name in names:
        if checks[name].verdict == "fail":
            detail = f"It seems to fail, but {reason}."
            checks[name] = replace(checks[name], verdict="inconclusive", detail=detail)
    return [replace(f, severity="warning") if f.check in names else f for f in findings]


def protocol_check(findings: Iterable[Finding], transfers: int) -> Check:
    """The faults that no timing limit covers, so that garbled traffic cannot pass."""
    if not transfers:
        return plain_check("PROTOCOL", "inconclusive", "No whole byte reached a display.")
    own = [finding for finding in findings if finding.check == "PROTOCOL"]
    errors = [finding for finding in own if finding.severity == "error"]
    doubts = [finding for finding in own if finding.id in DOUBTS]
    named = ", ".join(finding.id for finding in errors or doubts)
    return plain_check(
        "PROTOCOL",
        "fail" if errors else "inconclusive" if doubts else "pass",
        f"See {named}." if named else "",
        count=transfers,
        violations=sum(finding.count for finding in errors),
    )
