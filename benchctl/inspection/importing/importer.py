"""Taking a file of observations into a lot: all of it or none, and no unit twice."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from benchctl.errors import InputError
from benchctl.inspection.criteria.flaws import MissingDetail, Observation
from benchctl.inspection.criteria.numbers import (
    is_doubtful,
    parse_amount,
    parse_count,
    parse_size_mm,
)
from benchctl.inspection.criteria.schema import Criteria
from benchctl.inspection.importing.columns import SIZE_COLUMNS, column_names, is_header
from benchctl.inspection.importing.spreadsheets import Grid, Numeral, Row, Unreadable, read_grids
from benchctl.inspection.lots.entries import result_word
from benchctl.inspection.lots.status import Lot
from benchctl.inspection.lots.store import Store
from benchctl.inspection.lots.terms import LotTerms, checked_name, name_key, now
from benchctl.inspection.lots.units import StoredUnit, Unit, check_reading, judge_unit, serial_key

_DONE = "done"
_NOTHING = ("-", "–", "—", "n/a", "none")
_FLAW_COLUMNS = ("count", "area", *SIZE_COLUMNS)


@dataclass
class Imported:
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    blank: int = 0
    """Serials with nothing beside them."""
    overruled: list[str] = field(default_factory=list)
    """Serials that the file passes and the criteria fail."""
    cleared: list[str] = field(default_factory=list)
    """Serials of stored units that lost a defect to the file."""
    notes_joined: bool = False
    """The file has more than one column of remarks."""


@dataclass
class _Draft:
    unit: Unit
    place: str
    results: set[str] = field(default_factory=set)
    observation_places: list[str] = field(default_factory=list)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error.cause}", error.remedy) from error


def import_file(
    store: Store,
    lot: Lot,
    path: Path,
    *,
    operator: str,
    encoding: str | None = None,
    replace: bool = False,
) -> Imported:
    store.check_open(lot, simulated=False)
    try:
        grids = read_grids(path, is_header, encoding)
        drafts = _read(lot.terms, path, grids, operator)
        with store.transaction(write=True):
            imported = _store(store, lot, drafts, f"import of {path.name}", replace)
    except InputError as error:
        raise InputError(error.cause, f"{error.remedy} Nothing was imported.") from error
    imported.notes_joined = any(column_names(lot.terms, g.header).count("note") > 1 for g in grids)
    return imported


def _read(terms: LotTerms, path: Path, grids: list[Grid], operator: str) -> list[_Draft]:
    if not grids:
        raise InputError(
            f"{path} has no header row with the columns serial and result.",
            "Start from the file that `benchctl lot template` writes.",
        )
    drafts: dict[str, _Draft] = {}
    for grid in grids:
        names = column_names(terms, grid.header)
        rows = [(row.place, _cells(grid, names, row)) for row in grid.rows]
        mark = _decimal_mark(terms, [cells for _, cells in rows], grid.delimiter)
        for place, cells in rows:
            if cells:
                with _at(place):
                    serial = _serial(cells.get("serial", ""))
                    unit = Unit(serial=serial, operator="", inspected_at=now())
                    draft = drafts.setdefault(serial_key(serial), _Draft(unit, place))
                    _add_finding(terms.criteria, draft, place, cells, mark)
                    _add_facts(terms, draft.unit, cells, mark)
    if not drafts:
        raise InputError(f"{path} has no units below its header.", "Add a row for each unit.")
    for draft in drafts.values():
        draft.unit.operator = draft.unit.operator or operator
        draft.unit.unfinished = "" if draft.results else "the imported file gives no result"
    return list(drafts.values())


def _cells(grid: Grid, names: list[str | None], row: Row) -> dict[str, str]:
    """The row's filled cells, by column."""
    # An unquoted 1,5 shifts every cell after it, and the only sign is the row's length.
    if grid.delimiter == "," and len(row.cells) > len(names):
        raise InputError(
            f"{row.place} has {len(row.cells)} cells, and the header {len(names)}.",
            "Put quotation marks around any value with a comma in it.",
        )
    cells: dict[str, str] = {}
    for index, text in enumerate(row.cells):
        name = names[index] if index < len(names) else ""
        if name is None or not text:
            continue
        if not name:
            raise InputError(f"{row.place}: {text!r} is under no heading.", "Move or delete it.")
        if isinstance(text, Unreadable):
            raise InputError(f"{row.place}: {name} holds {text}.", "Enter it again, as text.")
        if text.casefold() not in _NOTHING:
            cells[name] = f"{cells[name]}; {text}" if name in cells else text
    return cells


