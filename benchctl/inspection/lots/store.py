"""Lots, their units and their history. Rows are added or marked replaced, never rewritten."""

import difflib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from benchctl.errors import InputError
from benchctl.inspection.criteria.flaws import Defect
from benchctl.inspection.lots.database import Database, default_path
from benchctl.inspection.lots.entries import ELECTRICAL_TEST, LotEntry
from benchctl.inspection.lots.status import Lot, LotStatus
from benchctl.inspection.lots.terms import LotTerms, checked_name, name_key, now
from benchctl.inspection.lots.units import StoredUnit, Unit, is_powered, judge_unit, serial_key
from benchctl.inspection.sampling.plans import CLASSES, DefectClass
from benchctl.inspection.sampling.switching import PastLot

_LOTS = "SELECT id, name, terms, opened_at, simulated, closed_at, closed_by FROM lots"
_UNITS = "SELECT revision, position, unit, defects, reason FROM units"

Stored = TypeVar("Stored")


class StoredMeanwhile(InputError):
    """Another station got to this serial first."""


def _text(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _decoded(text: str, kind: type[Stored]) -> Stored:
    try:
        return msgspec.json.decode(text, type=kind)
    except msgspec.DecodeError as error:
        raise sqlite3.DatabaseError(error) from error


class Store:
    def __init__(self, database: Database) -> None:
        self.path = database.path
        self.transaction = database.transaction

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self.transaction() as sql:
            return sql.execute(query, values).fetchall()

    def _lots(self, condition: str, *values: object) -> list[Lot]:
        with self.transaction():
            rows = self._rows(f"{_LOTS} {condition}", *values)
            return [
                Lot(
                    id=lot_id,
                    name=name,
                    terms=_decoded(terms, LotTerms),
                    opened_at=opened_at,
                    simulated=None if simulated is None else bool(simulated),
                    closed_at=closed_at,
                    closed_by=closed_by,
                )
                for lot_id, name, terms, opened_at, simulated, closed_at, closed_by in rows
            ]

    def _units(self, condition: str, *values: object) -> list[StoredUnit]:
        with self.transaction():
            rows = self._rows(f"{_UNITS} WHERE {condition}", *values)
            return [
                StoredUnit(
                    revision=revision,
                    position=position,
                    unit=_decoded(unit, Unit),
                    defects=_decoded(defects, list[Defect]),
                    reason=reason,
                )
                for revision, position, unit, defects, reason in rows
            ]

    def lots(self) -> list[Lot]:
        return self._lots("ORDER BY id")

    def lot(self, name: str) -> Lot:
        key = name_key(checked_name(name, "a lot's name"))
        if found := self._lots("WHERE name_key = ?", key):
            return found[0]
        names = dict(self._rows("SELECT name_key, name FROM lots"))
        near = difflib.get_close_matches(key, names, n=1)
        raise InputError(
            f"There is no lot {name!r} in {self.path}.",
            f"Did you mean {names[near[0]]}?" if near else "Start it with `benchctl lot open`.",
        )

    def _reloaded(self, lot: Lot) -> Lot:
        """As it is now: another station may have changed it."""
        if found := self._lots("WHERE id = ?", lot.id):
            return found[0]
        raise InputError(f"Lot {lot.name} has been discarded.", "Open it again.")

    def history(self, supplier: str, part_number: str, defect_class: DefectClass) -> list[PastLot]:
        with self.transaction():
            rows = self._rows(
                "SELECT outcome FROM lots WHERE supplier_key = ? AND part_key = ?"
                " AND outcome IS NOT NULL ORDER BY closing_order",
                name_key(supplier),
                name_key(part_number),
            )
            return [_decoded(outcome, dict[str, PastLot])[defect_class] for (outcome,) in rows]

    def unclosed(self, terms: LotTerms) -> list[str]:
        """Real lots of the same supplier and part, which switching cannot count yet."""
        rows = self._rows(
            "SELECT name FROM lots WHERE supplier_key = ? AND part_key = ?"
            " AND closed_at IS NULL AND simulated = 0",
            name_key(terms.supplier),
            name_key(terms.module.part_number),
        )
        return [name for (name,) in rows]

    def open_lot(self, name: str, terms: LotTerms) -> Lot:
        name = checked_name(name, "a lot's name")
        keys = [name_key(text) for text in (name, terms.supplier, terms.module.part_number)]
        with self.transaction(write=True) as sql:
            if self._rows("SELECT 1 FROM lots WHERE name_key = ?", keys[0]):
                raise InputError(
                    f"Lot {name} exists already.",
                    "Continue it with `benchctl lot inspect`, or choose another name.",
                )
            sql.execute(
                "INSERT INTO lots (name, name_key, supplier_key, part_key, terms, opened_at)"
                " VALUES (?, ?, ?, ?, ?, ?)",
                (name, *keys, _text(terms), now()),
            )
            return self.lot(name)

    def check_open(self, lot: Lot, simulated: bool | None = None) -> None:
        """Refuse a closed lot, and work of the other kind than the lot holds."""
        rows = self._rows("SELECT closed_at, simulated FROM lots WHERE id = ?", lot.id)
        closed_at, held = rows[0] if rows else (self._reloaded(lot).closed_at, None)
        if closed_at:
            raise InputError(
                f"Lot {lot.name} was closed on {closed_at[:10]} and does not change.",
                "To inspect it again, open a new lot with --resubmitted.",
            )
        if None not in (held, simulated) and held != simulated:
            kinds = ("simulated", "real") if held else ("real", "simulated")
            raise InputError(
                f"Lot {lot.name} holds {kinds[0]} results, and cannot take {kinds[1]} ones.",
                "Continue it with `lot inspect --bench sim`, or `lot discard` it."
                if held
                else "Open another lot to practise on.",
            )

    @contextmanager
    def _changing(self, lot: Lot, simulated: bool | None) -> Iterator[sqlite3.Connection]:
        with self.transaction(write=True) as sql:
            self.check_open(lot, simulated)
            sql.execute(
                "UPDATE lots SET simulated = ? WHERE id = ? AND simulated IS NULL",
                (simulated, lot.id),
            )
            yield sql

    def units(self, lot: Lot) -> list[StoredUnit]:
        return self._units("lot = ? AND NOT replaced ORDER BY position", lot.id)

    def unfinished(self, lot: Lot) -> list[StoredUnit]:
        return self._units("lot = ? AND NOT replaced AND NOT complete ORDER BY position", lot.id)

    def find_unit(self, lot: Lot, serial: str) -> StoredUnit | None:
        found = self._units(
            "lot = ? AND serial_key = ? AND NOT replaced", lot.id, serial_key(serial)
        )
        return found[0] if found else None

    def replaced(self, lot: Lot) -> list[StoredUnit]:
        """The revisions that retests and corrections replaced, oldest first."""
        return self._units("lot = ? AND replaced = 1 ORDER BY revision", lot.id)

    def _last_position(self, lot: Lot) -> int:
        query = "SELECT max(position) FROM units WHERE lot = ? AND replaced = 0"
        return int(self._rows(query, lot.id)[0][0] or 0)

    def save(
        self,
        lot: Lot,
        unit: Unit,
        *,
        simulated: bool,
        replacing: StoredUnit | None = None,
        reason: str = "",
    ) -> StoredUnit:
        """Judge and commit a unit. A new one takes the next place in the sample."""
        defects = judge_unit(lot.terms, unit)
        with self._changing(lot, simulated) as sql:
            position = replacing.position if replacing else self._last_position(lot) + 1
            if position > lot.terms.quantity:
                raise InputError(
                    f"Lot {lot.name} has only {lot.terms.quantity} units, and all are stored.",
                    "Check the serial: it may be a stored one, mistyped.",
                )
            unit = msgspec.structs.replace(unit, serial=unit.serial or self._number(lot, position))
            retire = "UPDATE units SET replaced = 1 WHERE revision = ? AND NOT replaced"
            stale = replacing and not sql.execute(retire, (replacing.revision,)).rowcount
            if stale or self.find_unit(lot, unit.serial):
                raise StoredMeanwhile(
                    f"Unit {unit.serial} has meanwhile been stored, perhaps by another station.",
                    "This result was not saved. Enter the serial again to retest or correct it.",
                )
            revision = sql.execute(
                "INSERT INTO units (lot, position, serial_key, complete, powered, major, minor,"
                " reason, defects, unit) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    lot.id,
                    position,
                    serial_key(unit.serial),
                    not unit.open_because,
                    is_powered(lot.terms, unit),
                    *(any(d.defect_class == name for d in defects) for name in CLASSES),
                    reason,
                    _text(defects),
                    _text(unit),
                ),
            ).lastrowid
        assert revision is not None
        return StoredUnit(
            revision=revision, position=position, unit=unit, defects=defects, reason=reason
        )

    def _number(self, lot: Lot, position: int) -> str:
        while self.find_unit(lot, f"#{position}"):
            position += 1
        return f"#{position}"

    def record(self, lot: Lot, entry: LotEntry, *, simulated: bool | None = None) -> None:
        with self._changing(lot, simulated) as sql:
            sql.execute("INSERT INTO entries (lot, entry) VALUES (?, ?)", (lot.id, _text(entry)))

    def choose_visual_only(self, lot: Lot, operator: str) -> None:
        """Let the units count that were never powered, if any are waiting for that."""
        with self.transaction(write=True):
            status = self.status(lot)
            if status.awaits_electrical_test and not status.lot.closed_at:
                self.record(
                    lot,
                    LotEntry(
                        topic=ELECTRICAL_TEST, result=None, operator=operator, recorded_at=now()
                    ),
                )

    def entries(self, lot: Lot) -> list[LotEntry]:
        """Oldest first. The last on each topic stands."""
        with self.transaction():
            rows = self._rows("SELECT entry FROM entries WHERE lot = ? ORDER BY id", lot.id)
            return [_decoded(entry, LotEntry) for (entry,) in rows]

    def _sums(self, lot: Lot, first: int, *terms: str) -> list[int]:
        sums = ", ".join(f"total({term})" for term in terms)
        query = f"SELECT {sums} FROM units WHERE lot = ? AND replaced = 0 AND position <= ?"
        return [int(total) for total in self._rows(query, lot.id, first)[0]]

    def status(self, lot: Lot) -> LotStatus:
        with self.transaction():
            lot = self._reloaded(lot)
            counts = {
                name: self._sums(lot, plan.n, "complete", name)
                for name, plan in lot.terms.plans.items()
            }
            unfinished, unpowered = self._sums(
                lot, lot.terms.sample_size, "NOT complete", "NOT powered"
            )
            return LotStatus(
                lot=lot,
                inspected={name: count[0] for name, count in counts.items()},
                defective={name: count[1] for name, count in counts.items()},
                units=self._last_position(lot),
                unfinished=unfinished,
                unpowered=unpowered,
                entries={entry.topic: entry for entry in self.entries(lot)},
            )

    def close(self, lot: Lot, operator: str) -> LotStatus:
        """Make a decided lot final. One that is undecided, or closed already, is left as it is."""
        with self.transaction(write=True) as sql:
            status = self.status(lot)
            if status.decision == "open" or status.lot.closed_at:
                return status
            counts = not (status.lot.simulated or lot.terms.resubmitted)
            sql.execute(
                "UPDATE lots SET closed_at = ?, closed_by = ?, outcome = ?, closing_order ="
                " (SELECT coalesce(max(closing_order), 0) + 1 FROM lots) WHERE id = ?",
                (now(), operator, _text(status.outcome()) if counts else None, lot.id),
            )
            return self.status(lot)

    def discard(self, lot: Lot) -> None:
        """Delete a lot that holds no real result."""
        with self.transaction(write=True) as sql:
            status = self.status(lot)
            results = status.units or any(entry.result for entry in self.entries(lot))
            if results and not status.lot.simulated:
                raise InputError(
                    f"Lot {lot.name} holds real results, which are never deleted.",
                    "Open a lot under another name; one that stays open affects no other.",
                )
            sql.execute("DELETE FROM lots WHERE id = ?", (lot.id,))


@contextmanager
def open_store(path: Path | None = None, *, create: bool = False) -> Iterator[Store]:
    database = Database(path or default_path(), create=create)
    with closing(database.connection):
        yield Store(database)
