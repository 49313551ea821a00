"""Seeded modules on seeded simulated benches: is any verdict wrong?

    python benchmarks/bench_sweep.py timing 400     modules on both sides of their limits
    python benchmarks/bench_sweep.py incoming 200   good modules on the most awkward benches

It exits 1 if a module beyond its limits passes, one within them fails, or the bench fails.
The tests run the first few seeds of each.
"""

import random
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import tomlkit

import benchctl
from benchctl.bench.pinout import DEFAULT_PROBES

PARTS = ("RC2004A", "RC1202A", "H2002C", "PC2004LRS")
# TC, TPW, tDDR and TDSW, which the datasheets of all four give alike.
LIMITS_NS = {"min_cycle_ns": 1200, "min_pulse_ns": 140, "read_delay_ns": 100, "min_setup_ns": 40}
EIGHT_PROBES = dict(list(DEFAULT_PROBES.items())[:8])


@dataclass
class Outcome:
    """One run, and what was true of its module."""

    beyond: str | None
    e_pin: str
    verdict: str
    record: benchctl.Record | None

    @property
    def is_wrong(self) -> bool:
        return self.verdict in ("bench error", "pass" if self.beyond else "fail")


def run_seed(plan: str, seed: int, folder: Path) -> Outcome:
    chance = random.Random(f"{plan} {seed}")
    module = {
        key: limit_ns * chance.choice([1, *(chance.uniform(0.3, 1) for _ in range(5))])
        for key, limit_ns in LIMITS_NS.items()
    }
    beyond = None
    if plan == "timing" and chance.random() < 0.6:
        beyond = chance.choice(["min_cycle_ns", "min_pulse_ns", "read_delay_ns"])
        excess = chance.choice([0.001, chance.uniform(0, 0.1), chance.uniform(0.1, 1)])
        module[beyond] = LIMITS_NS[beyond] * (1 + excess)
    simulation = module | {
        "seed": seed + 1,
        "set_bits_ns": chance.uniform(150, 550),
        "e_pin": chance.choice(["AD1", "AD1", "AD5"]),
        "line_pf": chance.choice([0 if beyond else 100, chance.uniform(10, 100), 30]),
        "oscillator_khz": chance.choice([190, 350, *(chance.uniform(190, 350) for _ in range(4))]),
        "read_hold_ns": chance.uniform(10, 200),
    }
    content = {"format": 1, "simulation": simulation}
    rate_mhz = chance.choice([12, 16, 24, 24, 25, 100, 400, *[None] * (plan == "incoming")])
    if rate_mhz:
        probes = EIGHT_PROBES if rate_mhz == 24 else DEFAULT_PROBES
        content["analyzer"] = {"samplerate_hz": rate_mhz * 10**6, "probes": probes}
    bench = folder / "bench.toml"
    bench.write_text(tomlkit.dumps(content), encoding="utf-8")
    faults = chance.choice([[], ["usb-pauses"]])
    try:
        record = benchctl.run_plan(plan, module=chance.choice(PARTS), bench=bench, faults=faults)
    except benchctl.BenchError as error:
        print(f"seed {seed}: {error}")
        return Outcome(beyond, simulation["e_pin"], "bench error", None)
    return Outcome(beyond, simulation["e_pin"], record.verdict, record)


def main(plan: str, count: str) -> int:
    tally, wrong, most_ns, most_trips = Counter(), 0, 0, 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(int(count)):
            outcome = run_seed(plan, seed, Path(folder))
            tally[f"E on {outcome.e_pin}", outcome.beyond or "good", outcome.verdict] += 1
            if outcome.is_wrong:
                wrong += 1
                print(f"seed {seed} is wrong:", outcome.record and outcome.record.summary)
            if outcome.record:
                most_ns = max(most_ns, outcome.record.bench.bus_time_ns)
                most_trips = max(most_trips, outcome.record.bench.usb_round_trips)
    for key, runs in sorted(tally.items()):
        print(f"{runs:5}  {', '.join(key)}")
    print(f"{wrong} wrong. At most {most_ns / 1e9:.2f} s of bus time and {most_trips} round trips.")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
