"""From a run's checks to its verdict, what that covers, and the marks on the feedback sheet."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from benchctl.bench.connect import Bench
from benchctl.bench.drivers.interface import READABLE
from benchctl.errors import BenchError
from benchctl.plans.diagnosis.failures import failures
from benchctl.plans.steps.step import Step
from benchctl.record import INTERFACE_FUNCTION, Record, SheetMark
from decoders.checks.verdicts import Check, Overall
from decoders.core.formatting import counted

# No logic analyzer sees these, and the checks say so.
_ALWAYS_OPEN = ("TR", "TF")


def _verdict(checks: Mapping[str, Check], required: Sequence[str]) -> Overall:
    if any(check.verdict == "fail" for check in checks.values()):
        return "fail"
    return "inconclusive" if _unproven(checks, required) else "pass"


def conclude(
    record: Record,
    bench: Bench,
    steps: Sequence[Step],
    required: Sequence[str],
    cut_short_by: KeyboardInterrupt | BenchError | None,
) -> None:
    if isinstance(cut_short_by, BenchError):
        _withhold_verdict(record, cut_short_by)
    else:
        record.verdict = _verdict(record.checks, required)
        record.scope = "" if record.verdict == "fail" else _scope(record, bench, steps, required)
        record.sheet = _sheet(record, steps, required)
    if isinstance(cut_short_by, KeyboardInterrupt):
        record.scope = f"The run was interrupted. {record.scope}".strip()
        if record.verdict == "pass":
            record.verdict = "inconclusive"
    verdicts = Counter(check.verdict for check in record.checks.values())
    outcome = (
        f"Plan {record.plan}: {record.verdict}. Of {counted(verdicts.total(), 'check')}, "
        f"{verdicts['pass']} passed and {verdicts['fail']} failed."
    )
    reasons = [failure.text for failure in failures(record)]
    record.summary = [outcome, *reasons, *filter(None, [record.scope])]


def _withhold_verdict(record: Record, error: BenchError) -> None:
    """A bench that has failed may have caused the errors before that, too."""
    record.verdict = "inconclusive"
    record.scope = f"The bench failed, so there is no verdict on the module. {error.cause}"
    for id, check in record.checks.items():
        if check.verdict == "fail":
            record.checks[id] = replace(check, verdict="inconclusive")


def _unproven(checks: Mapping[str, Check], required: Sequence[str]) -> list[str]:
    return [id for id in required if id not in checks or checks[id].verdict != "pass"]


def _scope(record: Record, bench: Bench, steps: Sequence[Step], required: Sequence[str]) -> str:
    unproven = _unproven(record.checks, required)
    patterns = [step.id for step in steps if step.looks_at_the_glass]
    unattended = patterns and all(record.checks[id].verdict != "pass" for id in patterns)
    told_otherwise = (*unproven, *_ALWAYS_OPEN, *(patterns if unattended else ()))
    still_open = [
        id for id in _unproven(record.checks, [*record.checks]) if id not in told_otherwise
    ]
    connection = bench.station.connection
    sentences = (
        unproven and f"The plan requires {', '.join(unproven)}, which stayed open.",
        unattended and "The verdict covers the automatic steps only: nobody looked at the glass.",
        connection not in READABLE and "RAM was not read back.",
        bench.bus.wired_bits == 4 and "DB0 to DB3 are not connected, and were not tested.",
        still_open and f"Left open: {', '.join(still_open)}.",
    )
    return " ".join(sentence for sentence in sentences if isinstance(sentence, str))


def _sheet(record: Record, steps: Sequence[Step], required: Sequence[str]) -> dict[str, SheetMark]:
    lines: dict[str, list[str]] = {}
    for step in steps:
        for line in step.sheet_lines:
            lines.setdefault(line, []).append(step.id)
    marks = {line: _mark([record.checks[id] for id in ids]) for line, ids in lines.items()}
    elsewhere = {id for line, ids in lines.items() if line != INTERFACE_FUNCTION for id in ids}
    marks[INTERFACE_FUNCTION] = _interface_mark(record, elsewhere, required)
    return {line: mark for line, mark in marks.items() if mark.result or mark.remark}


def _mark(checks: Sequence[Check]) -> SheetMark:
    failed = [check for check in checks if check.verdict == "fail"]
    if failed:
        return SheetMark(result="ng", remark=" ".join(f"{c.title}: {c.detail}" for c in failed))
    readings = [f"{c.value:g} {c.unit}" for c in checks if c.value is not None]
    if all(check.verdict == "pass" for check in checks):
        return SheetMark(result="pass", remark=", ".join(readings) or checks[0].detail)
    return SheetMark(remark=", ".join(f"{reading}, not judged" for reading in readings))


def _interface_mark(record: Record, elsewhere: set[str], required: Sequence[str]) -> SheetMark:
    """All that has no line of its own counts here."""
    found = [failure.text for failure in failures(record) if failure.check not in elsewhere]
    if found:
        return SheetMark(result="ng", remark=" ".join(found))
    if unproven := _unproven(record.checks, required):
        return SheetMark(remark=f"Inconclusive: {', '.join(unproven)}")
    # A plan of patterns or current alone may never have tried the interface.
    if set(required) <= elsewhere:
        return SheetMark()
    return SheetMark(result="pass", remark=f"Measured by the plan {record.plan}; see the summary")
