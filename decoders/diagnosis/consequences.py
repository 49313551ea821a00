"""Folds the findings that merely follow from another under it, and explains every failed check."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from decoders.checks.verdicts import Check, Finding
from decoders.core.formatting import format_ns, format_time

# What bytes that were paired or latched wrongly can seem to do.
_OF_WRONG_BYTES = frozenset(
    (
        "busy-flag-ignored",
        "cgram-too-fast",
        "data-lines-missing",
        "invalid-address",
        "no-wait-after-4bit-switch",
        "no-wait-after-clear",
        "read-without-address",
        "stray-function-set",
        "too-fast-for-slow-modules",
        "write-while-busy",
    )
)
_OF_LOST_STEP = _OF_WRONG_BYTES | {"half-status-read", "nibble-out-of-step", "phase-uncertain"}
_OF_A_WRONG_WIRE = _OF_LOST_STEP | {
    "data-lines-undriven",
    "init-power-on-only",
    "init-skips-4bit-switch",
    "init-wait-short",
    "read-during-init",
}
_OF_WRONG_SETTINGS = {
    "st7032-booster-overvoltage",
    "st7032-double-height-two-lines",
    "st7032-outrun",
    "st7032-test-bit",
    "st7032-wrong-supply",
}
WRONG_WIRES = ("data-lines-swapped", "data-line-stuck", "data-lines-bridged")
GARBLING: Mapping[str, frozenset[str]] = {
    **dict.fromkeys(WRONG_WIRES, _OF_A_WRONG_WIRE),
    "data-lines-undriven": _OF_LOST_STEP,
    "wrong-control-byte": _OF_WRONG_BYTES | _OF_WRONG_SETTINGS,
    "sample-rate-too-low": _OF_A_WRONG_WIRE | {"busy-read-without-strobe"},
    "strobes-may-be-missing": _OF_WRONG_BYTES,
    "spike": _OF_LOST_STEP | {"strobes-may-be-missing"},
    "stray-function-set": _OF_LOST_STEP,
    "nibble-out-of-step": _OF_WRONG_BYTES,
    "half-status-read": _OF_WRONG_BYTES,
}
"""The faults that garble the bytes, each with the later findings that it accounts for."""
_MOMENTARY = {"spike": 1_000_000, "stray-function-set": 0}
"""Faults of one moment, each with how many ns earlier the byte that it breaks may have begun."""

# For a failed check that nothing else explains: the finding's id and its fix.
_LAST_RESORT = {
    "TDDR": (
        "read-data-late",
        "The module answers late. Shorten the wires and try another module, or sample the data "
        "later in the pulse of E.",
    ),
    "TH_READ": (
        "read-hold-short",
        "Check that the host does not drive the data lines as E falls. If it does not, try "
        "another module.",
    ),
    "TEXT": ("text-not-shown", "Fix any other finding first. Then compare the screen's text."),
}


def was_left_out(finding: Finding) -> bool:
    """A spike on I2C is filtered before the bytes are read, so it garbles nothing."""
    return finding.id == "spike" and finding.check is None


def _follows(finding: Finding, cause: Finding) -> bool:
    if was_left_out(cause):
        return False
    if cause.id in _MOMENTARY and (finding.t_ns or 0) < (cause.t_ns or 0) - _MOMENTARY[cause.id]:
        return False
    if cause.id == "spike" and finding.severity == "error":
        # The limits that the spikes themselves break, if nothing else breaks them.
        if finding.id == "enable-pulse-short":
            return cause.check == "TPW"
        if finding.check in ("TC", "TAS", "TAH", "TDSW", "TH"):
            return finding.count <= 2 * cause.count
    return finding.id in GARBLING.get(cause.id, ())


def _with_consequence(cause: Finding, finding: Finding) -> Finding:
    checks = cause.also_explains
    if finding.severity == "error" and finding.check not in (None, cause.check, *checks):
        checks = (*checks, str(finding.check))
    return replace(cause, consequences=(*cause.consequences, finding.id), also_explains=checks)


def _with_momentary_causes_first(findings: Sequence[Finding]) -> list[Finding]:
    """What puts the decode in doubt is listed first, even if a spike brought it about."""
    ordered = list(findings)
    for cause in findings:
        if cause.id in _MOMENTARY and not was_left_out(cause):
            place = next(n for n, f in enumerate(ordered) if f is cause or _follows(f, cause))
            ordered.remove(cause)
            ordered.insert(place, cause)
    return ordered


def folded(findings: Sequence[Finding]) -> list[Finding]:
    """`findings` are in order, each cause before its consequences."""
    kept: list[Finding] = []
    for finding in _with_momentary_causes_first(findings):
        place = next((n for n, cause in enumerate(kept) if _follows(finding, cause)), None)
        if place is None:
            kept.append(finding)
        else:
            kept[place] = _with_consequence(kept[place], finding)
    # In one-line mode the addresses of rows 2 and 4 do not exist, whichever is written first.
    by_id = {finding.id: finding for finding in kept}
    if by_id.keys() >= {"one-line-mode", "invalid-address"}:
        cause = _with_consequence(by_id["one-line-mode"], by_id["invalid-address"])
        kept = [cause if f.id == cause.id else f for f in kept if f.id != "invalid-address"]
    return kept


def pointing_at_causes(
    checks: Mapping[str, Check], findings: Sequence[Finding]
) -> dict[str, Check]:
    """The checks, with no word of a finding that was folded away."""
    pointed = dict(checks)
    causes = [finding for finding in findings if finding.consequences and finding.id in GARBLING]
    for cause in causes:
        for name in cause.also_explains:
            if checks[name].verdict == "fail" and name != "TEXT":
                pointed[name] = replace(checks[name], detail=f"It follows from {cause.id}.")
    if causes and checks["PROTOCOL"].verdict in ("fail", "inconclusive"):
        listed = [f.id for f in findings if f in causes or f.check == "PROTOCOL"]
        pointed["PROTOCOL"] = replace(checks["PROTOCOL"], detail=f"See {', '.join(listed)}.")
    return pointed


def _from_check(name: str, check: Check) -> Finding:
    finding_id, fix = _LAST_RESORT[name]
    message = check.detail
    if check.worst_ns is not None and check.limit_ns is not None:
        bound = "at least" if check.bound == "min" else "at most"
        message = (
            f"{check.title} ({name}) is {format_ns(check.worst_ns)} at "
            f"{format_time(check.worst_at_ns)}, but must be {bound} {format_ns(check.limit_ns)}."
        )
    return Finding(
        id=finding_id,
        severity="error",
        t_ns=check.worst_at_ns,
        message=message,
        fix=fix,
        count=max(check.violations, 1),
        check=name,
        interval_ns=check.worst_ns,
        limit_ns=check.limit_ns,
    )


def with_every_failure_explained(
    findings: Sequence[Finding], checks: Mapping[str, Check]
) -> list[Finding]:
    """Adds a finding for each failed check that has none."""
    errors = [finding for finding in findings if finding.severity == "error"]
    spoiler = next((f for f in errors if f.id in (*GARBLING, "st7032-not-powered")), None)
    if spoiler and "TEXT" in checks and checks["TEXT"].verdict == "fail":
        wider = replace(spoiler, also_explains=(*spoiler.also_explains, "TEXT"))
        findings = [wider if finding is spoiler else finding for finding in findings]
        errors.append(wider)
    explained = {name for error in errors for name in (error.check, *error.also_explains)}
    failed = [name for name, check in checks.items() if check.verdict == "fail"]
    unexplained = [name for name in failed if name in _LAST_RESORT and name not in explained]
    return [*findings, *(_from_check(name, checks[name]) for name in unexplained)]
