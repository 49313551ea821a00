"""The real terminal behind `lot inspect`. Imported only when that command runs."""

import sys
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress

from rich.console import Console

from benchctl.terminal import lot as terminal_lot
from benchctl.terminal.record import printable
from benchctl.terminal.screen import draw_screen
from decoders.controllers.screen import Screen

_ROOM_TO_TYPE = 4


class LineTerminal:
    """Whole lines, so that a barcode scanner or a pipe can answer as well as a person."""

    def __init__(self, console: Console) -> None:
        self._console = console
        if sys.stdin.isatty():
            with suppress(ImportError):
                # Importing it gives input() the arrow keys.
                import readline  # noqa: F401

    def say(self, text: str = "", tone: str = "") -> None:
        terminal_lot.say(self._console, text, tone)

    def table(self, rows: Iterable[Sequence[str]]) -> None:
        if listed := list(rows):
            terminal_lot.print_table(self._console, [""] * len(listed[0]), listed)

    def picture(self, screen: Screen) -> None:
        self._console.print(draw_screen(screen))

    def discard_typed(self) -> None:
        """A pipe's lines were all written beforehand, and are kept."""
        if not sys.stdin.isatty():
            return
        if sys.platform == "win32":
            import msvcrt

            while msvcrt.kbhit():
                msvcrt.getwch()
        else:
            import termios

            with suppress(termios.error):
                termios.tcflush(sys.stdin, termios.TCIFLUSH)

    def read(self, prompt: str, topic: str) -> str:
        lines = textwrap.fill(printable(prompt), max(self._console.width - _ROOM_TO_TYPE, 20))
        try:
            answer = printable(input(f"{lines} ").strip())
        except UnicodeDecodeError:
            self.say("That was not text in this terminal's encoding.", "warning")
            return self.read(prompt, topic)
        except EOFError:
            self.say()
            raise
        if not sys.stdin.isatty():
            self.say(answer)
        return answer