def _decimal_mark(terms: LotTerms, rows: list[dict[str, str]], delimiter: str | None) -> str | None:
    """The one that the file's plain numbers use, which settles whether 1,200 is 1.2."""
    plain = [
        text
        for cells in rows
        for name, text in cells.items()
        if name in SIZE_COLUMNS or name in terms.quantities
        if not (isinstance(text, Numeral) or is_doubtful(text))
    ]
    marks = [mark for mark in ".," if any(mark in text for text in plain)]
    if not marks:
        return None if delimiter == ";" else "."
    return marks[0] if len(marks) == 1 else None


def _serial(text: str) -> str:
    if not text:
        raise InputError("The serial is missing.", "Give it on each row, or number the units.")
    if re.fullmatch(r"[0-9]([.,][0-9]+)?e\+[0-9]+", text, re.IGNORECASE):
        raise InputError(
            f"The serial {text} has been rounded by a spreadsheet.",
            "Format the column as text, and enter it again.",
        )
    return checked_name(text, "a serial")


def _add_finding(
    criteria: Criteria, draft: _Draft, place: str, cells: dict[str, str], mark: str | None
) -> None:
    unit = draft.unit
    result = cells.get("result")
    if result is not None:
        result = _DONE if name_key(result) == _DONE else result_word(result)
        if result is None:
            raise InputError(f"{cells['result']!r} is not a result.", "Give pass, ng or done.")
        draft.results.add(result)
    if "item" in cells:
        seen = _observation(criteria, cells, mark)
        if result == "pass" and not criteria.items[seen.item].is_measured:
            raise InputError(
                f"The result is pass, but {seen.item} is a defect whenever it is found.",
                "List only what was found: change the result or empty the item.",
            )
        unit.observations.append(seen)
        draft.observation_places.append(place)
    elif stray := [name for name in _FLAW_COLUMNS if name in cells]:
        raise InputError(f"There is {stray[0]} but no item.", "Name what was found under item.")
    elif "note" in cells:
        unit.note = "; ".join(filter(None, [unit.note, cells["note"]]))


def _add_facts(terms: LotTerms, unit: Unit, cells: dict[str, str], mark: str | None) -> None:
    for key in terms.quantities.keys() & cells.keys():
        with _at(key):
            value = parse_amount(cells[key], terms.quantities[key].unit, _mark_of(cells[key], mark))
        check_reading(terms, key, value)
        if unit.measurements.setdefault(key, value) != value:
            raise InputError(f"{key} differs from the unit's earlier row.", "Give it once.")
    unit.measurements = dict(sorted(unit.measurements.items()))
    if "label" in cells:
        if unit.label not in ("", cells["label"]):
            raise InputError("label differs from the unit's earlier row.", "Give it once.")
        unit.label = cells["label"]
    if "powered" in cells:
        powered = name_key(cells["powered"])
        if powered not in ("yes", "y", "true", "no", "n", "false"):
            raise InputError(f"powered is {cells['powered']!r}.", "Give yes or no.")
        unit.seen_lit |= powered in ("yes", "y", "true")
    if "operator" in cells:
        unit.operator = unit.operator or checked_name(cells["operator"], "an operator's name")


def _mark_of(text: str, usual: str | None) -> str | None:
    return "." if isinstance(text, Numeral) else usual


