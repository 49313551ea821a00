"""The lines between the simulated fixture and module, where the probes sit."""


class Wires:
    """Levels are words in the order of PARALLEL_SIGNALS or I2C_SIGNALS."""

    def __init__(self, levels: int) -> None:
        self.levels = levels
        self.history: list[tuple[float, int]] | None = None
        """Kept only while the analyzer records."""

    def set(self, t_ns: float, levels: int) -> None:
        if levels != self.levels:
            self.levels = levels
            if self.history is not None:
                self.history.append((t_ns, levels))
