"""Withholds every verdict when the probes are a guess, or when none of them is a display's."""

import shlex
from dataclasses import replace

from benchctl.analysis.source import Source
from benchctl.captures.mapping import map_text
from decoders.checks.catalogue import plain_check
from decoders.checks.verdicts import Check, Finding
from decoders.core.result import Decoded


def without_unproven_verdicts(decoded: Decoded, source: Source) -> Decoded:
    """`decoded` as it is if the probes are sure; else with no pass and no fail in it."""
    probes = source.probes
    if probes.other_traffic:
        return _no_display(decoded, probes.other_traffic)
    if probes.thin_evidence:
        option = shlex.quote(map_text(probes.signals, source.capture.channels))
        return _uncertain(decoded, probes.thin_evidence, option)
    return decoded


def _no_display(decoded: Decoded, seen: str) -> Decoded:
    finding = Finding(
        id="no-display",
        severity="warning",
        t_ns=None,
        message=f"No display was recognised. {seen}",
        fix="Check the probes. If a channel is the display's E, name it with --map E=CHANNEL.",
    )
    reason = "No channel was recognised as a display's."
    checks = {name: plain_check(name, "not-measured", reason) for name in decoded.checks}
    return replace(decoded, checks=checks, findings=[finding, *decoded.findings])


def _uncertain(decoded: Decoded, reason: str, option: str) -> Decoded:
    finding = Finding(
        id="probes-uncertain",
        severity="warning",
        t_ns=None,
        message=f"The probes are a guess, so nothing passes or fails: {reason}.",
        fix=f"Compare the map with your wiring. If it is right, confirm it with --map {option}",
    )
    softened = [
        replace(each, severity="warning") if each.severity == "error" else each
        for each in decoded.findings
    ]
    checks = {name: _undecided(check) for name, check in decoded.checks.items()}
    return replace(decoded, checks=checks, findings=[finding, *softened])


def _undecided(check: Check) -> Check:
    if check.verdict not in ("pass", "fail"):
        return check
    detail = f"It would {check.verdict}, but the probes are a guess."
    return replace(check, verdict="inconclusive", detail=detail)
