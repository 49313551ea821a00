"""The lines between the simulated fixture and module, where the probes sit."""

import numpy as np
from numpy.typing import NDArray


class Wires:
    """Levels are words in the order of PARALLEL_SIGNALS or I2C_SIGNALS."""

    def __init__(self, levels: int, open_drain: int = 0, rise_ns: float = 0) -> None:
        """A probe sees an `open_drain` line high only `rise_ns` after it was released."""
        self.levels = levels
        self._open_drain = open_drain
        self._rise_ns = rise_ns
        self.history: list[tuple[float, int]] | None = None
        """Kept only while the analyzer records."""

    def set(self, t_ns: float, levels: int) -> None:
        if levels != self.levels:
            self.levels = levels
            if self.history is not None:
                self.history.append((t_ns, levels))

    def probed(self) -> tuple[NDArray[np.float64], NDArray[np.uint32]]:
        """The history as the probes saw it: times, and the levels from each on."""
        history = np.array(self.history)
        set_ns, levels = history[:, 0], history[:, 1].astype(np.uint32)
        if not self._open_drain:
            return set_ns, levels
        times_ns = np.union1d(set_ns, set_ns[1:] + self._rise_ns)
        latest = np.searchsorted(set_ns, times_ns, "right") - 1
        seen = levels[latest]
        for line in (1 << bit for bit in range(self._open_drain.bit_length())):
            released = np.append(False, ~levels[:-1] & levels[1:] & line & self._open_drain != 0)
            high_ns = np.maximum.accumulate(np.where(released, set_ns + self._rise_ns, -np.inf))
            seen[times_ns < high_ns[latest]] &= ~np.uint32(line)
        moved = np.append(True, seen[1:] != seen[:-1])
        return times_ns[moved], seen[moved]
