"""The columns of an observations file, and the template that has them."""

import codecs
import difflib
import io
import re
import unicodedata
from pathlib import Path

from benchctl.errors import InputError
from benchctl.files import check_writable, write_atomically
from benchctl.inspection.criteria.flaws import SIZES
from benchctl.inspection.importing.spreadsheets import Row
from benchctl.inspection.lots.terms import LotTerms

SIZE_COLUMNS = {f"{symbol.lower()}_mm": symbol for symbol in SIZES}
COLUMNS = {
    "serial": "The unit, on each of its rows. Units count in the order of their first rows.",
    "result": "pass, ng, or done to leave it to benchctl. Empty on all its rows: not finished.",
    "item": "What was found, by name or number; one a row. Empty for a good unit.",
    "count": "How many of this size; 1 if empty. For `dense`, the most that lie together.",
    **{column: f"The {SIZES[symbol]}, in mm." for column, symbol in SIZE_COLUMNS.items()},
    "area": "A if it reaches the viewing area, else B.",
    "powered": "yes if you looked at the working display; otherwise the unit is visual only.",
    "label": "The part number on the unit.",
    "operator": "Who looked.",
    "note": "Free text.",
}
_ALIASES = {
    **dict.fromkeys(("sn", "s_n", "serial_no", "serial_number"), "serial"),
    **dict.fromkeys(("notes", "remark", "remarks", "comment"), "note"),
    "defect": "item",
    "inspector": "operator",
}
_TEXT_COLUMNS = ("serial", "item", "label", "operator", "note")
_ROWS_WITH_MENUS = 5000


def _spelling(heading: str) -> str:
    """`Supply current (mA)` is supply_current_ma."""
    folded = unicodedata.normalize("NFKC", heading).casefold()
    name = re.sub(r"[\W_]+", "_", folded).strip("_")
    return _ALIASES.get(name, name)


def is_header(cells: list[str]) -> bool:
    names = set(map(_spelling, cells))
    return "serial" in names and bool(names & {"result", "item"})


def column_names(terms: LotTerms, header: Row) -> list[str | None]:
    """For each cell: its column, empty if it has no heading, or None if the user set it aside."""
    known = [*COLUMNS, *terms.quantities]
    names: list[str | None] = []
    for heading in header.cells:
        name = None if heading.startswith("#") else _spelling(heading) or heading
        if name and name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            raise InputError(
                f"{header.place}: unknown column {heading!r}.",
                (f"Did you mean {near[0]}? " if near else "")
                + "To have a column ignored, start its heading with #.",
            )
        if name and name != "note" and name in names:
            raise InputError(f"{header.place}: column {name} is there twice.", "Remove one.")
        names.append(name)
    return names


def write_template(terms: LotTerms, path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"Cannot write a template as {path}.", "End the name in .csv or .xlsx.")
    if path.exists():
        raise InputError(f"{path} exists, and may hold someone's work.", "Choose another name.")
    measured = {
        key: f"{quantity.title}; {quantity.limit_text()}."
        for key, quantity in terms.quantities.items()
        if quantity.limit
    }
    columns = COLUMNS | measured
    columns["result"] += f" It says that you looked for: {terms.criteria.unlit.look_for}."
    columns["powered"] += f" Yes says that you looked for: {terms.criteria.lit.look_for}."
    if path.suffix.lower() == ".csv":
        # The mark makes Excel read it, and save it again, as UTF-8.
        write_atomically(path, codecs.BOM_UTF8 + ",".join(columns).encode() + b"\r\n")
    else:
        write_atomically(path, _workbook(terms, columns))


def _workbook(terms: LotTerms, columns: dict[str, str]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "Observations", "B2"
    items = terms.criteria.items
    menus = {
        "result": '"pass,ng,done"',
        "item": f"Items!$A$2:$A${len(items) + 1}",
        "area": '"A,B"',
        "powered": '"yes,no"',
    }
    for number, name in enumerate(columns, 1):
        cell = sheet.cell(1, number, name)
        cell.font = Font(bold=True)
        letter = get_column_letter(number)
        sheet.column_dimensions[letter].width = 18 if name in _TEXT_COLUMNS else len(name) + 3
        if name in _TEXT_COLUMNS:
            # As text, or 0042 loses its zeros and 12.10 becomes 12.1.
            sheet.column_dimensions[letter].number_format = "@"
        if name in menus:
            menu = DataValidation(type="list", formula1=menus[name], allow_blank=True)
            menu.add(f"{letter}2:{letter}{_ROWS_WITH_MENUS}")
            sheet.add_data_validation(menu)
    guides: dict[str, list[tuple[str, ...]]] = {
        "Items": [
            ("Name", "Number", "Class", "Meaning"),
            *(
                (n, items[n].number, items[n].defect_class, items[n].title)
                for n in terms.criteria.names()
            ),
        ],
        "Columns": [("Column", "Meaning"), *columns.items()],
    }
    for title, rows in guides.items():
        guide = book.create_sheet(title)
        guide.column_dimensions["A"].width = 28
        for row_number, row in enumerate(rows, 1):
            for number, text in enumerate(row, 1):
                cell = guide.cell(row_number, number, ILLEGAL_CHARACTERS_RE.sub("?", text))
                cell.data_type, cell.font = "s", Font(bold=row_number == 1)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