def _observation(criteria: Criteria, cells: dict[str, str], mark: str | None) -> Observation:
    seen = Observation(item=_item(criteria, name_key(cells["item"])), note=cells.get("note", ""))
    for column, symbol in SIZE_COLUMNS.items():
        if column in cells:
            with _at(column):
                seen.sizes_mm[symbol] = parse_size_mm(cells[column], _mark_of(cells[column], mark))
    if "count" in cells:
        seen.count = parse_count(cells["count"])
    if "area" in cells:
        if name_key(cells["area"]) not in ("a", "b"):
            raise InputError(f"area is {cells['area']!r}.", "Give A (the viewing area) or B.")
        seen.in_view = name_key(cells["area"]) == "a"
    return seen


def _item(criteria: Criteria, text: str) -> str:
    names = criteria.exactly(text)
    if re.fullmatch(r"[0-9]+[.,][0-9]", text):
        # A spreadsheet drops the last zero of 12.10, and 12.1 is of another class.
        names += criteria.exactly(f"{text}0") if not text.endswith("0") else []
    if len(names) == 1:
        return names[0]
    choices = [f"{name} ({criteria.items[name].number})" for name in names or criteria.search(text)]
    raise InputError(
        f"Item {text} can mean more than one thing." if names else f"Unknown item {text!r}.",
        f"Write one of {', '.join(choices)} by name."
        if choices
        else "`benchctl lot criteria` lists the items.",
    )


def _evidence(unit: Unit) -> tuple[object, ...]:
    return (
        unit.observations,
        unit.measurements,
        unit.label,
        unit.seen_lit,
        unit.unfinished,
        unit.note,
    )


def _store(store: Store, lot: Lot, drafts: list[_Draft], reason: str, replace: bool) -> Imported:
    imported = Imported()
    earlier: dict[str, list[StoredUnit]] = {}
    for old in store.replaced(lot):
        earlier.setdefault(serial_key(old.unit.serial), []).append(old)
    for draft in drafts:
        unit = draft.unit
        if not (draft.results or unit.observations or unit.measurements or unit.label):
            imported.blank += 1
            continue
        stored = store.find_unit(lot, unit.serial)
        unit.bench = stored.unit.bench if stored else None
        is_defective = _check(lot.terms, draft)
        # A file imported before a correction must not undo that correction.
        known = [stored] if stored else []
        known += [] if replace else earlier.get(serial_key(unit.serial), [])
        if any(_evidence(other.unit) == _evidence(unit) for other in known):
            imported.unchanged += 1
            continue
        with _at(draft.place):
            if stored and not replace:
                raise InputError(
                    f"Unit {unit.serial} is stored already, with other observations.",
                    "Give --replace to let the file's stand; the old ones are kept.",
                )
            saved = store.save(
                lot, unit, simulated=False, replacing=stored, reason=reason if stored else ""
            )
        imported.replaced += stored is not None
        imported.added += stored is None
        if stored and {d.item for d in stored.defects} - {d.item for d in saved.defects}:
            imported.cleared.append(unit.serial)
        if is_defective and draft.results == {"pass"}:
            imported.overruled.append(unit.serial)
    return imported


def _check(terms: LotTerms, draft: _Draft) -> bool:
    """Whether the unit is defective. Raises InputError if its rows do not settle that."""
    try:
        defects = judge_unit(terms, draft.unit)
    except MissingDetail as error:
        places = zip(draft.unit.observations, draft.observation_places, strict=True)
        place = next((place for seen, place in places if seen is error.observation), draft.place)
        raise InputError(f"{place}: {error.cause}", error.remedy) from error
    if "ng" in draft.results and not defects:
        raise InputError(
            f"{draft.place}: Unit {draft.unit.serial} is marked ng, but nothing on its rows "
            "fails the criteria.",
            "Name the defect under item, or change the result.",
        )
    return bool(defects)
