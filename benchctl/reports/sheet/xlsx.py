"""The feedback sheet as a workbook: the form, then a worksheet for each table of the annex."""

import io
from collections.abc import Iterable, Sequence
from typing import Literal

from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.worksheet.worksheet import Worksheet

from benchctl.errors import InputError
from benchctl.record import Record
from benchctl.reports import rows
from benchctl.reports.rows import Value
from benchctl.reports.shapes import GREY, INK, RED
from benchctl.reports.sheet import annex
from benchctl.reports.sheet.form import RESULT_WORDS, SIMULATED, Form, Line, fill_form
from benchctl.reports.text import spell_out_controls

_FORM_WIDTHS = (35, 8.5, 8.5, 46)
_LINE_PT_BY_PAGE = {1: 20, 2: 30}
_MOST_CHARACTERS_IN_A_CELL = 32_767
_MOST_ROWS_UNDER_HEADINGS = 2**20 - 2
_RULED = Border(bottom=Side(style="thin", color=GREY[1:]))


def _put(sheet: Worksheet, row: int, column: int, value: Value) -> Cell:
    cell = sheet.cell(row, column)
    assert isinstance(cell, Cell)
    if isinstance(value, str):
        cell.value = spell_out_controls(value)
        # openpyxl takes "=1+1" for a formula and "#N/A" for an error, as Excel does on editing.
        if cell.data_type != "s":
            cell.data_type = "s"
            cell.quotePrefix = True
    else:
        cell.value = value
    return cell


def _set_up_printing(
    sheet: Worksheet, form: Form, orientation: Literal["portrait", "landscape"]
) -> None:
    sheet.set_printer_settings(int(sheet.PAPERSIZE_A4), orientation)
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.fitToHeight = 0
    margins = sheet.page_margins
    margins.left = margins.right = margins.top = 0.6
    margins.bottom, margins.header = 0.4, 0.3
    assert sheet.oddHeader is not None
    sheet.oddHeader.right.text = "&A, page &P of &N"
    if form.simulated:
        sheet.oddHeader.left.text = SIMULATED


class _FormWriter:
    def __init__(self, sheet: Worksheet) -> None:
        self.sheet = sheet
        self.row = 0

    def next_row(self, height_pt: float) -> None:
        self.row += 1
        self.sheet.row_dimensions[self.row].height = height_pt

    def cell(
        self, column: int, text: str, size_pt: float = 9, colour: str = INK, bold: bool = False
    ) -> Cell:
        cell = _put(self.sheet, self.row, column, text)
        cell.font = Font(name="Arial", size=size_pt, bold=bold, color=colour[1:])
        cell.alignment = Alignment(wrap_text=True)
        return cell

    def across(
        self, text: str, height_pt: float, size_pt: float, colour: str = INK, bold: bool = True
    ) -> Cell:
        self.next_row(height_pt)
        cell = self.cell(1, text, size_pt, colour, bold)
        self.sheet.merge_cells(f"A{self.row}:D{self.row}")
        return cell

    def line(self, line: Line, height_pt: float) -> None:
        self.next_row(height_pt)
        self.cell(1, line.label, 8)
        colour = RED if line.result == "ng" else INK
        for column, (result, word) in enumerate(RESULT_WORDS.items() if line.has_boxes else (), 2):
            ticked = line.result == result
            self.cell(column, f"{'☑' if ticked else '☐'} {word}", 9, colour if ticked else INK)
        self.cell(4, "\n".join(line.remark), 7, colour).border = _RULED

    def page(self, form: Form, number: int) -> None:
        if form.simulated:
            self.across(SIMULATED, 14, 10, RED)
        if number == 1:
            self.across(form.title, 24, 15).alignment = Alignment(horizontal="center")
        self.across(f"Module Number : {form.module}", 17, 10)
        self.across(form.subject, 13, 8, GREY, bold=False)
        for section in form.sections:
            if section.page == number:
                self.across(section.heading, 18, 10)
                for line in section.lines:
                    self.line(line, _LINE_PT_BY_PAGE[number])


