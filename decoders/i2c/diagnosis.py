"""A failed I2C timing check, told as its usual cause, with a fix."""

from collections.abc import Mapping
from dataclasses import replace

from decoders.checks.verdicts import Check, Finding
from decoders.core.formatting import format_ns, format_time

_SLOWER = "In a hardware I2C block, a lower clock rate lengthens it."
# Check: finding id, what happened, and the fix.
_FAULTS = {
    "TLOW": (
        "scl-low-short",
        "SCL is low for only {worst} at {at}.",
        "Hold SCL low for {limit}: lower the clock rate, or give the low half more of the period.",
    ),
    "THIGH": (
        "scl-high-short",
        "SCL is high for only {worst} at {at}.",
        "Leave SCL high for {limit}. If it rises slowly, use stronger pull-ups.",
    ),
    "TSU_DAT": (
        "sda-setup-short",
        "SDA settles at {at}, only {worst} before SCL rises.",
        "Set SDA {limit} before releasing SCL. If it rises slowly, use stronger pull-ups.",
    ),
    "THD_DAT": (
        "sda-hold-wrong",
        "SDA moves {worst} after SCL falls at {at}, but the limit is {limit}.",
        "Move SDA just after SCL has fallen. If it rises slowly, use stronger pull-ups.",
    ),
    "TSU_STA": (
        "start-setup-short",
        "A repeated START comes only {worst} after SCL rises at {at}.",
        "Wait {limit} before lowering SDA. " + _SLOWER,
    ),
    "THD_STA": (
        "start-hold-short",
        "SCL falls only {worst} after the START at {at}.",
        "Wait {limit} before lowering SCL. " + _SLOWER,
    ),
    "TSU_STO": (
        "stop-setup-short",
        "A STOP comes only {worst} after SCL rises at {at}.",
        "Wait {limit} before releasing SDA. " + _SLOWER,
    ),
    "TBUF": (
        "bus-free-short",
        "A START comes only {worst} after the STOP at {at}.",
        "Leave the bus idle for {limit} between frames.",
    ),
}


def timing_findings(checks: Mapping[str, Check], device: str) -> list[Finding]:
    """`device` names the chip on the bus. What too fast a clock explains is told with it."""
    failed = [name for name in _FAULTS if checks[name].verdict == "fail"]
    clock, findings = checks["FSCL"], []
    if clock.verdict == "fail":
        rate_khz, rated_khz = 1e6 / (clock.worst_ns or 1), 1e6 / (clock.limit_ns or 1)
        following = [name for name in failed if _follows(checks[name], rate_khz / rated_khz)]
        failed = [name for name in failed if name not in following]
        message = f"SCL runs at {rate_khz:.0f} kHz, but the {device} is rated for "
        message += f"{rated_khz:.0f} kHz."
        if following:
            message += f" That also fails {', '.join(following)}."
        fix = f"Set the I2C clock to {rated_khz:.0f} kHz or less."
        too_fast = _finding("i2c-too-fast", "FSCL", clock, message, fix)
        findings.append(replace(too_fast, also_explains=tuple(following)))
    for name in failed:
        check = checks[name]
        finding_id, message, fix = _FAULTS[name]
        words = {
            "worst": format_ns(check.worst_ns or 0),
            "limit": format_ns(check.limit_ns or 0),
            "at": format_time(check.worst_at_ns),
        }
        message, fix = message.format(**words), fix.format(**words)
        findings.append(_finding(finding_id, name, check, message, fix))
    return findings


def _follows(check: Check, slowing: float) -> bool:
    """Whether slowing the whole bus would about mend it. Hosts shape each mode a little apart."""
    return check.bound == "min" and 2 * slowing * (check.worst_ns or 0) >= (check.limit_ns or 0)


def _finding(finding_id: str, check_id: str, check: Check, message: str, fix: str) -> Finding:
    return Finding(
        id=finding_id,
        severity="error",
        t_ns=check.worst_at_ns,
        message=message,
        fix=fix,
        count=check.violations or 1,
        check=check_id,
        interval_ns=check.worst_ns,
        limit_ns=check.limit_ns,
    )
