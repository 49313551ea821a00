"""Counts how often wiring faults are named rightly, and how often other traffic is misjudged.

Usage: python -m benchmarks.wiring_sweep [SEEDS]
"""

import random
import sys
from collections import Counter
from itertools import combinations, product

from decoders.diagnosis.wiring import wiring_fault
from tests.decoders.diagnosis import programs as p
from tests.waves import Parallel


def diagnosis(words, width, wires=lambda byte: byte):
    latched = set(p.strobes(words, width, wires))
    return wiring_fault(p.received(words, width, wires), latched, eight_lines=width == 8)


def faults(width):
    lines = range(8 - width, 8)
    for a, b in combinations(lines, 2):
        yield "data-lines-swapped", f"DB{a} and DB{b}", p.swapped(a, b)
        yield "data-lines-bridged", f"DB{a} and DB{b}", p.bridged(a, b)
    for line in lines:
        for level in (0, 1):
            yield "data-line-stuck", f"DB{line}", p.stuck(line, level)


def taken_for_displays(seeds):
    taken = Counter()
    for kind in p.NO_DISPLAY:
        for seed in range(seeds):
            wave = Parallel((4, 8)[seed % 2], rw=seed % 3 > 0)
            kind(wave, random.Random(seed))
            taken[kind.__name__] += len(wave.decoded(25_000_000, controller=None).transfers) > 0
    return taken


def main(seeds):
    taken = taken_for_displays(seeds)
    print(f"Taken for a display: {taken.total()} of {seeds * len(p.NO_DISPLAY)}", dict(+taken))
    accused, runs = Counter(), 0
    for width in (4, 8):
        for kind in (*p.SOUND, *p.ANY_BYTES):
            for seed in range(seeds):
                for with_init in (True, False):
                    runs += 1
                    if found := diagnosis(p.program(kind, width, seed, with_init=with_init), width):
                        accused[kind.__name__, width, with_init, found.finding_id] += 1
    print(f"Sound programs accused: {accused.total()} of {runs}", dict(accused))
    for width, with_init in product((4, 8), (True, False)):
        outcomes = Counter()
        for finding_id, lines, wires in faults(width):
            for seed in range(max(seeds // 10, 1)):
                words = p.program(p.english, width, seed, with_init=with_init)
                found = diagnosis(words, width, wires)
                right = found and found.finding_id == finding_id and found.message.startswith(lines)
                outcomes[finding_id, "named" if right else "misnamed" if found else "missed"] += 1
        start = "with an init" if with_init else "late start"
        print(f"{width}-bit bus, {start}:", dict(sorted(outcomes.items())))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
