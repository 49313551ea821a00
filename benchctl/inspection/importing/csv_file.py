"""Reading a CSV file as people save it: any delimiter or encoding, with titles and gaps."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path

from benchctl.errors import InputError
from benchctl.files import marked_encoding
from benchctl.inspection.importing.cells import Cell, Row, Sheet, tidy

_DELIMITERS = ",;\t|"

IsHeader = Callable[[Row], bool]


def read_csv(path: Path, content: bytes, encoding: str | None, is_header: IsHeader) -> Sheet:
    """The delimiter is the one that gives a header row. With none, the sheet has no rows."""
    text = _decoded(path, content, encoding)
    for delimiter in _DELIMITERS:
        lines = io.StringIO(text, newline="")
        rows: list[Row] = []
        # Line by line as far as the header, so that a stray quote in a title swallows nothing.
        for number, line in enumerate(lines, 1):
            rows.append(_row(number, _title_cells(line, delimiter)))
            if is_header(rows[-1]):
                rows += _body(path, lines.read(), delimiter, rows[-1])
                return Sheet([row for row in rows if any(row.texts)], delimiter=delimiter)
    return Sheet([])


def _row(number: int, texts: list[str]) -> Row:
    return Row(number, [Cell(tidy(text)) for text in texts])


def _title_cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _body(path: Path, text: str, delimiter: str, header: Row) -> list[Row]:
    # Blanks after a closing quote would be an error to the strict reader.
    text = re.sub(f'" +(?=[{delimiter}\r\n]|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: list[Row] = []
    number = header.number + 1
    try:
        for texts in reader:
            if any(_holds_a_row(cell, delimiter, header) for cell in texts):
                raise csv.Error("a quotation mark opens a cell that takes in the rows below it")
            rows.append(_row(number, texts))
            number += 1
    except csv.Error as error:
        raise InputError(
            f"{path}, row {number}, is not valid CSV: {error}.", "Check its quotation marks."
        ) from error
    return rows


def _holds_a_row(cell: str, delimiter: str, header: Row) -> bool:
    """Two stray quotes, such as ditto marks, make one cell of all the rows between them."""
    fewest = min(2, len(header.cells) - 1)
    between_values = re.compile(f"[{delimiter}](?! )")  # Prose has a blank after its commas.
    return any(len(between_values.findall(line)) >= fewest for line in cell.splitlines()[1:])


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
