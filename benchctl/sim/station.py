"""The simulated bench, put together."""

import random
from collections.abc import Callable, Sequence

from benchctl.bench.analyzers.interface import Analyzer
from benchctl.bench.analyzers.opening import AnalyzerSettings
from benchctl.bench.connect import target_on
from benchctl.bench.drivers.parallel import RS, RW
from benchctl.bench.instruments.meter import Meter
from benchctl.bench.settings import BenchFile, Simulation, pin_mask
from benchctl.bench.station import Station, connection_of
from benchctl.errors import BenchError
from benchctl.sim.devices.controller import Controller
from benchctl.sim.devices.glass import SimulatedGlass
from benchctl.sim.devices.i2c import Expander, St7032Device
from benchctl.sim.devices.parallel_port import ParallelPort
from benchctl.sim.faults import parse_faults
from benchctl.sim.fixtures.i2c import I2cFixture
from benchctl.sim.fixtures.parallel import ParallelFixture
from benchctl.sim.ft232h.engine import Engine
from benchctl.sim.ft232h.usb import SimulatedFt232h, VirtualClock
from benchctl.sim.instruments import CHANNELS, SimulatedAnalyzer, SimulatedMeter, clip_probes
from benchctl.specs.module import Module
from decoders.core.edges import I2C_SIGNALS, PARALLEL_SIGNALS
from decoders.core.target import Backpack, Target

_USUAL_ADDRESSES = {"pcf8574": 0x27, "mcp23008": 0x20}


class SimulatedStation(Station):
    def __init__(
        self,
        name: str,
        settings: BenchFile,
        simulation: Simulation,
        module: Module,
        backpack: Backpack | None,
        faults: Sequence[str],
    ) -> None:
        clock = VirtualClock()
        connection = connection_of(module, backpack)
        super().__init__(name, settings, connection, backpack, clock, simulated=True, faults=faults)
        self._simulation = simulation
        self._module = module
        self._faults = parse_faults(self)
        self._chance = random.Random(simulation.seed)
        target = target_on(self, module)
        controller = Controller(target, simulation, self._faults, self._chance)
        self.glass = SimulatedGlass(controller, target, self._faults)
        self.fixture = self._build_fixture(controller, target)
        engine = Engine(self.fixture, simulation.set_bits_ns)
        self.ft232h = SimulatedFt232h(engine, clock, self._faults, self._chance)

    def open_analyzer(self, settings: AnalyzerSettings, *, all_channels: bool = False) -> Analyzer:
        named = {name: name for name in CHANNELS} if all_channels else settings.probes
        for channel in named.values():
            if channel.upper() not in CHANNELS:
                raise BenchError(
                    f"The simulated analyzer has no channel {channel}.",
                    f"Map the probes to {CHANNELS[0]} to {CHANNELS[-1]}.",
                )
        signals = PARALLEL_SIGNALS if self.connection == "parallel" else I2C_SIGNALS
        clipped = clip_probes(signals, self._faults)
        probes = {name: clipped.get(channel.upper()) for name, channel in named.items()}
        return SimulatedAnalyzer(
            self.fixture.wires,
            self._settled_ns,
            probes,
            settings.samplerate_hz,
            self._faults,
            self._chance,
        )

    def analyzer_steps(self, settings: AnalyzerSettings) -> dict[str, Callable[[], str]]:
        return {"device": lambda: f"{SimulatedAnalyzer.description}, {len(CHANNELS)} channels"}

    def open_meter(self) -> Meter | None:
        if not self._simulation.meter:
            return None
        given_ma = self._simulation.supply_current_ma
        return SimulatedMeter(self._module, given_ma, self._low_inputs, self._faults, self._chance)

    def _low_inputs(self) -> int:
        self._settled_ns()
        pulled_up = 0xFF | RS | RW if self.connection == "parallel" else 0
        return (pulled_up & ~self.fixture.wires.levels).bit_count()

    def _settled_ns(self) -> float:
        """The present, with all that has happened so far on the wires."""
        engine = self.ft232h.engine
        engine.t_ns = max(engine.t_ns, self.clock.now_ns())
        self.fixture.sense(engine.t_ns)
        return engine.t_ns

    def _build_fixture(
        self, controller: Controller, target: Target
    ) -> ParallelFixture | I2cFixture:
        settings, faults = self.settings, self._faults
        rst_pin, rise_ns = pin_mask(settings.i2c.rst), self._simulation.i2c_rise_ns
        if self.connection == "st7032":
            device = St7032Device(controller, target.init.reset_pulse_ns, faults)
            return I2cFixture(rst_pin, device, faults, rise_ns)
        port = ParallelPort(controller, target, self._simulation, faults)
        if self.backpack is None:
            return ParallelFixture(settings.pins, port, faults)
        address = settings.i2c.address or _USUAL_ADDRESSES[self.backpack.chip]
        return I2cFixture(rst_pin, Expander(self.backpack, address, port, faults), faults, rise_ns)
