"""Time `benchctl lot status`, start-up included, on stores of 100,000 units.

Run: python benchmarks/lot_status.py. Exits 1 if a median is a second or more.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path

from benchctl.inspection.criteria.flaws import Observation
from benchctl.inspection.lots.names import now
from benchctl.inspection.lots.store import open_store
from benchctl.inspection.lots.terms import Order, terms_for_order
from benchctl.inspection.lots.units import Unit

UNITS = 100_000
RUNS = 7
TARGET_S = 1.0


def build(path: Path, lots: int) -> None:
    with open_store(path, create=True) as store, store.transaction(write=True):
        terms, _ = terms_for_order(Order(module="RC2004A", quantity=UNITS), store.history)
        for number in range(lots):
            lot = store.open_lot(f"L{number}", terms)
            for position in range(UNITS // lots):
                unit = Unit(
                    serial=f"S{position}",
                    operator="QA-1",
                    inspected_at=now(),
                    measurements={"supply_current_ma": Decimal("1.2")},
                    observations=[] if position % 100 else [Observation(item="dirt")],
                )
                store.save(lot, unit, simulated=True)


def status(path: Path, *options: str) -> tuple[float, bytes]:
    command = [sys.executable, "-m", "benchctl", "lot", "status", "L0", "--db", str(path), *options]
    started = time.perf_counter()
    output = subprocess.run(command, check=True, capture_output=True).stdout
    return time.perf_counter() - started, output


def main() -> int:
    medians_s = []
    for lots in (1, 800):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "lots.db"
            build(path, lots)
            assert json.loads(status(path, "--json")[1])["units"] == UNITS // lots
            medians_s.append(statistics.median(status(path)[0] for _ in range(RUNS)))
            size_mb = path.stat().st_size / 1e6
        print(f"{lots} x {UNITS // lots:,} units ({size_mb:.0f} MB): {medians_s[-1]:.2f} s")
    return int(max(medians_s) >= TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
