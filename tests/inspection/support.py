"""Building lots and units for tests."""

import subprocess
import sys
from decimal import Decimal
from pathlib import Path

from benchctl.inspection.criteria.flaws import Observation
from benchctl.inspection.lots.terms import Order, terms_for_order
from benchctl.inspection.lots.units import Unit
from tests.support import benchctl

COMMAND = str(Path(sys.executable).with_name("benchctl"))


def seen(item, count=None, area=None, **sizes_mm):
    return Observation(
        item=item,
        count=count,
        in_view=None if area is None else area == "A",
        sizes_mm={symbol: Decimal(str(size)) for symbol, size in sizes_mm.items()},
    )


def unit(serial="", *items, **fields):
    observations = [seen(item) if isinstance(item, str) else item for item in items]
    fields.setdefault("seen_lit", True)
    stamp = "2026-01-05T09:00:00+00:00"
    return Unit(
        serial=serial, operator="QA-1", inspected_at=stamp, observations=observations, **fields
    )


def terms(module="RC2004A", quantity=60, **order):
    return terms_for_order(Order(module=module, quantity=quantity, **order), lambda *_: [])[0]


def fill(store, lot, count, defects=None, simulated=False, **fields):
    """`count` more units; `defects` gives an item for some of them, counted from 1."""
    with store.transaction(write=True):
        for number in range(1, count + 1):
            found = [defects[number]] if number in (defects or {}) else []
            store.save(lot, unit("", *found, **fields), simulated=simulated)


def open_lot(name="L1", module="RC2004A", quantity=60, *options):
    """By default: 20 units, major 0/1, minor 1/2."""
    result = benchctl("lot", "open", name, "--module", module, "--quantity", quantity, *options)
    assert result.exit_code == 0, result.output
    return result


def installed(*arguments):
    """Run the installed command. Returns its exit code, and its output without line breaks."""
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    return done.returncode, " ".join((done.stdout + done.stderr).split())


def words(result):
    """The output without its line breaks."""
    return " ".join(result.output.split())
