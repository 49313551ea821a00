"""A pysigrok hardware driver that plays a file of one-byte samples.

It follows the Raspberry Pi Pico's driver: options are strings, the channels are known only after
`acquire`, the enabled ones are packed together, and it prints as it pleases.
"""

import time
from itertools import groupby
from pathlib import Path

from sigrokdecode import OUTPUT_PYTHON
from sigrokdecode.input import Input

PINS = [f"GP{n}" for n in range(8)]


class ReplayDriver(Input):
    name = "replay"
    longname = "Replayed samples"
    samplerates = [200_000, 1_000_000.0]

    def __init__(self, channellist=None, conn="", samplerate="5000", fault=""):
        super().__init__()
        self._samples = Path(conn).read_bytes()
        self._enabled = PINS if channellist is None else channellist.split(",")
        self._fault = "" if channellist is None else fault
        self.samplerate = int(samplerate)

    def acquire(self, sample_count, triggers, pretrigger_data):
        print("acquiring")
        if self._fault == "hang":
            time.sleep(60)
        if self._fault == "rate":
            self.samplerate //= 2
        self.logic_channels = [pin for pin in PINS if pin in self._enabled]
        samples = self._samples
        for pin, level in triggers.items():
            bit, wanted = PINS.index(pin), "lh".index(level)
            samples = samples[[s >> bit & 1 for s in samples].index(wanted) :]
        samples = samples.ljust(sample_count, samples[-1:])[:sample_count]
        self._runs = groupby(samples[:-1] if self._fault == "short" else samples)
        self.samplenum = 0

    def wait(self, conds=()):
        for sample, run in self._runs:
            start, self.samplenum = self.samplenum, self.samplenum + len(list(run))
            bits = [sample >> PINS.index(pin) & 1 for pin in self.logic_channels]
            packed = sum(bit << place for place, bit in enumerate(bits))
            self.put(start, self.samplenum, OUTPUT_PYTHON, ["logic", packed])
            return tuple(bits)
        raise EOFError
