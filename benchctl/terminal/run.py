"""Breaking points against the datasheet: a table, and a bar for each."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from benchctl.record import Margin
from decoders.core.formatting import format_ns

_CELLS_TO_THE_LIMIT = 30
_CELLS = 45
_MARKS = {"works": ("█", "green"), "fails": ("x", "red"), "untried": ("·", "dim")}


def _state(margin: Margin, interval_ns: float) -> str:
    if margin.fails_at_ns is not None and interval_ns <= margin.fails_at_ns:
        return "fails"
    works = margin.works_at_ns is not None and interval_ns >= margin.works_at_ns
    return "works" if works else "untried"


def _bar(margin: Margin) -> Text:
    cell_ns = margin.limit_ns / _CELLS_TO_THE_LIMIT
    cells = [_MARKS[_state(margin, (cell + 0.5) * cell_ns)] for cell in range(_CELLS)]
    if (margin.works_at_ns or 0) > (_CELLS - 0.5) * cell_ns:
        cells[-1] = (">", "green")
    return Text.assemble(*cells[:_CELLS_TO_THE_LIMIT], "|", *cells[_CELLS_TO_THE_LIMIT:])


def print_margins(console: Console, margins: Sequence[Margin]) -> None:
    if not margins:
        return
    figures = [Column(title, justify="right") for title in ("Limit", "Works at", "Fails at", "±")]
    table = Table("Interval", *figures, box=None, pad_edge=False, header_style="dim")
    plot = Table.grid(padding=(0, 2))
    for margin in margins:
        works_ns, fails_ns = margin.works_at_ns, margin.fails_at_ns
        table.add_row(
            margin.title,
            format_ns(margin.limit_ns),
            "not seen" if works_ns is None else format_ns(works_ns),
            "not reached" if fails_ns is None else format_ns(fails_ns),
            format_ns(margin.uncertainty_ns),
        )
        plot.add_row(margin.title, _bar(margin))
    plot.add_row("", "0".ljust(_CELLS_TO_THE_LIMIT - 2) + "limit", style="dim")
    plot.add_row(
        "", "   ".join(f"{mark} {word}" for word, (mark, _) in _MARKS.items()), style="dim"
    )
    console.print("", table, "", plot)
