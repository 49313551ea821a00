"""The result of a photograph in the terminal, with its wrong dots drawn in their cells."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.text import Text

from benchctl.record import Dot, Record
from benchctl.terminal.console import make_console
from benchctl.terminal.record import STYLES, print_checks, print_item, print_written

_CELL_WIDTH, _CELL_HEIGHT = 5, 8
_COLUMN_WIDTH = 10
_MOST_CELLS = 8
_MARKS = {"on": ("o", "bold red"), "off": ("#", "bold red")}


def print_photo(
    record: Record, image: Path, assumed: Sequence[str], written: Sequence[Path]
) -> None:
    assert record.verdict
    console = make_console()
    facts = {"Photo": str(image), "Module": record.module, "Assumed": ", ".join(assumed)}
    for label, text in facts.items():
        if text:
            print_item(console, Text(label.ljust(_COLUMN_WIDTH), "dim"), text)
    print_checks(console, record.checks)
    print_dots(console, record.dots or [], record.doubtful_dots)
    console.print()
    verdict = Text.assemble((record.verdict.upper(), f"bold {STYLES[record.verdict]}"), "  ")
    print_item(console, verdict, record.scope or "The photograph cannot settle it.", 2)
    print_written(console, written)


def print_dots(console: Console, wrong: Sequence[Dot], doubtful: Sequence[Dot]) -> None:
    """Draw the first few cells that hold such a dot, side by side."""
    cells: dict[tuple[int, int], dict[tuple[int, int], tuple[str, str]]] = defaultdict(dict)
    for dot in wrong:
        cells[dot.row, dot.column][dot.x, dot.y] = _MARKS[dot.expected]
    for dot in doubtful:
        cells[dot.row, dot.column][dot.x, dot.y] = ("?", "yellow")
    if not cells:
        return
    shown = list(cells)[:_MOST_CELLS]
    console.print()
    console.print("".join(f"r{r} c{c}".ljust(_COLUMN_WIDTH) for r, c in shown).rstrip())
    for y in range(1, _CELL_HEIGHT + 1):
        drawn = (
            Text.assemble(*(cells[cell].get((x + 1, y), ("·", "dim")) for x in range(_CELL_WIDTH)))
            for cell in shown
        )
        console.print(Text(" " * (_COLUMN_WIDTH - _CELL_WIDTH)).join(drawn))
    console.print(
        "A dot drawn as o should be on, # should be off, and ? was not judged.", style="dim"
    )
    if len(cells) > len(shown):
        console.print("More cells are affected. --json lists every dot.", style="dim")
