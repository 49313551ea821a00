"""The records that a lot's and a unit's reports are drawn from."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

from benchctl.errors import InputError
from benchctl.inspection.entries import describe_entry, reliability_tests
from benchctl.inspection.lots import Terms
from benchctl.inspection.sheet import fill_sheet, values_by_quantity
from benchctl.inspection.status import Lot, Status
from benchctl.inspection.store import Store
from benchctl.inspection.units import StoredUnit, describe_defect
from benchctl.record import DefectCount, LotUnit, Record, Spread, new_record
from decoders.verdicts import Overall

_VERDICTS: dict[str, Overall] = {
    "accept": "pass",
    "pass": "pass",
    "reject": "fail",
    "major": "fail",
    "minor": "fail",
    "open": "inconclusive",
}


def lot_record(store: Store, lot: Lot) -> Record:
    with store.transaction():
        status, units, replaced = store.status(lot), store.units(lot), store.replaced(lot)
    record = _record("lot", status, units)
    record.verdict = _VERDICTS[status.decision]
    record.scope = status.scope()
    record.sheet = fill_sheet(lot.terms, units, status.entries.values())
    record.summary = [*_lot_summary(status), *_replacements(units, replaced)]
    measured = values_by_quantity(lot.terms, units)
    if not any(lot.terms.quantities[key].role == "dimension" for key in measured):
        record.summary.append("No dimension was measured.")
    return record


def unit_record(store: Store, lot: Lot, serial: str) -> Record:
    with store.transaction():
        status, stored = store.status(lot), store.find_unit(lot, serial)
        replaced = store.replaced(lot)
    if stored is None:
        raise InputError(
            f"Lot {lot.name} has no unit {serial!r}.",
            f"`benchctl lot status {lot.name} --units` lists them.",
        )
    unit = stored.unit
    record = _record("unit", status, [stored])
    record.verdict = _VERDICTS[stored.result]
    record.serial = unit.serial
    if unit.bench:
        record.plan, record.bench, record.checks = (
            unit.bench.plan,
            unit.bench.info,
            unit.bench.checks,
        )
    elif not unit.seen_lit:
        record.scope = "Visual inspection only, with no electrical test."
    record.sheet = fill_sheet(lot.terms, [stored])
    sentences = [
        f"Unit {unit.serial} is number {stored.position} in the sample of lot {lot.name}.",
        f"Result: {stored.describe_result()}.",
        f"Inspected by {unit.operator} on {unit.inspected_at[:10]}.",
        *(f"{d.defect_class.title()}: {describe_defect(lot.terms, d)}." for d in stored.defects),
        unit.open_because and f"Not finished: {unit.open_because}.",
        record.scope,
        unit.note and f"Note: {unit.note}",
        _criteria_sentence(lot.terms),
        *_replacements([stored], replaced),
    ]
    record.summary = [sentence for sentence in sentences if sentence]
    return record


def _record(kind: Literal["unit", "lot"], status: Status, units: Sequence[StoredUnit]) -> Record:
    terms = status.lot.terms
    record = new_record(kind, simulated=bool(status.lot.simulated))
    record.module = terms.module.part_number
    people = [stored.unit.operator for stored in units]
    if kind == "lot":
        people += [entry.operator for entry in status.entries.values() if entry.result]
    record.operator = ", ".join(dict.fromkeys(people)) or None
    record.lot = status.info()
    record.lot.units = [lot_unit(terms, stored) for stored in units]
    record.lot.defects = _pareto(terms, units)
    record.lot.spreads = [
        Spread(
            id=key,
            title=terms.quantities[key].title,
            unit=terms.quantities[key].unit,
            values=[float(value) for value in values],
            low=terms.quantities[key].low,
            high=terms.quantities[key].high,
        )
        for key, values in values_by_quantity(terms, units).items()
    ]
    return record


def lot_unit(terms: Terms, stored: StoredUnit) -> LotUnit:
    unit = stored.unit
    defects = [
        describe_defect(terms, defect)
        + ("" if stored.position <= terms.plans[defect.defect_class].n else " (not counted)")
        for defect in stored.defects
    ]
    return LotUnit(
        position=stored.position,
        serial=unit.serial,
        result=stored.result,
        defects=defects + ([f"Not finished: {unit.open_because}"] if unit.open_because else []),
        operator=unit.operator,
        inspected_at=unit.inspected_at,
        measurements={key: float(value) for key, value in unit.values()},
    )


def _pareto(terms: Terms, units: Sequence[StoredUnit]) -> list[DefectCount]:
    counts = Counter(
        name for stored in units for name in dict.fromkeys(d.item for d in stored.defects)
    )
    items = terms.criteria.items
    return [
        DefectCount(
            item=items[name].number,
            title=items[name].title,
            defect_class=items[name].defect_class,
            units=count,
        )
        for name, count in counts.most_common()
    ]


def _criteria_sentence(terms: Terms) -> str:
    return f"Criteria: {terms.criteria.title} ({terms.criteria.source})."


def _lot_summary(status: Status) -> list[str]:
    lot, terms = status.lot, status.lot.terms
    tests = [
        describe_entry(entry)
        for topic, entry in status.entries.items()
        if topic in reliability_tests(terms) and entry.result
    ]
    return [
        f"Lot {lot.name}{' (resubmitted)' if terms.resubmitted else ''}: {terms.describe()}.",
        f"Plan: MIL-STD-105E single sampling, level {terms.level}, code letter {terms.letter}.",
        *(
            f"{name.title()}: AQL {plan.aql:g}, {plan.severity} inspection, sample {plan.n}, "
            f"Ac {plan.ac}, Re {plan.re}. Inspected {status.inspected[name]}, "
            f"defective {status.defective[name]}."
            for name, plan in terms.plans.items()
        ),
        status.why(),
        f"Closed by {lot.closed_by} on {lot.closed_at[:10]}."
        if lot.closed_at
        else "PROVISIONAL: the lot has not been closed.",
        *status.caveats(),
        *([f"Tests made off this bench: {'; '.join(tests)}."] if tests else []),
        _criteria_sentence(terms),
    ]


def _replacements(units: Sequence[StoredUnit], replaced: Sequence[StoredUnit]) -> list[str]:
    """A retest that turned a failure into a pass is something that both parties should see."""
    newer = {stored.position: stored for stored in units}
    sentences = []
    for old in reversed(replaced):
        if new := newer.get(old.position):
            items = ", ".join(dict.fromkeys(defect.item for defect in old.defects))
            was = old.describe_result() + (f": {items}" if items else "")
            sentences.append(f"Unit {old.unit.serial} ({was}) was replaced: {new.reason}.")
            newer[old.position] = old
    return sentences[::-1]
