"""The person who looks at the glass, for what no wire can tell."""

from dataclasses import dataclass
from typing import Literal, Protocol

from decoders.controllers.screen import Screen


@dataclass(frozen=True)
class Pattern:
    id: str
    """The id of its check."""
    title: str
    question: str
    screen: Screen
    """What a good module shows now."""


@dataclass(frozen=True)
class Answer:
    result: Literal["pass", "ng", "skip", "again"]
    """`again` initialises the module, draws the pattern once more, and asks again."""
    remark: str = ""


class Operator(Protocol):
    name: str

    def confirm(self, pattern: Pattern) -> Answer: ...
