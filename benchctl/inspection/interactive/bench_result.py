"""What the record of an automatic test means for a unit: its failures, or what is left open."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

from benchctl.inspection.criteria.measurements import SUPPLY_CURRENT_KEY
from benchctl.inspection.interactive.camera_result import camera_failures
from benchctl.inspection.lots.terms import LotTerms
from benchctl.inspection.lots.units import CURRENT_CHECK, BenchFailure, BenchResult
from benchctl.plans.diagnosis.failures import failures
from benchctl.record import Record
from decoders.checks.verdicts import Check

PATTERN = "PATTERN_"
_ROLES: dict[str, Literal["no_display", "malfunction", "current"]] = {
    "no-display": "no_display",
    "malfunction": "malfunction",
    "current": "current",
}


def bench_result(terms: LotTerms, record: Record, required: Sequence[str]) -> BenchResult:
    """Patterns are left to the inspector's observations, which a correction can change."""
    checks = {id: check for id, check in record.checks.items() if not id.startswith(PATTERN)}
    result = BenchResult(
        plan=record.plan or "", info=record.bench, bus=record.bus or "", checks=checks
    )
    reading_fails = False
    if (current := checks.get(CURRENT_CHECK)) and current.value is not None:
        value = result.readings[SUPPLY_CURRENT_KEY] = Decimal(str(current.value))
        reading_fails = not terms.quantities[SUPPLY_CURRENT_KEY].admits(value)
    for failure in failures(record):
        # A current that fails the lot's limit is a defect by its reading. A plan's may be tighter.
        if failure.kind == "pattern" or (failure.kind == "current" and reading_fails):
            continue
        result.failures.append(
            BenchFailure(
                role=_ROLES[failure.kind],
                signature=failure.signature,
                text=failure.text.rstrip("."),
                check=failure.check,
                bus=result.bus,
            )
        )
    result.failures += camera_failures(record)
    # After a failure of its function the unit is defective, whatever the test then skipped.
    if all(failure.role == "current" for failure in result.failures):
        result.unsettled = _left_open(record, required)
    return result


def _left_open(record: Record, required: Sequence[str]) -> str:
    """Not the run's own verdict: a failed pattern or current makes that `fail`, and hides these."""
    ids = dict.fromkeys([*required, *record.checks])
    patterns = [id for id in record.checks if id.startswith(PATTERN)]
    unproven = [
        id
        for id in ids
        if not id.startswith(PATTERN) and not _is_settled(record.checks.get(id), id in required)
    ]
    if unproven:
        return f"the test left {', '.join(unproven)} open"
    if any(record.checks[id].verdict == "not-measured" for id in patterns):
        return "a pattern was skipped"
    return ""


def _is_settled(check: Check | None, is_required: bool) -> bool:
    """A check that the bench itself failed says nothing about the module."""
    if check and check.verdict == "fail":
        return check.owner == "module"
    return not is_required or (check is not None and check.verdict == "pass")
