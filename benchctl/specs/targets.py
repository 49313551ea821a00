"""From what the user named to the figures that a capture is held against."""

import re
from dataclasses import dataclass

from benchctl.errors import InputError
from benchctl.specs.controller import Controller, load_controller
from benchctl.specs.module import Module
from benchctl.specs.roms import load_rom
from decoders.controllers.screen import Geometry
from decoders.core.target import Execution, Family, InitWaits, LcdDrive, Target

_DEFAULT_CONTROLLERS: dict[Family, str] = {"hd44780": "generic", "st7032": "st7032"}


@dataclass(frozen=True, kw_only=True)
class TargetChoice:
    """What the user said about the display. Anything left out is assumed, and reported so."""

    module: Module | None = None
    controller: str | None = None
    vdd_v: float | None = None
    size: str | None = None
    rom: str | None = None

    def named_controller(self) -> Controller | None:
        if self.module and self.controller:
            raise InputError(
                "--module already names the controller.", "Give --module or --controller, not both."
            )
        name = self.module.controller if self.module else self.controller
        return load_controller(name) if name else None

    def resolve(self, family: Family = "hd44780") -> Target:
        """`family` is what the traffic suggests; it counts only if no controller was named."""
        module, named = self.module, self.named_controller()
        controller = named or load_controller(_DEFAULT_CONTROLLERS[family])
        usual_vdd_v = module.vdd_v if module else controller.default_vdd_v
        vdd_v = usual_vdd_v if self.vdd_v is None else self.vdd_v
        if module:
            _check_supply(module, controller, vdd_v)
        supply = controller.supply_at(vdd_v)
        timing = (module and (module.timing or module.i2c_timing)) or (
            supply.timing or supply.i2c_timing
        )
        assert timing is not None
        times = (module and module.execution) or controller.execution
        oscillator, init = controller.oscillator, controller.init
        rom_name, rom = load_rom(self.rom or (module.rom if module else controller.rom))
        assumed = {
            "controller": not named and controller.name,
            "vdd": self.vdd_v is None and not (module and module.timing) and f"{vdd_v:g} V",
            "size": not (module or self.size) and "16x2",
            "rom": not (module or self.rom) and f"ROM {rom_name}",
            "limits": "unverified" in timing.source and f"limits: {timing.source}",
        }
        return Target(
            name=module.part_number if module else controller.name,
            controller=controller.name,
            family=controller.family,
            vdd_v=vdd_v,
            max_vdd_v=supply.max_v,
            geometry=module.geometry.geometry()
            if module and not self.size
            else parse_size(self.size or "16x2"),
            rom_name=rom_name,
            rom=rom,
            limits=timing.limits(),
            execution=Execution(
                times.source,
                times.instruction_ns,
                times.data_ns,
                times.clear_ns,
                oscillator.rated_khz,
                oscillator.slowest_khz,
                oscillator.fastest_khz,
            ),
            init=InitWaits(
                init.source,
                supply.power_on_ns,
                supply.min_v,
                init.wake_ns,
                init.reset_pulse_ns,
                init.follower_ns,
            ),
            levels=((module and module.levels) or supply.levels).at(vdd_v),
            i2c_points=controller.i2c_edges.points() if controller.i2c_edges else None,
            drive=_drive(controller, module),
            assumed={topic: text for topic, text in assumed.items() if text},
        )


def _check_supply(module: Module, controller: Controller, vdd_v: float) -> None:
    if module.timing and controller.supply_at(vdd_v) != controller.supply_at(module.vdd_v):
        raise InputError(
            f"The {module.part_number}'s timing is given for {module.vdd_v:g} V, not {vdd_v:g} V.",
            f"Use --controller {module.controller} with that supply instead.",
        )


def _drive(controller: Controller, module: Module | None) -> LcdDrive | None:
    drive = controller.drive
    if drive is None:
        return None
    wanted = module.limits.lcd_drive_voltage_v if module else None
    return LcdDrive(
        drive.source,
        drive.gains,
        drive.contrast_offset,
        drive.booster_max_vdd_v,
        drive.v0_min_v,
        drive.v0_max_v,
        drive.v0_tolerance,
        wanted.typ if wanted else None,
    )


def parse_size(text: str) -> Geometry:
    """`20x4`; `8+8` is the kind of 16x1 that is wired as two lines."""
    if text.strip() == "8+8":
        return Geometry.standard(16, 1, split=True)
    match = re.fullmatch(r"([0-9]{1,2})\s*[x×*]\s*([124])", text.strip().lower())
    if match is None or not 1 <= int(match[1]) <= 40:
        raise InputError(
            f"{text!r} is not a display size.",
            "Give columns x rows, like 16x2, 20x4 or 40x4, with 1, 2 or 4 rows.",
        )
    return Geometry.standard(int(match[1]), int(match[2]))
