"""Counts how often seeded traffic of other I2C devices is taken for a display.

Run it from the repository's root: python -m benchmarks.i2c_recognition [SEEDS]
"""

import sys

from benchctl.specs.backpacks import known_backpacks
from decoders.i2c.recognition import survey
from tests.decoders.i2c.other_devices import DEVICES, as_frames, traffic


def main(seeds: int) -> None:
    boards = known_backpacks()
    for device in DEVICES:
        mistaken = [
            seed
            for seed in range(seeds)
            if survey(as_frames(*traffic(device, seed)), boards, None).displays
        ]
        print(f"{device.__name__:15} {len(mistaken)} of {seeds}", *mistaken[:10])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
