"""What the dialogue needs of a terminal, and the kinds of question that it asks."""

from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from string import ascii_lowercase
from typing import Protocol, TypeVar

from benchctl.errors import InputError
from benchctl.inspection.lots.entries import result_word
from benchctl.inspection.lots.names import checked_text
from decoders.controllers.screen import Screen

Value = TypeVar("Value")

QUIT = "q"


class Quit(Exception):
    """The inspector wants to stop."""


class Topic(StrEnum):
    """What a question is about, so that a script can answer it whatever its wording."""

    SERIAL = "serial"
    PATTERN = "pattern"
    DEFECT = "defect"
    DETAIL = "detail"
    TROUBLE = "trouble"
    """The bench or the store has failed."""


class Terminal(Protocol):
    """The screen and the keyboard of the inspector."""

    def say(self, text: str = "", tone: str = "") -> None:
        """`tone` is quiet, heading, good, bad or warning."""

    def table(self, rows: Iterable[Sequence[str]]) -> None: ...

    def picture(self, screen: Screen) -> None: ...

    def read(self, prompt: str, topic: str) -> str:
        """One line, trimmed. Raises EOFError at the end of input.

        `topic` is a Topic, or the key of the quantity that is asked for.
        """

    def discard_typed(self) -> None:
        """Forget the keys that were pressed since the last question."""


def ask(terminal: Terminal, prompt: str, topic: str = Topic.DETAIL) -> str:
    answer = terminal.read(prompt, topic)
    if answer.casefold() in (QUIT, "quit", "exit"):
        raise Quit
    return answer


def ask_for(
    terminal: Terminal, prompt: str, parse: Callable[[str], Value], topic: str = Topic.DETAIL
) -> Value | None:
    """Asks until the answer parses. None for an empty one."""
    while answer := ask(terminal, prompt, topic):
        try:
            return parse(answer)
        except InputError as error:
            terminal.say(str(error), "warning")
    return None


def ask_why_withdrawn(terminal: Terminal, error: InputError) -> str | None:
    """The reason for taking away what `error` names. None if it is to stand."""
    terminal.say(f"  {error.cause} The sheet will print your name and reason.", "warning")
    prompt = "  Why do you withdraw it? (Enter: keep it)"
    return ask_for(terminal, prompt, lambda text: checked_text(text, "a reason"))


def ask_yes_or_no(terminal: Terminal, prompt: str, topic: str, default: bool) -> bool:
    def parse(answer: str) -> bool:
        if (word := result_word(answer)) is None:
            raise InputError(f"{answer!r} is not an answer to this question.", "Type y or n.")
        return word == "pass"

    answer = ask_for(terminal, prompt, parse, topic)
    return default if answer is None else answer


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
