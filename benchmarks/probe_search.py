"""Counts how often the probe search is right, unsure and wrong on seeded synthetic boards.

Each board is searched twice: with all its probes, and with one missing.

Usage: python -m benchmarks.probe_search [BOARDS [FIRST_SEED]]
"""

import random
import sys
from collections import Counter

from decoders.identify.choose import identify
from tests.decoders.identify.traffic import any_board, capture_of


def outcome(seed: int, with_all_probes: bool) -> str:
    board = any_board(seed)
    # A late start may miss one half of a 40x4 altogether.
    board.late &= board.enables == 1
    missing = None
    if not with_all_probes:
        # With one E of a 40x4 missing, what is left is a sound capture of the other half.
        in_use = capture_of(seed, board)[2].keys() - ({"E", "E2"} if board.enables > 1 else set())
        missing = random.Random(seed).choice(sorted(in_use))
    blocks, count, truth = capture_of(seed, board, missing)
    found = identify(blocks, count)
    if not found.certain:
        return "refused"
    if found.thin_evidence:
        return "decoded, no verdict"
    if with_all_probes and found.candidates[0].signals == truth:
        return "right"
    print(f"wrong: seed {seed}, missing {missing}, {board}", flush=True)
    return "wrong"


def main(boards: int = 500, first_seed: int = 0) -> None:
    for title, with_all_probes in (("One probe missing", False), ("All probes", True)):
        seeds = range(first_seed, first_seed + boards)
        print(title, dict(Counter(outcome(seed, with_all_probes) for seed in seeds)), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
