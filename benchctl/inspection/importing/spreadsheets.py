"""Reading a table from CSV or XLSX as people save it: any delimiter, with titles and gaps."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchctl.errors import InputError
from benchctl.files import marked_encoding, read_bytes

_DELIMITERS = ",;\t|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a"))


class Numeral(str):
    """A spreadsheet's number, whose point is a decimal point whatever the user's locale."""


class Unreadable(str):
    """Stands for a cell whose typed text is lost, and says why."""


@dataclass(frozen=True)
class Row:
    place: str
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    header: Row
    rows: list[Row]
    """Those below the header that hold anything."""
    delimiter: str | None


IsHeader = Callable[[list[str]], bool]


def read_grids(path: Path, is_header: IsHeader, encoding: str | None = None) -> list[Grid]:
    """Each sheet that has a header. The content tells the format, not the name."""
    content = read_bytes(path)
    if content.startswith(_OLD_EXCEL):
        raise InputError(
            f"{path} is an old .xls workbook, or has a password.", "Save it as plain XLSX or CSV."
        )
    if content.startswith(_ZIP):
        grids = [_grid(iter(rows), is_header, None) for rows in _sheets(path, content)]
        return [grid for grid in grids if grid]
    text = _decoded(path, content, encoding)
    for delimiter in _DELIMITERS:
        if grid := _grid(_csv_rows(path, text, delimiter, is_header), is_header, delimiter):
            return [grid]
    return []


def _grid(rows: Iterator[Row], is_header: IsHeader, delimiter: str | None) -> Grid | None:
    header = next((row for row in rows if is_header(row.cells)), None)
    if header is None:
        return None
    return Grid(header, [r for r in rows if any(r.cells) and r.cells != header.cells], delimiter)


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def _decoded(path: Path, content: bytes, encoding: str | None) -> str:
    chosen = marked_encoding(content) or encoding or "utf-8"
    try:
        return content.decode(chosen)
    except LookupError as error:
        raise InputError(
            f"Unknown encoding {encoding!r}.", "Give one like cp1252, cp1251, gbk or shift_jis."
        ) from error
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{path}, line {line}, is not {chosen.upper()} text.",
            "Save it as CSV UTF-8, or name its code page: --encoding cp1252, cp1251, gbk, big5 "
            "or shift_jis.",
        ) from error


def _csv_rows(path: Path, text: str, delimiter: str, is_header: IsHeader) -> Iterator[Row]:
    # Line by line as far as the header, so that a stray quote in a title swallows nothing.
    lines = io.StringIO(text, newline="")
    number = 0
    try:
        for number, line in enumerate(lines, 1):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            header = Row(f"{path}, row {number}", [_tidy(cell) for cell in cells])
            if is_header(header.cells):
                yield header
                break
        # Blanks after a closing quote would be an error to the strict reader.
        body = re.sub(f'" +(?=[{delimiter}\r\n]|$)', '"', lines.read())
        reader = csv.reader(
            io.StringIO(body, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        for cells in reader:
            number += 1
            yield Row(f"{path}, row {number}", [_tidy(cell) for cell in cells])
    except csv.Error as error:
        raise InputError(
            f"{path}, row {number + 1}, is not valid CSV: {error}.", "Check its quotation marks."
        ) from error


def _sheets(path: Path, content: bytes) -> list[list[Row]]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of each of Excel's extensions that it drops.
            warnings.simplefilter("ignore")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), data_only=data_only)
                for data_only in (True, False)
            )
    # A damaged workbook fails in the zip, XML or style reader, each in its own way.
    except Exception as error:
        raise InputError(
            f"{path} is not an XLSX workbook that can be read: {error}.",
            "Save it again as XLSX or CSV.",
        ) from error
    return [
        [
            Row(
                f"{path}, sheet {sheet.title}, row {number}",
                [_cell_text(*pair) for pair in zip(cells, written, strict=True)],
            )
            for number, (cells, written) in enumerate(
                zip(sheet.iter_rows(), formulas[sheet.title].iter_rows(), strict=True), 1
            )
        ]
        for sheet in values.worksheets
    ]


def _cell_text(cell: Any, written: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that gave an empty text is typed as a string; one never calculated is not.
        uncalculated = written.data_type == "f" and cell.data_type == "n"
        return Unreadable("a formula without a saved value") if uncalculated else ""
    if cell.data_type == "e":
        return Unreadable(f"the error {value}")
    if cell.is_date:
        return Unreadable("a date, which the spreadsheet made of what was typed")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        # Excel shows 15 digits; the rest is binary noise that could cross a limit.
        return Numeral(f"{value:.15g}")
    return _tidy(str(value))
