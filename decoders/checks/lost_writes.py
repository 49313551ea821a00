"""Which early transfers a typical module would lose.

The model is simple: the module takes the datasheet's typical times, and ignores a whole byte that
begins while it is busy. A lost byte takes no time, so the next one may get through.
"""

import numpy as np

from decoders.checks.busy import execution_ns
from decoders.checks.intervals import NEVER
from decoders.core.edges import Flags, Timebase
from decoders.core.target import Execution
from decoders.core.transfers import STATUS_READ, Batch


class TypicalModule:
    """Follows when a typical module is busy, a batch at a time."""

    def __init__(self, execution: Execution, timebase: Timebase) -> None:
        self._execution = execution
        self._tick_ns = float(timebase.tick_ns or 1)
        self._busy_until_tick = NEVER

    def loses(self, batch: Batch, early: Flags) -> Flags:
        """Only transfers that are surely `early` can be lost."""
        lost = np.zeros(len(batch), np.bool_)
        rows = np.flatnonzero(batch.kinds != STATUS_READ)
        if not early.any():
            rows = rows[-1:]
        if not len(rows):
            return lost
        takes_ns = execution_ns(batch.kinds[rows], batch.values[rows], self._execution)
        done = batch.ends[rows] + (takes_ns / self._tick_ns).astype(np.int64)
        # For each place, the first one from there on that is not early.
        places = np.arange(len(rows) + 1)
        in_time = np.append(~early[rows], True)
        next_in_time = np.minimum.accumulate(np.where(in_time, places, len(rows))[::-1])[::-1]
        idle_from = np.searchsorted(batch.starts[rows], np.append(self._busy_until_tick, done))
        # Entry 0 is the first one taken; entry n + 1 is the one taken after place n.
        next_taken = np.maximum(np.minimum(idle_from, next_in_time), places).tolist()
        taken, place = [], next_taken[0]
        while place < len(rows):
            taken.append(place)
            place = next_taken[place + 1]
        lost[rows] = True
        lost[rows[taken]] = False
        if taken:
            self._busy_until_tick = int(done[taken[-1]])
        return lost