def _write_form(sheet: Worksheet, form: Form) -> None:
    sheet.title = "Feedback sheet"
    sheet.sheet_view.showGridLines = False
    for letter, width in zip("ABCD", _FORM_WIDTHS, strict=True):
        sheet.column_dimensions[letter].width = width
    writer = _FormWriter(sheet)
    writer.page(form, 1)
    writer.across(">> Go to page 2 <<", 16, 9).alignment = Alignment(horizontal="center")
    sheet.row_breaks.append(Break(id=writer.row))
    writer.page(form, 2)
    writer.across(form.summary_heading, 22, 10)
    summary = writer.across("\n".join(form.summary), 280, 9, bold=False)
    summary.alignment = Alignment(wrap_text=True, vertical="top")
    blank = "_" * 32
    writer.across(f"Sales signature : {blank}", 40, 9)
    writer.across(f"Customer Signature : {blank}        Date :          /          /", 40, 9)
    _set_up_printing(sheet, form, "portrait")


def _split_long(values: Sequence[Value]) -> list[Value]:
    """What one cell cannot hold continues in further cells at the end of the row."""
    size = _MOST_CHARACTERS_IN_A_CELL
    whole = [spell_out_controls(value) if isinstance(value, str) else value for value in values]
    texts = [value for value in whole if isinstance(value, str)]
    rest = [text[start : start + size] for text in texts for start in range(size, len(text), size)]
    return [*(value[:size] if isinstance(value, str) else value for value in whole), *rest]


def _write_table(sheet: Worksheet, form: Form, content: Iterable[Sequence[Value]]) -> int:
    """Returns the row of the headings."""
    head = 2 if form.simulated else 1
    if form.simulated:
        _put(sheet, 1, 1, SIMULATED).font = Font(name="Calibri", bold=True, color=RED[1:])
    widths: dict[int, int] = {}
    alignment = Alignment(wrap_text=True, horizontal="left", vertical="top")
    for row, values in enumerate(content, head):
        for column, value in enumerate(_split_long(values), 1):
            if value is not None and value != "":
                _put(sheet, row, column, value).alignment = alignment
                widths[column] = max(widths.get(column, 0), len(str(value)))
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column)].width = min(width + 3, 70)
        sheet.cell(head, column).font = Font(name="Calibri", bold=True)
    sheet.freeze_panes = f"A{head + 1}"
    sheet.print_title_rows = f"{head}:{head}"
    _set_up_printing(sheet, form, "landscape")
    return head


def _table_content(record: Record, table: annex.Table) -> Iterable[Sequence[Value]]:
    """Checks and units come as bare numbers, which a spreadsheet can work with."""
    if table.title == annex.CHECKS:
        return rows.result_rows(record)
    if table.title == annex.UNITS and record.lot:
        return rows.unit_rows(record.lot)
    note = "Note" if any(row.note for row in table.rows) else None
    return [(*table.columns, note), *((*row.cells, row.note) for row in table.rows)]


def _add_pareto(sheet: Worksheet, head: int, table: annex.Table) -> None:
    last, units = head + len(table.rows), len(table.columns)
    chart = BarChart()
    chart.title, chart.legend = "Units with each defect", None
    chart.add_data(Reference(sheet, units, head + 1, units, last))
    chart.set_categories(Reference(sheet, 1, head + 1, 1, last))
    chart.x_axis.delete = chart.y_axis.delete = False
    chart.y_axis.scaling.min = 0
    sheet.add_chart(chart, f"A{last + 2}")


def render(record: Record) -> bytes:
    if record.kind == "decode" and len(record.transfers or ()) > _MOST_ROWS_UNDER_HEADINGS:
        raise InputError(
            "The capture has more transfers than a worksheet has rows.",
            "Write a .csv file, or decode a part with --from and --to.",
        )
    form, workbook = fill_form(record), Workbook()
    workbook.properties.creator = f"benchctl {record.tool_version}"
    _write_form(workbook.worksheets[0], form)
    for table in annex.annex_blocks(record, form):
        if isinstance(table, annex.Table):
            sheet = workbook.create_sheet(table.title)
            head = _write_table(sheet, form, _table_content(record, table))
            if table.title == annex.DEFECTS:
                _add_pareto(sheet, head, table)
    if record.kind == "decode":
        _write_table(workbook.create_sheet("Transfers"), form, rows.transfer_rows(record))
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()
