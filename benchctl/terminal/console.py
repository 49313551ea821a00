"""The rich console that every command prints through."""

from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.console import Console


def make_console(
    *,
    stderr: bool = False,
    file: TextIO | None = None,
    width: int | None = None,
    coloured: bool | None = None,
) -> "Console":
    """A console that takes no text for markup, since much of it is the user's."""
    from rich.console import Console

    class PipeAwareConsole(Console):
        def on_broken_pipe(self) -> None:
            # rich would exit 1, which means a failed check.
            raise BrokenPipeError

    return PipeAwareConsole(
        stderr=stderr,
        file=file,
        width=width,
        force_terminal=coloured,
        markup=False,
        emoji=False,
        highlight=False,
    )
