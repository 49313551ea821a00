"""Where commands print, and how a verdict becomes an exit code."""

import sys
from typing import TYPE_CHECKING

import click

from benchctl.errors import BenchctlError

if TYPE_CHECKING:
    from rich.console import Console

EXIT_CODES = {None: 0, "pass": 0, "fail": 1, "inconclusive": 3}


def make_console(*, stderr: bool = False) -> "Console":
    """A console that takes no text for markup, since much of it is the user's."""
    from rich.console import Console

    class PipeAwareConsole(Console):
        def on_broken_pipe(self) -> None:
            # rich would exit 1, which means a failed check.
            raise BrokenPipeError

    return PipeAwareConsole(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_error(error: BenchctlError) -> None:
    message = f"Error: {error.cause}\n{error.remedy}"
    # A file's content may be quoted here, and must not steer the terminal.
    click.echo("".join(c if c.isprintable() or c == "\n" else "?" for c in message), err=True)


def print_json(document: bytes) -> None:
    """One document on one line, in UTF-8 whatever the terminal's encoding."""
    sys.stdout.flush()
    sys.stdout.buffer.write(document + b"\n")
    sys.stdout.buffer.flush()
