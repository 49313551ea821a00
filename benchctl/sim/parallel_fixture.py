"""The simulated parallel fixture: level shifter, pull resistors and the module's socket."""

from benchctl.bench.parallel import RS, RW, E
from benchctl.bench.settings import Pins, pin_mask
from benchctl.sim.faults import Faults
from benchctl.sim.port import RELEASED, ParallelPort
from benchctl.sim.strict import misuse
from benchctl.sim.wires import Wires

# A line that was written low and then released reads high at the shifter only this much later
# (10 kOhm by 100 pF, to 70 %). A probe's threshold is lower, and it sees the change at once.
_PULL_UP_NS = 1200


class ParallelFixture:
    def __init__(self, pins: Pins, port: ParallelPort, faults: Faults) -> None:
        self._pins = pins
        self._port = port
        self._on_wires = [faults.on_wires(data) for data in range(0x100)]
        self._at_pins = [pins.data_word(data) for data in range(0x100)]
        self._data_pins = self._at_pins[0xFF]
        self._unwired = 0xFF & ~pins.data_value(0xFFFF)
        self._decoded: dict[tuple[int, int], tuple[int, int | None, bool]] = {}
        self._controls = RS
        self._host: int | None = None
        self._module: int | None = None
        self._charge, self._charged_until_ns = RELEASED, 0.0
        self._passes_reads = False
        self._answers_a_read = False
        self._due: list[tuple[float, int | None]] = []
        """The module's outputs that have yet to reach its pins."""
        self.wires = Wires(self._controls | self._on_wires[RELEASED])

    def drive(self, t_ns: float, levels: int, outputs: int) -> None:
        if self._due:
            self._settle(t_ns)
        key = (levels, outputs)
        decoded = self._decoded.get(key) or self._decoded.setdefault(key, self._decode(*key))
        controls, host, self._passes_reads = decoded
        if host is None and self._host is not None:
            self._charged_until_ns = t_ns + _PULL_UP_NS
        elif host is not None and outputs & self._data_pins:
            self._charge = host
        self._host = host
        e_moved = (controls ^ self._controls) & E
        self._controls = controls
        self._update(t_ns)
        if e_moved and controls & E:
            self._answers_a_read = bool(controls & RW)
            output = self._port.rise(t_ns, bool(controls & RS), self._answers_a_read)
            if output is not None:
                self._due.append((t_ns + self._port.read_delay_ns, output))
        elif e_moved:
            self._port.fall(t_ns)
            if self._module is not None or self._due:
                self._due = [(t_ns + self._port.read_hold_ns, None)]

    def sense(self, t_ns: float) -> int:
        self._settle(t_ns)
        data = self.wires.levels & 0xFF if self._passes_reads else RELEASED
        if t_ns < self._charged_until_ns:
            undriven = RELEASED if self._module is None else self._port.undriven_lines
            data &= self._charge | ~undriven
        return self._at_pins[data] | 0xFFFF & ~self._data_pins

    def _decode(self, levels: int, outputs: int) -> tuple[int, int | None, bool]:
        """The control lines, the data that reaches the module, and whether data comes back."""
        pins = self._pins
        pulled_down = pin_mask(pins.e) | pin_mask(pins.rw)
        levels = levels & outputs | ~outputs & ~pulled_down
        lines = ((RS, pins.rs), (RW, pins.rw), (E, pins.e))
        controls = sum(line for line, pin in lines if levels & pin_mask(pin))
        data = pins.data_value(levels) | self._unwired
        host_drives = bool(outputs & self._data_pins)
        if levels & pin_mask(pins.oe):
            return controls, None, False
        if not pin_mask(pins.dir):
            return controls, data if host_drives else None, True
        if levels & pin_mask(pins.dir):
            return controls, data, False
        if host_drives:
            raise misuse("the FT232H and the level shifter both drive the data pins")
        return controls, None, True

    def _settle(self, t_ns: float) -> None:
        while self._due and self._due[0][0] <= t_ns:
            due_ns, self._module = self._due.pop(0)
            self._update(due_ns)

    def _update(self, t_ns: float) -> None:
        host, module = self._host, self._module
        # A module whose RW is open fights every write, and loses. That is not the driver's doing.
        if host is not None and module is not None and self._answers_a_read:
            raise misuse("the fixture and the module both drive the data lines")
        data = self._on_wires[host if host is not None else RELEASED if module is None else module]
        self._port.see_data(t_ns, data)
        self.wires.set(t_ns, self._controls | data)
