"""The feedback sheet and its annex as a PDF."""

from reportlab import platypus

from benchctl.record import Record
from benchctl.reports.sheet.annex import annex_blocks
from benchctl.reports.sheet.form import fill_form
from benchctl.reports.sheet.pdf_blocks import build_pdf, flowables
from benchctl.reports.sheet.pdf_font import (
    measure_em,
    register_fonts,
)
from benchctl.reports.sheet.pdf_form import (
    Page,
    draw_annex_head,
    draw_form_page,
)

_FORM_PAGES = 2


def render(record: Record) -> bytes:
    register_fonts()
    form = fill_form(record, measure_em)

    def draw_page(page: Page, number: int) -> None:
        if number <= _FORM_PAGES:
            draw_form_page(page, form, number)
        else:
            draw_annex_head(page, form, number - _FORM_PAGES)

    story: list[platypus.Flowable] = [platypus.PageBreak() for _ in range(_FORM_PAGES)]
    story += flowables(annex_blocks(record, form))
    return build_pdf(
        story,
        draw_page,
        title=f"{form.title} {form.module}",
        subject=form.subject,
        creator=f"benchctl {record.tool_version}",
    )
