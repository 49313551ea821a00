"""Finding the table of units in a file: which sheet, which headings, and which rows are units."""

from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from benchctl.errors import InputError
from benchctl.files import read_bytes
from benchctl.inspection.importing.cells import Cell, Row, Sheet
from benchctl.inspection.importing.columns import Column, Headings
from benchctl.inspection.importing.csv_file import read_csv
from benchctl.inspection.importing.log import ImportLog, rows_text
from benchctl.inspection.importing.template import GUIDE_HEADINGS
from benchctl.inspection.importing.words import RowKind, result_of, row_kind, trouble_in

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LABEL_COLUMNS = ("number", "date", "lot", "serial")


@dataclass
class UnitTable:
    """The rows of one sheet, sorted into those about units and the rest."""

    sheet: Sheet
    columns: list[Column]
    title_rows: list[Row]
    unit_rows: list[Row] = field(default_factory=list)
    other_rows: list[Row] = field(default_factory=list)
    """Totals, signatures and explanations."""

    def cells(self, row: Row, name: str) -> list[Cell]:
        """The row's filled cells in the columns of this name."""
        cells = (row.cell(column.index) for column in self.columns if column.name == name)
        return [cell for cell in cells if not cell.is_empty]


def read_table(
    path: Path, headings: Headings, log: ImportLog, *, sheet_name: str | None, encoding: str | None
) -> UnitTable:
    """The content tells the format, not the file's name."""
    content = read_bytes(path)
    if content.startswith(_OLD_EXCEL):
        raise InputError(
            f"{path} is an old .xls workbook, or has a password.", "Save it as plain XLSX or CSV."
        )
    if content.startswith(_ZIP):
        from benchctl.inspection.importing.workbook import has_drawings, read_workbook

        sheets = read_workbook(path, content)
        sheet = _named(path, sheets, sheet_name) if sheet_name else _only(path, sheets, headings)
        log.source += f", sheet {sheet.name}"
        log.notices += _sheets_left_out(sheets, sheet)
        if has_drawings(content):
            log.notices.append("The workbook's pictures, text boxes and tick boxes were not read.")
    elif sheet_name:
        raise InputError(f"{path} is a CSV file, which has no sheets.", "Leave out --sheet.")
    else:
        sheet = read_csv(path, content, encoding, headings.is_header)
    return _table(sheet, headings, log)


def _is_filled(sheet: Sheet) -> bool:
    return bool(sheet.rows) and tuple(sheet.rows[0].texts) != GUIDE_HEADINGS.get(sheet.name)


def _names(sheets: list[Sheet]) -> str:
    return ", ".join(f"{s.name} (hidden)" if s.is_hidden else s.name for s in sheets)


def _named(path: Path, sheets: list[Sheet], name: str) -> Sheet:
    for sheet in sheets:
        if sheet.name.strip().casefold() == name.strip().casefold():
            return sheet
    raise InputError(f"{path} has no sheet {name!r}.", f"Choose from {_names(sheets)}.")


def _only(path: Path, sheets: list[Sheet], headings: Headings) -> Sheet:
    """Last month's sheet must not be taken just because its headings are the known ones."""
    filled = [sheet for sheet in sheets if _is_filled(sheet)]
    visible = [sheet for sheet in filled if not sheet.is_hidden]
    tables = [sheet for sheet in visible if any(map(headings.is_header, sheet.rows))]
    lists = [sheet for sheet in visible if sheet in tables or _has_results(sheet)]
    if len(lists) > 1:
        raise InputError(
            f"{path} has results on {len(lists)} sheets: {_names(lists)}.",
            "Choose this lot's with --sheet NAME. If several belong to it, import each in turn.",
        )
    if filled and not visible:
        raise InputError(
            f"{path} has only hidden sheets with anything on them: {_names(filled)}.",
            "If one of them is this lot's, choose it with --sheet NAME.",
        )
    return next(iter(lists or visible), Sheet([]))


def _has_results(sheet: Sheet) -> bool:
    """A row such as `A17, NG`. A list of words for a menu has one word in each row."""
    rows = ([text for text in row.texts if text] for row in sheet.rows)
    return any(
        result_of(text) or trouble_in(text, major_only=True)
        for texts in rows
        if texts and any(character.isdigit() for character in texts[0])
        for text in texts[1:]
    )


def _sheets_left_out(sheets: list[Sheet], chosen: Sheet) -> list[str]:
    return [
        f"The {'hidden ' if sheet.is_hidden else ''}sheet {sheet.name} was left out."
        for sheet in sheets
        if sheet is not chosen and _is_filled(sheet)
    ]


def _table(sheet: Sheet, headings: Headings, log: ImportLog) -> UnitTable:
    first = next((i for i, row in enumerate(sheet.rows) if headings.is_header(row)), None)
    if first is None:
        raise InputError(
            f"{log.source} has no header row with the columns serial and result.",
            "Name them with --column 'HEADING=serial' and --column 'HEADING=result', or start "
            "from the file that `benchctl lot template` writes.",
        )
    header, body = sheet.rows[first], sheet.rows[first + 1 :]
    header_texts = [header.texts]
    if body and any(cell.is_merged_from_above for cell in body[0].cells):
        header_texts.append(body[0].texts)
        header = _joined(header, body.pop(0), headings)
    table = UnitTable(sheet, headings.columns(header, log), title_rows=sheet.rows[:first])
    if table.title_rows:
        numbers = [row.number for row in table.title_rows]
        log.notices.append(f"Left out as the title: {rows_text(numbers)}.")
    rows = [row for row in body if row.texts not in header_texts]
    _sort_rows(table, rows, headings, log)
    return table


def _joined(upper: Row, lower: Row, headings: Headings) -> Row:
    """Headings on two rows, such as `Result` over `OK` and `NG`, or `X` over `mm`."""
    texts = []
    for top, bottom in zip_longest(upper.texts, lower.texts, fillvalue=""):
        both = " ".join(dict.fromkeys(filter(None, [top, bottom])))
        is_group = headings.name_of(top) == "result" and not headings.name_of(both)
        texts.append(bottom if is_group else both)
    return Row(upper.number, [Cell(text) for text in texts])


def _sort_rows(table: UnitTable, rows: list[Row], headings: Headings, log: ImportLog) -> None:
    end: tuple[int, RowKind] | None = None
    left_out: dict[RowKind, list[int]] = {}
    for row in rows:
        if headings.is_header(row):
            remedy = "Give both tables the same headings, or put them on sheets of their own."
            log.problem(row.number, "A second table starts here, with other headings.", remedy)
            break
        if kind := _kind(table, row):
            table.other_rows.append(row)
            left_out.setdefault(kind, []).append(row.number)
            if kind in (RowKind.TOTAL, RowKind.SIGNATURE) and table.unit_rows:
                end = end or (row.number, kind)
            continue
        table.unit_rows.append(row)
        if end:
            where = f"below {end[1].value} (row {end[0]})"
            log.doubt(row.number, f"This stands {where}, so it may not be a unit of this lot.")
    for kind, numbers in left_out.items():
        log.notices.append(f"Left out as {kind.value}: {rows_text(numbers)}.")


def _kind(table: UnitTable, row: Row) -> RowKind | None:
    """A label stands in place of a serial or a row number. With no serial, it stands first."""
    if table.cells(row, "serial"):
        labels = [cell.text for name in _LABEL_COLUMNS for cell in table.cells(row, name)]
    else:
        labels = [text for text in row.texts if text][:1]
    return next(filter(None, map(row_kind, labels)), None)
