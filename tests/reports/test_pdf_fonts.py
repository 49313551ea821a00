"""Names print on a machine that has no Chinese, Japanese or Korean font, or a damaged one."""

import os
import subprocess
import sys

import pytest

from tests.reports.records import pdf_pages, unit_record, written
from tests.support import program, system_cjk_font

NAME = "深圳電子 込みカタカナ 삼성 Ёлка Ωμέγα"


@pytest.mark.parametrize("damaged_font", [False, True])
def test_without_a_system_font_the_pdf_names_the_standard_ones(tmp_path, damaged_font):
    system_cjk_font()  # poppler needs one to stand in for the standard fonts.
    if damaged_font:
        (tmp_path / "wqy-microhei.ttc").write_bytes(b"ttcf, cut short")
    record = unit_record()
    record.operator = NAME
    saved, sheet = written(record, tmp_path / "unit.json"), tmp_path / "sheet.pdf"
    subprocess.run(
        [sys.executable, "-m", "benchctl", "report", saved, "-o", sheet],
        env={**os.environ, "BENCHCTL_FONTS": str(tmp_path)},
        check=True,
    )
    assert NAME.replace(" ", "") in pdf_pages(sheet)[0].replace(" ", "")
    fonts = subprocess.check_output([program("pdffonts"), sheet], text=True)
    assert all(name in fonts for name in ("STSong-Light", "HYGothic-Medium", "FiraGO"))
