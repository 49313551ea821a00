"""Records to draw, and ways to read the files back."""

import subprocess

from benchctl.record import (
    DefectCount,
    LotClass,
    LotInfo,
    LotUnit,
    Margin,
    SheetMark,
    Spread,
    new_record,
)
from benchctl.reports.outputs import write_outputs
from decoders.checks.verdicts import Check
from tests.support import program

NAMES = "深圳晶联讯電子 ひらがなカタカナ ООО «Ёлка»"
MARKUP = "<b>x</b> & <script>alert(1)</script>"


def timing(verdict, **fields):
    usual = {"owner": "host", "bound": "min", "limit_ns": 140, "uncertainty_ns": 10, "count": 68}
    return Check(verdict=verdict, **usual | fields)


def unit_record(*, simulated=False):
    record = new_record("run", simulated=simulated)
    record.module, record.serial, record.operator = "RC2004A-YHY-CSX", "SN-0042", "QA-1"
    record.verdict = "fail"
    record.checks = {
        "TPW": timing("pass", title="E pulse width", worst_ns=250, margin_ns=110),
        "TR": Check(verdict="not-measured", owner="host", detail="It needs an analog trace."),
        "CURRENT": Check(verdict="fail", owner="module", value=1.9, unit="mA", low=1, high=1.5),
    }
    record.sheet = {
        "5.2": SheetMark(result="ng", remark="1.9 mA, limit 1.0 to 1.5 mA"),
        "5.4": SheetMark(remark="3.2, recorded only"),
        "5.7": SheetMark(result="pass"),
    }
    record.summary = ["The supply current is too high."]
    record.margins = [
        Margin(id=name, title=name, limit_ns=limit, works_at_ns=works, fails_at_ns=fails,
               uncertainty_ns=10)
        for name, limit, works, fails in [
            ("TC", 1200, 650, 600), ("TDSW", 40, 100, None), ("CLEAR", 1_530_000, None, 1_600_000)
        ]
    ]  # fmt: skip
    return record


def lot_record(*, simulated=False, units=80):
    record = new_record("lot", simulated=simulated)
    record.module, record.operator, record.verdict = "RC2004A-YHY-CSX", "QA-1", "fail"
    currents = [1.9, *(round(1.1 + n * 7 % 11 * n % 5 / 20, 2) for n in range(1, units))]
    record.lot = LotInfo(
        name="PO-1187",
        supplier=NAMES,
        quantity=1000,
        level="II",
        letter="J",
        classes={
            "major": LotClass(
                aql=0.65, n=80, ac=1, re=2, inspected=80, defective=2, severity="normal"
            )
        },
        decision="reject",
        units=[
            LotUnit(
                position=position,
                serial=f"SN-{position:04}",
                result="major" if position == 1 else "pass",
                defects=["1.5 Current too high"] if position == 1 else [],
                measurements={"supply_current_ma": current},
            )
            for position, current in enumerate(currents, 1)
        ],
        defects=[
            DefectCount(item="3.1", title="Round spots", defect_class="minor", units=6),
            DefectCount(item="1.5", title="Current too high", defect_class="major", units=2),
        ],
        spreads=[Spread(id="i", title="Supply current", unit="mA", values=currents, high=1.5)],
    )
    return record


def crowded_record():
    """Every place on the form holds far more than it has room for, and ends in a known word."""
    record = unit_record(simulated=True)
    fillers = ["WIDE MMM WWW ", "深圳晶联讯", "Жёлтый ЩИТ ", "0123456789", "a few plain words "]
    keys = [f"{s}.{n + 1}" for s, count in enumerate((8, 10, 5, 7, 10), 1) for n in range(count)]
    record.sheet = {
        key: SheetMark(result="ng", remark=fillers[n % 5] * 60 + f" END{key}.")
        for n, key in enumerate(keys)
    }
    record.summary = ["Something long to say. " * 900 + "ENDSUMMARY"]
    record.module, record.serial = "M" * 200 + " ENDMODULE", "9" * 200 + " ENDSERIAL"
    return record


def written(record, path):
    write_outputs(record, [path])
    return path


def pdf_pages(path):
    """Each page's text, as poppler reads it."""
    command = [program("pdftotext"), "-layout", path, "-"]
    text = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
    return text.split("\f")[:-1]
