"""Measures the check DOTS on the simulated bench. Run from the repository's root:

python -m benchmarks.camera [good] [faulty] [troubled]
"""

import sys
from collections import Counter
from itertools import product

import cv2

from tests.vision.camera_bench import MODULES, fault_places, look, places

GOOD_UNITS, SEEDS_PER_FAULT = 200, 4


def good():
    """Good units, of the five modules in turn, through every step that looks at the glass."""
    for seed in range(GOOD_UNITS):
        part = MODULES[seed % len(MODULES)]
        record = look(part, seed=seed)
        yield f"{part} {seed}", record.verdict, record.verdict == "pass", record


def faulty():
    """Each fault must be found in its place and under its name, with no other dot."""
    for number, (part, _) in enumerate(product(MODULES, range(SEEDS_PER_FAULT))):
        for offset, (fault, wanted) in enumerate(fault_places(part).items()):
            seed = 1000 + 10 * number + offset
            record = look(part, [fault], seed, steps=["DOTS"])
            is_found = places(record.dots, fault) == wanted and len(record.dots) == len(wanted)
            yield (
                f"{part} {seed} {fault}",
                "found" if is_found else record.verdict,
                is_found,
                record,
            )


def troubled():
    """Good units on a bench with dust, glare, blur or movement. None may fail."""
    troubles = ("dust", "dust", "glare", "camera-blurred", "module-moved")
    cases = product(MODULES, troubles, range(SEEDS_PER_FAULT))
    for seed, (part, fault, _) in enumerate(cases, 2000):
        record = look(part, [fault], seed, steps=["DOTS"])
        yield f"{part} {seed} {fault}", record.verdict, record.verdict != "fail", record


if __name__ == "__main__":
    cv2.setNumThreads(1)
    parts = {part.__name__: part for part in (good, faulty, troubled)}
    for part in sys.argv[1:] or parts:
        results = Counter()
        for case, result, is_as_wanted, record in parts[part]():
            results[result] += 1
            if not is_as_wanted:
                open_checks = [c.detail for c in record.checks.values() if c.verdict != "pass"]
                print(f"  {case}: {result}. {open_checks[:1]}")
        print(part, dict(results), flush=True)
