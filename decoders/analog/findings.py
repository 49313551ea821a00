"""A failed analog limit, told as the wiring fault that usually lies behind it."""

from collections.abc import Mapping

from decoders.checks.catalogue import CHECKS, plain_check
from decoders.checks.findings import Findings
from decoders.checks.intervals import IntervalChecker
from decoders.checks.verdicts import Check, Finding
from decoders.core.edges import Timebase
from decoders.core.formatting import format_ns, format_time
from decoders.core.result import Decoded
from decoders.core.target import Target
from decoders.parallel.timing_findings import report_timing

_SLOW_ENABLE = (
    "Drive E from a push-pull output, over a shorter wire. A scope or probe of under 100 MHz "
    "slows an edge too."
)
# Check: finding id, what happened, and the fix.
_FAULTS = {
    "TR": (
        "rise-too-slow",
        "The rise at {at} takes {worst}, but the limit is {limit}.",
        _SLOW_ENABLE,
    ),
    "TF": (
        "fall-too-slow",
        "The fall at {at} takes {worst}, but the limit is {limit}.",
        _SLOW_ENABLE,
    ),
    "VIH": (
        "high-level-too-low",
        "A high at {at} reaches only {worst}, and on {vdd} the input needs {limit}.",
        "Add a level shifter, or run the display from the host's supply if it allows. If the "
        "supply is not {vdd}, give --vdd; if the reading looks wrong, check the probe's scale. "
        "If the line's other highs are good, this is a weak pulse or ringing: shorten the wire.",
    ),
    "VIL": (
        "low-level-too-high",
        "A low at {at} stays at {worst}, and the input needs {limit} or less.",
        "Look for a missing ground, a second driver or too strong a pull-up.",
    ),
    "ACK_LEVEL": (
        "st7032-weak-ack",
        "The ST7032 pulls SDA down only to {worst} for its ACK at {at}, above {limit}, so a "
        "host may see a NACK.",
        "Its pull-down is weak: use 10 kOhm pull-ups, counting those on every board.",
    ),
    "POWER_ON": (
        "power-on-wait-short",
        "The supply is good at {at}, and the first access comes {worst} later.",
        "Wait {limit} after the supply is good; a host often starts before that.",
    ),
}
_I2C_FIXES = {
    "TR": "Use stronger pull-ups or shorter wires; an ST7032 needs 4.7 kOhm or more.",
    "TF": "Use shorter wires, weaker pull-ups or smaller series resistors.",
}


def _finding(check_id: str, check: Check, target: Target, *, on_i2c: bool) -> Finding:
    finding_id, message, fix = _FAULTS[check_id]
    words = {"at": format_time(check.worst_at_ns), "vdd": f"{target.vdd_v:g} V"}
    if check.value is None:
        words |= {"worst": format_ns(check.worst_ns or 0), "limit": format_ns(check.limit_ns or 0)}
    else:
        words |= {"worst": f"{check.value:g} V", "limit": f"{check.low or check.high:.3g} V"}
    return Finding(
        id=finding_id,
        severity="error",
        t_ns=check.worst_at_ns,
        message=message.format(**words),
        fix=(_I2C_FIXES.get(check_id, fix) if on_i2c else fix).format(**words),
        count=check.violations,
        check=check_id,
        interval_ns=check.worst_ns,
        limit_ns=check.limit_ns,
    )


def report_analog(
    decoded: Decoded,
    checks: Mapping[str, Check],
    checkers: Mapping[str, IntervalChecker],
    target: Target,
    timebase: Timebase,
) -> list[Finding]:
    """The decoder's findings, with those that the voltages add or tell better."""
    retimed = {name: checks[name] for name in ("TC", "TPW") if name in checkers}
    enable = Findings(timebase)
    unmeasured = {name: plain_check(name, "not-measured") for name in CHECKS}
    report_timing(enable, checkers, unmeasured | retimed, behind_expander=False)
    fresh = enable.in_order() + [
        _finding(name, checks[name], target, on_i2c=decoded.frames is not None)
        for name in _FAULTS
        if name in checks and checks[name].verdict == "fail"
    ]
    told = {finding.id for finding in fresh}
    cleared = {name for name in checks if checks[name].verdict != "fail"}
    kept = [
        finding
        for finding in decoded.findings
        if finding.id not in told and finding.check not in retimed
        if not (finding.severity == "error" and finding.check in cleared)
    ]
    # A wiring fault comes before whatever it garbles.
    return fresh + kept
