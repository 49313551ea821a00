"""A failed strobe limit, told as the firmware fault that usually lies behind it."""

from collections.abc import Mapping

from decoders.checks.findings import Findings
from decoders.checks.intervals import IntervalChecker
from decoders.checks.verdicts import Check, Finding
from decoders.core.formatting import format_ns, format_time

_OPTIMISER = "Call a delay function there, because a compiler may remove an empty loop."
_LONGEST_PULSE_NS = 20_000_000
_LONGEST_STROBE_NS = 1_000_000
_FEWEST_FOR_A_HABIT = 3

# Check: finding id, what happened, and the fix.
_FAULTS = {
    "TPW": (
        "enable-pulse-short",
        "E is high for only {worst} at {at}.",
        "Hold E high for at least {limit}.",
    ),
    "TC": (
        "enable-cycle-short",
        "E rises again only {worst} after its rise at {at}.",
        "Leave {limit} from rise to rise, between the nibbles of a byte too. " + _OPTIMISER,
    ),
    "TAS": (
        "address-setup-short",
        "RS or RW moves at {at}, {relation} E rises.",
        "Set RS and RW {lead} raising E, and keep them steady until E has fallen.",
    ),
    "TAH": (
        "address-hold-short",
        "RS or RW moves {worst} after E falls at {at}.",
        "Keep RS and RW steady for {limit} after E falls. " + _OPTIMISER,
    ),
    "TDSW": (
        "data-setup-short",
        "The data settles at {at}, only {worst} before E falls.",
        "Set the data {limit} before lowering E.",
    ),
    "TH": (
        "data-hold-short",
        "The data moves {worst} after E falls at {at}.",
        "Keep the data steady for {limit} after E falls. " + _OPTIMISER,
    ),
}
_SAME_PORT_WRITE = {
    "TAS": (
        "backpack-rs-with-e-rising",
        "One write to the backpack raises E and changes RS or RW at {at}.",
    ),
    "TAH": (
        "backpack-rs-with-e-falling",
        "One write to the backpack lowers E and changes RS or RW at {at}.",
    ),
}
_SAME_PORT_WRITE_FIX = "Change RS and RW in a write of their own, while E stays low."


def _is_habit(check: Check) -> bool:
    """A reset of the host breaks a limit once, not again and again."""
    return check.violations >= max(_FEWEST_FOR_A_HABIT, check.count / 50)


def report_timing(
    findings: Findings,
    checkers: Mapping[str, IntervalChecker],
    checks: Mapping[str, Check],
    *,
    behind_expander: bool,
) -> None:
    """Each finding shows the worst case, and takes its turn by the first."""
    for check_id, (finding_id, message, fix) in _FAULTS.items():
        check = checks[check_id]
        if check.worst_ns is None or check.limit_ns is None:
            continue
        same_write = behind_expander and check.worst_ns == 0 and check_id in _SAME_PORT_WRITE
        if same_write:
            (finding_id, message), fix = _SAME_PORT_WRITE[check_id], _SAME_PORT_WRITE_FIX
            if check.verdict == "pass":
                message += " This controller allows it; an HD44780U does not."
        elif check.verdict != "fail":
            continue
        elif check.worst_ns < -_LONGEST_STROBE_NS and _is_habit(check):
            message += " E seems to rest high between strobes, or to be inverted."
            fix = "Keep E low, and raise it only for each strobe. " + fix
        elif check.worst_ns < -_LONGEST_PULSE_NS:
            message += " A pulse that long suggests pins that float while the host is in reset."
            fix = "Pull E down, and drive it low before the other pins. " + fix
        worst, limit = format_ns(abs(check.worst_ns)), format_ns(check.limit_ns)
        relation = f"{worst} after" if check.worst_ns < 0 else f"only {worst} before"
        words = {
            "worst": worst,
            "limit": limit,
            "at": format_time(check.worst_at_ns),
            "relation": relation if check.worst_ns else "just as",
            "lead": f"{limit} before" if check.limit_ns else "before",
        }
        checker = checkers[check_id]
        findings.place(
            checker.worst_tick
            if checker.first_violation_tick is None
            else checker.first_violation_tick,
            Finding(
                id=finding_id,
                severity="error" if check.verdict == "fail" else "warning",
                t_ns=check.worst_at_ns,
                message=message.format(**words),
                fix=fix.format(**words),
                count=check.violations or 1,
                check=check_id,
                interval_ns=check.worst_ns,
                limit_ns=check.limit_ns,
            ),
        )
