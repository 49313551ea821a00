"""What the dialogue needs of a terminal, and the kinds of question that it asks."""

from collections.abc import Callable, Iterable, Sequence
from string import ascii_lowercase
from typing import Protocol, TypeVar

from benchctl.errors import InputError
from decoders.controllers.screen import Screen

Value = TypeVar("Value")

QUIT = "q"


class Quit(Exception):
    """The inspector wants to stop."""


class Terminal(Protocol):
    def say(self, text: str = "", tone: str = "") -> None:
        """`tone` is quiet, heading, good, bad or warning."""

    def table(self, rows: Iterable[Sequence[str]]) -> None: ...

    def picture(self, screen: Screen) -> None: ...

    def read(self, prompt: str) -> str:
        """One line, trimmed. Raises EOFError at the end of input."""


def ask(terminal: Terminal, prompt: str) -> str:
    answer = terminal.read(prompt)
    if answer.casefold() in (QUIT, "quit", "exit"):
        raise Quit
    return answer


def ask_for(terminal: Terminal, prompt: str, parse: Callable[[str], Value]) -> Value | None:
    """Asks until the answer parses. None for an empty one."""
    while answer := ask(terminal, prompt):
        try:
            return parse(answer)
        except InputError as error:
            terminal.say(str(error), "warning")
    return None


def ask_which(terminal: Terminal, rows: Sequence[Sequence[str]], prompt: str) -> int | None:
    """A menu by letter, since digits are item numbers. None for an empty answer."""
    letters = [letter for letter in ascii_lowercase if letter != QUIT]
    labels = [*letters, *(first + second for first in letters for second in letters)][: len(rows)]
    terminal.table([(f"  {label}", *row) for label, row in zip(labels, rows, strict=False)])

    def parse(answer: str) -> int:
        if answer.casefold() not in labels:
            raise InputError(
                f"{answer!r} is not on the list.", f"Type {labels[0]} to {labels[-1]}."
            )
        return labels.index(answer.casefold())

    return ask_for(terminal, f"{prompt} (Enter: none)", parse)
