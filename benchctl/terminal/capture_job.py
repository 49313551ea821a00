"""What `decode`, `check` and `capture` do with one capture: analyse, print, write."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from benchctl.analysis.analyse import Analysis
from benchctl.analysis.request import Request
from benchctl.captures.capture import Capture
from benchctl.record import Record
from benchctl.reports.outputs import write_outputs

if TYPE_CHECKING:
    from rich.console import Console


def _render_viewer(record: Record, analysis: Analysis) -> bytes:
    from benchctl.viewer.page import render

    return render(record, analysis)


@dataclass(frozen=True, kw_only=True)
class CaptureJob:
    """One `decode` or `check`, with its options, ready to run on any capture."""

    kind: Literal["decode", "check"]
    request: Request
    as_json: bool = False
    outputs: Sequence[Path] = ()
    screens: bool = False
    frames: bool = False

    def finish(self, capture: Capture) -> tuple[Analysis, Record]:
        """Analyse and write the files. They come first: a closed pipe must not lose them."""
        analysis = self.request.analyse(capture)
        traffic = self.kind == "decode" and (self.as_json or bool(self.outputs))
        record = analysis.record(self.kind, traffic=traffic)
        write_outputs(record, self.outputs, html=partial(_render_viewer, analysis=analysis))
        return analysis, record

    def show(self, console: "Console", analysis: Analysis, record: Record) -> None:
        from benchctl.terminal import record as terminal
        from benchctl.terminal import traffic as terminal_traffic
        from benchctl.terminal.screen import draw_screen
        from benchctl.terminal.waveform import print_worst_violation

        terminal.print_heading(console, record)
        terminal_traffic.print_settings(console, record.settings)
        if self.screens:
            terminal_traffic.print_screens(console, analysis)
        elif self.kind == "decode":
            terminal_traffic.print_traffic(console, analysis, frames=self.frames)
        if record.screen and not self.screens:
            console.print()
            console.print(draw_screen(record.screen, glyphs=self.kind == "decode"))
        if self.kind == "check":
            terminal.print_checks(console, record.checks)
            print_worst_violation(console, analysis)
        terminal.print_findings(console, record.findings or ())
        terminal.print_verdict(console, record)
        terminal.print_written(console, self.outputs)
