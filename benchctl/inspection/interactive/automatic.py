"""The automatic test of one unit, and what it means for the criteria."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, Protocol
from zlib import crc32

from benchctl.bench.connect import Bench
from benchctl.bench.instruments.meter import METER
from benchctl.bench.operator import Operator
from benchctl.bench.station import Glass
from benchctl.benches import is_simulated, open_bench
from benchctl.errors import BenchError, InputError
from benchctl.inspection.criteria.measurements import SUPPLY_CURRENT_KEY
from benchctl.inspection.lots.terms import LotTerms
from benchctl.inspection.lots.units import CURRENT_CHECK, BenchFailure, BenchResult, check_reading
from benchctl.plans.diagnosis.failures import failures
from benchctl.plans.plan import BenchPlan
from benchctl.plans.runner import run_plan
from benchctl.record import Record
from decoders.checks.verdicts import Check

_PATTERN = "PATTERN_"
_ROLES: dict[str, Literal["no_display", "malfunction", "current"]] = {
    "no-display": "no_display",
    "malfunction": "malfunction",
    "current": "current",
}


class Viewer(Operator, Protocol):
    glass: Glass | None
    """Set before the patterns, on a simulated bench."""


@dataclass(frozen=True, kw_only=True)
class AutomaticTest:
    """A bench and the plan to run on it. It is opened anew for each unit."""

    choice: str | None
    plan: BenchPlan
    faults: tuple[str, ...] = ()
    backpack: str | None = None
    analyzer: bool = True

    @property
    def simulated(self) -> bool:
        return is_simulated(self.choice)

    def _open(self, terms: LotTerms, seed: int | None = None) -> AbstractContextManager[Bench]:
        return open_bench(
            self.choice, terms.module, self.faults, self.backpack, self.analyzer, seed
        )

    def check(self, terms: LotTerms) -> None:
        """Find a missing instrument before the inspector has answered anything."""
        with self._open(terms):
            pass

    def run(self, terms: LotTerms, identity: str, viewer: Viewer) -> tuple[BenchResult, bool]:
        """The result, and whether every pattern was looked at. Raises BenchError."""
        with self._open(terms, crc32(identity.encode())) as bench:
            viewer.glass = bench.glass
            # A wrong supply would fail a good module, so it is read first.
            readings = _read_meter(terms, bench, conditions=True)
            _check_readings(terms, readings)
            record = run_plan(self.plan, bench, operator=viewer)
            current = record.checks.get(CURRENT_CHECK)
            if current and current.value is not None:
                readings[SUPPLY_CURRENT_KEY] = Decimal(str(current.value))
            # A plan may hold the current to a tighter limit than the lot's.
            over = SUPPLY_CURRENT_KEY in readings and not terms.quantities[
                SUPPLY_CURRENT_KEY
            ].admits(readings[SUPPLY_CURRENT_KEY])
            result = _result(record, self.plan.terms(bench.station.connection).requires, over)
            if not result.failures:
                readings |= _read_meter(terms, bench, conditions=False)
        patterns = [c.verdict for id, c in record.checks.items() if id.startswith(_PATTERN)]
        if "fail" in patterns:
            # A backlight that the operator found dark does draw nothing.
            readings = {k: v for k, v in readings.items() if not terms.quantities[k].is_nil(v)}
        _check_readings(terms, readings)
        result.readings = readings
        skipped = "not-measured" in patterns
        if skipped and not (result.failures or result.unsettled):
            result.unsettled = "a pattern was skipped"
        return result, bool(patterns) and not skipped


def _read_meter(terms: LotTerms, bench: Bench, *, conditions: bool) -> dict[str, Decimal]:
    """The supply current is left to the plan's step, which knows when it is the module's alone."""
    meter = bench.instrument(METER)
    return {
        key: Decimal(str(meter.read(key)))
        for key, quantity in terms.quantities.items()
        if meter and key in meter.keys and key != SUPPLY_CURRENT_KEY
        if (quantity.role is None) == conditions
    }


def _check_readings(terms: LotTerms, readings: dict[str, Decimal]) -> None:
    for key, value in readings.items():
        if value < 0:
            raise BenchError(
                f"The meter reads {terms.quantities[key].amount(value)} for {key}.",
                "Turn its leads round, and check that they make contact.",
            )
        try:
            check_reading(terms, key, value)
        except InputError as error:
            raise BenchError(error.cause, error.remedy) from error


def _result(record: Record, required: tuple[str, ...], judged_current: bool) -> BenchResult:
    """Patterns are left to the inspector's observations, which a correction can change."""
    found = [
        BenchFailure(role=_ROLES[f.kind], signature=f.signature, text=f.text.rstrip("."))
        for f in failures(record)
        if f.kind != "pattern" and not (f.kind == "current" and judged_current)
    ]
    checks = {id: check for id, check in record.checks.items() if not id.startswith(_PATTERN)}
    # A failed pattern or current makes the run's own verdict `fail`, which would hide these.
    unproven = [
        id
        for id in dict.fromkeys([*required, *checks])
        if not id.startswith(_PATTERN) and not _is_settled(checks.get(id), id in required)
    ]
    return BenchResult(
        plan=record.plan or "",
        info=record.bench,
        checks=checks,
        failures=found,
        unsettled=f"the test left {', '.join(unproven)} open" if unproven and not found else "",
    )


def _is_settled(check: Check | None, is_required: bool) -> bool:
    if check and check.verdict == "fail":
        return check.owner == "module"
    return not is_required or (check is not None and check.verdict == "pass")
