"""Everything that an import has to tell the inspector, gathered so that it is told in one go."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from benchctl.errors import InputError

_Messages = dict[str, list[int]]
"""Each message, and the rows that it is about."""


@dataclass
class ImportLog:
    """Problems stop an import, doubts stop it until they are confirmed, and notices do not."""

    source: str
    """The file, and the sheet once that is known."""
    columns: list[tuple[str, str]] = field(default_factory=list)
    """Each heading, and how it was read."""
    notices: list[str] = field(default_factory=list)
    problems: _Messages = field(default_factory=dict)
    doubts: _Messages = field(default_factory=dict)
    problem_count: int = 0

    def problem(self, row: int, cause: str, remedy: str) -> None:
        self.problem_count += 1
        self.problems.setdefault(f"{cause} {remedy}", []).append(row)

    def doubt(self, row: int, text: str) -> None:
        self.doubts.setdefault(text, []).append(row)

    @contextmanager
    def catching(self, row: int, column: str = "") -> Iterator[None]:
        """An InputError inside becomes a problem of this row, and the reading goes on."""
        try:
            yield
        except InputError as error:
            self.problem(row, f"{column}: {error.cause}" if column else error.cause, error.remedy)

    def lines(self, messages: _Messages) -> list[str]:
        in_order = sorted(messages.items(), key=lambda message: min(message[1]))
        return [f"{self.source}, {rows_text(rows)}: {text}" for text, rows in in_order]

    def stop_if_needed(self, *, doubts_confirmed: bool) -> None:
        doubts = {} if doubts_confirmed else self.doubts
        if not (self.problems or doubts):
            return
        lines = self.lines(self.problems)
        if doubts:
            lines += ["There are also these doubts:"] if self.problems else []
            lines += self.lines(doubts)
            lines.append("If you have checked each doubt and the file is right, give --confirm.")
        raise InputError("\n".join(lines), "")


def rows_text(numbers: Sequence[int]) -> str:
    """`row 3`, or `rows 3, 5-9`."""
    ordered = sorted(set(numbers))
    runs: list[list[int]] = []
    for number in ordered:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"{'rows' if len(ordered) > 1 else 'row'} {', '.join(spans)}"
