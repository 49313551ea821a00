"""Opening the bench that the user chose. The simulated one is never a fallback."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import replace

from benchctl.bench.analyzers.opening import AnalyzerSettings
from benchctl.bench.clock import Clock
from benchctl.bench.connect import Bench, connect
from benchctl.bench.drivers.opening import connection_of
from benchctl.bench.settings import BenchFile, Simulation, load_bench_file
from benchctl.bench.station import Station
from benchctl.errors import InputError
from benchctl.sim.ft232h.usb import plugged_in
from benchctl.sim.station import SimulatedStation
from benchctl.specs.backpacks import load_backpack
from benchctl.specs.loading import FORMAT
from benchctl.specs.module import Module, load_module

SIM, DEFAULT = "sim", "default"
# Fast enough to prove a typical tDDR from single reads.
SIM_SAMPLERATE_HZ = 100_000_000
MODULE_IN_THE_SOCKET = "RC2004A-YHY-CSX"

Choice = str | Path | None
"""`sim`, the path of a bench file, or `default` or None for the fixture of the wiring page."""


def _load(choice: Choice) -> BenchFile:
    if choice == SIM:
        analyzer = AnalyzerSettings(samplerate_hz=SIM_SAMPLERATE_HZ)
        return BenchFile(format=FORMAT, analyzer=analyzer, simulation=Simulation())
    return load_bench_file(None if choice is None or choice == DEFAULT else Path(choice))


def is_simulated(choice: Choice) -> bool:
    return _load(choice).simulation is not None


@contextmanager
def open_station(
    choice: Choice,
    module: Module | None,
    faults: Sequence[str] = (),
    backpack: str | None = None,
    analyzer: bool = True,
    seed: int | None = None,
) -> Iterator[Station]:
    """`seed` makes one simulated unit differ from the next."""
    name = DEFAULT if choice is None else str(choice)
    settings = _load(choice)
    if not analyzer:
        settings = replace(settings, analyzer=None)
    backpack = backpack or settings.i2c.backpack
    board = load_backpack(backpack) if backpack else None
    simulation = settings.simulation
    if simulation is None:
        if faults:
            raise InputError("Only a simulated bench takes --fault.", "Add --bench sim.")
        yield Station(name, settings, connection_of(module, board), board, Clock())
        return
    module = module or load_module(MODULE_IN_THE_SOCKET)
    settings = replace(settings, supply_v=settings.supply_v or module.vdd_v)
    if seed is not None:
        simulation = replace(simulation, seed=seed)
    names = list(dict.fromkeys(fault.strip().lower() for fault in faults))
    station = SimulatedStation(name, settings, simulation, module, board, names)
    with plugged_in(station.ft232h):
        yield station


@contextmanager
def open_bench(
    choice: Choice,
    module: Module,
    faults: Sequence[str] = (),
    backpack: str | None = None,
    analyzer: bool = True,
    seed: int | None = None,
) -> Iterator[Bench]:
    with (
        open_station(choice, module, faults, backpack, analyzer, seed) as station,
        connect(station, module) as bench,
    ):
        yield bench
