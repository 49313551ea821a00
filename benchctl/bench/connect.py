"""A module on a bench, with every instrument open."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import cast

from benchctl.bench.analyzers.interface import Analyzer
from benchctl.bench.drivers.interface import BusDriver
from benchctl.bench.drivers.opening import open_bus
from benchctl.bench.instruments.interface import (
    DriverType,
    Instrument,
    InstrumentKind,
    SettingsType,
)
from benchctl.bench.instruments.kinds import INSTRUMENTS
from benchctl.bench.instruments.supply import SUPPLY, ScpiSupply
from benchctl.bench.power import powered
from benchctl.bench.station import Glass, Station
from benchctl.bench.supply_rules import init_listing, supply_v
from benchctl.errors import InputError
from benchctl.specs.module import Module
from benchctl.specs.targets import TargetChoice
from decoders.controllers.families import FAMILIES
from decoders.core.target import Target


@dataclass
class Bench:
    """What a plan works with: the module, its bus, the analyzer and the other instruments."""

    station: Station
    module: Module
    target: Target
    bus: BusDriver
    analyzer: Analyzer | None
    instruments: dict[str, Instrument]
    """Those that this bench has, by the name of their kind."""
    init_listing: tuple[int, ...]
    """An I2C module's instructions for this supply. A parallel module has none."""
    open_bus: Callable[[Target], BusDriver]
    """Opens a new bus, once `bus` has been closed to switch the supply."""

    def instrument(self, kind: InstrumentKind[SettingsType, DriverType]) -> DriverType | None:
        return cast(DriverType | None, self.instruments.get(kind.name))

    @property
    def simulated(self) -> bool:
        return self.station.simulated

    @property
    def glass(self) -> Glass | None:
        return self.station.glass


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Let a kill or a closed terminal unwind like Ctrl-C, so that the pins are left safe."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # One that is ignored, as under nohup, or that has a handler, stays so.
    taken = [n for n in numbers if in_main_thread and signal.getsignal(n) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def target_on(station: Station, module: Module) -> Target:
    target = TargetChoice(module=module, vdd_v=supply_v(station, module)).resolve()
    if target.geometry.controllers > 1:
        raise InputError(
            f"The {module.part_number} has two controllers, and the fixture has one E line.",
            "Test each half as a 40x2 module, with E wired to that half.",
        )
    return target


@contextmanager
def connect(station: Station, module: Module) -> Iterator[Bench]:
    target = target_on(station, module)
    listing = init_listing(module, target) if FAMILIES[target.family].on_i2c else ()
    analyzer_settings = station.analyzer_settings()
    sample_ns = math.ceil(1e9 / analyzer_settings.samplerate_hz) if analyzer_settings else 0
    with ExitStack() as stack:
        stack.enter_context(termination_as_interrupt())
        instruments: dict[str, Instrument] = {}
        for kind in INSTRUMENTS:
            if instrument := station.open_instrument(kind):
                stack.callback(instrument.close)
                instruments[kind.name] = instrument
        if supply := cast(ScpiSupply | None, instruments.get(SUPPLY.name)):
            stack.enter_context(powered(station, supply, target.vdd_v))
        new_bus = partial(_open_bus, station, sample_ns=sample_ns)
        bench = Bench(station, module, target, new_bus(target), None, instruments, listing, new_bus)
        # A step that switches the supply replaces the bus.
        stack.callback(lambda: bench.bus.close())
        if analyzer_settings:
            bench.analyzer = station.open_analyzer(analyzer_settings)
            stack.callback(bench.analyzer.close)
        yield bench


def _open_bus(station: Station, target: Target, sample_ns: int) -> BusDriver:
    return open_bus(station.settings, station.clock, target, station.backpack, sample_ns)
