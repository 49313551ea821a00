"""CSV: a decode's transfers, a lot's units, or the checks of anything else."""

import csv
import io

from benchctl.record import Record
from benchctl.reports.rows import Rows, Value, result_rows, transfer_rows, unit_rows
from benchctl.reports.text import spell_out_controls

_FORMULA_STARTS = ("=", "+", "-", "@")


def _field(value: Value) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = spell_out_controls(value)
    # A spreadsheet would run it, quoted or not.
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _content(record: Record) -> tuple[Rows, dict[str, Value]]:
    """The rows, and what each repeats so that it still makes sense when files are joined."""
    if record.kind == "decode":
        return transfer_rows(record), {"simulated": record.simulated}
    shared: dict[str, Value] = {"module": record.module, "simulated": record.simulated}
    if record.kind == "lot" and record.lot:
        lot = record.lot
        return unit_rows(lot), {"lot": lot.name, "decision": lot.decision, **shared}
    return result_rows(record), {"overall": record.verdict, "serial": record.serial, **shared}


def render(record: Record) -> bytes:
    rows, repeated = _content(record)
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(_field, (*next(rows), *repeated)))
    writer.writerows(map(_field, (*row, *repeated.values())) for row in rows)
    text = stream.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which trips scripts; so only where needed.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
