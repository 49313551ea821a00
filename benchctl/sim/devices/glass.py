"""What someone who looks at the simulated module would see."""

from collections.abc import Iterator

from benchctl.sim.devices.controller import Controller
from benchctl.sim.faults import Faults
from decoders.controllers.screen import CUSTOM_CODES, Screen, snapshot
from decoders.controllers.st7032 import St7032
from decoders.core.target import Target

CELL_COLUMNS, CELL_ROWS = 5, 8
Dot = tuple[int, int]
"""Row and column, from the top left of the whole glass."""


def lit_dots(screen: Screen) -> Iterator[Dot]:
    """Those of the custom glyphs. The simulation has no shapes for the ROM's characters."""
    for row, codes in enumerate(screen.codes if screen.display_on else ()):
        for column, code in enumerate(codes):
            if code is not None and code < CUSTOM_CODES:
                for y, bits in enumerate(screen.glyphs[code & 7]):
                    for x in range(CELL_COLUMNS):
                        if (bits or 0) << x & 0x10:
                            yield row * CELL_ROWS + y, column * CELL_COLUMNS + x


class SimulatedGlass:
    def __init__(self, controller: Controller, target: Target, faults: Faults) -> None:
        self._controller = controller
        self._target = target
        self._faults = faults

    def screen(self) -> Screen:
        return snapshot([self._controller.chip], self._target.geometry, self._target.rom)

    def __call__(self, expected: Screen) -> str:
        chip, shown = self._controller.chip, self.screen()
        undriven = isinstance(chip, St7032) and not chip.follower_on
        visible = shown.display_on and not undriven
        if visible != expected.display_on:
            return "it still shows the last picture" if visible else "it shows nothing"
        if visible and shown.codes != expected.codes:
            return "it shows other characters"
        wanted, lit = set(lit_dots(expected)), set(lit_dots(shown) if visible else ())
        lit = {dot for dot in lit if not self._is_dead(dot)}
        if visible and "stuck-dot" in self._faults:
            lit.add((4, 3))
        for dots, state in ((wanted - lit, "missing"), (lit - wanted, "wrongly lit")):
            if dots:
                y, x = min(dots)
                return f"dots {state}: {len(dots)}, from dot row {y + 1}, column {x + 1}"
        return ""

    def _is_dead(self, dot: Dot) -> bool:
        faults = self._faults
        return (
            (dot[0] == 2 and "dead-row" in faults)
            or (dot[1] == 7 and "dead-column" in faults)
            or (dot == (5, 1) and "dead-dot" in faults)
        )
