"""The simulated I2C fixture: open-drain lines, and the bit level of the device on them."""

from typing import Protocol

from benchctl.bench.i2c_lines import SCL_PIN, SDA_IN_PIN, SDA_OUT_PIN
from benchctl.sim.faults import Faults
from benchctl.sim.strict import misuse
from benchctl.sim.wires import Wires
from decoders.edges import I2C_SIGNALS

SCL, SDA, RST = (1 << I2C_SIGNALS.index(signal) for signal in ("SCL", "SDA", "RST"))
_OUTPUT_DELAY_NS = 300
_BYTES_PER_LOST_ACK = 40
_ACK_CLOCK = 9


class Device(Protocol):
    def select(self, address: int, read: bool) -> bool:
        """Whether it acknowledges this address byte."""

    def write(self, t_ns: float, byte: int) -> None: ...

    def read(self, t_ns: float) -> int: ...

    def set_reset(self, t_ns: float, high: bool) -> None: ...


class I2cFixture:
    def __init__(self, rst_pin: int, device: Device, faults: Faults, rise_ns: float) -> None:
        self._rst_pin = rst_pin
        self._device = device
        self._silent = "no-ack" in faults
        self._intermittent = "intermittent-ack" in faults
        self._sda_pins = SDA_OUT_PIN | SDA_IN_PIN * ("sda-link-open" not in faults)
        self._bytes = 0
        self._master = SCL | SDA | RST
        self._pulls_sda = False
        self._due: tuple[float, bool] | None = None
        self._state = "idle"
        """Or address, write or read."""
        self._clocks = self._byte = self._outgoing = 0
        self.wires = Wires(self._master, SCL | SDA, rise_ns)

    def drive(self, t_ns: float, levels: int, outputs: int) -> None:
        if self._due:
            self._settle(t_ns)
        if self._pulls_sda and levels & outputs & SDA_OUT_PIN:
            raise misuse("the FT232H drives SDA high while the device pulls it low")
        high = levels | ~outputs
        before = self.wires.levels
        # SCL and SDA are bits 0 and 1 of the pin word and of the level word alike.
        self._master = high & (SCL_PIN | SDA_OUT_PIN) | (RST if high & self._rst_pin else 0)
        now = self._update(t_ns)
        moved = now ^ before
        if moved & RST:
            self._device.set_reset(t_ns, bool(now & RST))
        if moved & SCL:
            if self._state == "idle":
                return
            if now & SCL:
                self._clocks += 1
                self._byte = self._byte << 1 | bool(now & SDA)
            else:
                self._due = (t_ns + _OUTPUT_DELAY_NS, self._after_clock(t_ns))
        elif moved & SDA and now & SCL:
            self._state = "idle" if now & SDA else "address"
            self._clocks = self._byte = 0

    def sense(self, t_ns: float) -> int:
        self._settle(t_ns)
        levels = self.wires.levels
        low = SCL_PIN * (not levels & SCL) | self._sda_pins * (not levels & SDA)
        return 0xFFFF & ~low

    def _after_clock(self, t_ns: float) -> bool:
        """Whether the device pulls SDA low for the next clock."""
        if self._clocks == _ACK_CLOCK:
            refused, wants_read = self._byte & 1, self._byte & 2
            self._clocks = self._byte = 0
            if refused:
                self._state = "idle"
            elif self._state == "address":
                self._state = "read" if wants_read else "write"
            if self._state == "read":
                self._outgoing = self._device.read(t_ns)
        if self._state == "read":
            return self._clocks < 8 and not self._outgoing << self._clocks & 0x80
        return self._clocks == 8 and self._take_byte(t_ns)

    def _take_byte(self, t_ns: float) -> bool:
        byte = self._byte
        if self._state == "address" and not self._device.select(byte >> 1, bool(byte & 1)):
            return False
        self._bytes += 1
        if self._silent or (self._intermittent and self._bytes % _BYTES_PER_LOST_ACK == 0):
            return False
        if self._state == "write":
            self._device.write(t_ns, byte)
        return True

    def _settle(self, t_ns: float) -> None:
        if self._due and self._due[0] <= t_ns:
            due_ns, self._pulls_sda = self._due
            self._due = None
            self._update(due_ns)

    def _update(self, t_ns: float) -> int:
        levels = self._master & ~SDA if self._pulls_sda else self._master
        self.wires.set(t_ns, levels)
        return levels
