"""Plays decoded transfers again, for a listing or for the screen through time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from decoders.controllers.describe import describe_instruction, describe_status
from decoders.controllers.families import FAMILIES
from decoders.controllers.hd44780 import Hd44780
from decoders.controllers.screen import UNDEFINED_MARK, Screen, character, snapshot
from decoders.core.formatting import counted
from decoders.core.target import Target

if TYPE_CHECKING:  # Both need numpy, which sigrok's Python may lack.
    from decoders.core.result import Decoded
    from decoders.core.transfers import Transfer

_POLL = "status-read"
_PAUSE_NS = 20_000_000
"""A person sees the screen only if it stands about this long; text is not joined across it."""
_MOST_PER_LINE = {"ddram": 40, "cgram": 8, "icons": 8}


def new_chip(family: str, *, with_init: bool) -> Hd44780:
    """The controller of that family as a capture finds it."""
    return FAMILIES[family].new_chip(with_init=with_init)


class ReplayStep(NamedTuple):
    """A transfer, with where the controller was pointing when it came."""

    transfer: "Transfer"
    ram: str
    address: int | None
    meaning: str
    """An instruction in words, or the character of a byte of text."""


class Replay:
    """Iterate for the steps; between them, `screen()` shows the effect so far."""

    def __init__(self, decoded: "Decoded", target: Target) -> None:
        self._decoded = decoded
        self._target = target
        self.chips = [new_chip(target.family, with_init=decoded.with_init) for _ in decoded.chips]

    def screen(self) -> Screen:
        return snapshot(self.chips, self._target.geometry, self._target.rom)

    def __iter__(self) -> Iterator[ReplayStep]:
        resets = set(self._decoded.resets)
        for index, transfer in enumerate(self._decoded.transfers):
            if index in resets:
                self.chips = [FAMILIES[self._target.family].reset_chip()]
            code = self._executed(transfer)
            chips = [chip for n, chip in enumerate(self.chips) if transfer.enables >> n & 1]
            step = ReplayStep(
                transfer, chips[0].ram, chips[0].address, self._meaning(transfer, chips[0])
            )
            for chip in chips:
                if transfer.kind == "data":
                    chip.write(transfer.value)
                elif transfer.kind == "data-read":
                    chip.learn(transfer.value)
                elif transfer.kind == "instruction" and code is not None:
                    chip.instruction(code)
            yield step

    def _executed(self, transfer: "Transfer") -> int | None:
        if transfer.nibble_only and transfer.value is not None:
            return transfer.value | self._decoded.transfers.floating_lines
        return transfer.value

    def _meaning(self, transfer: "Transfer", chip: Hd44780) -> str:
        value = self._executed(transfer)
        if transfer.kind == "instruction":
            return describe_instruction(value, chip, nibble_only=transfer.nibble_only)
        if transfer.kind == "status-read":
            return describe_status(value)
        if chip.ram != "ddram":
            return ""
        return UNDEFINED_MARK if value is None else character(value, self._target.rom)


@dataclass(frozen=True)
class ListingLine:
    """One line of the listing: an instruction, a run of bytes or a run of polls."""

    t_ns: int | None
    first: int
    """The index of its first transfer."""
    count: int
    kind: str
    code: str
    text: str
    at_risk: bool
    enables: int


def listing(decoded: "Decoded", target: Target) -> Iterator[ListingLine]:
    """Runs of text are joined, across the busy polls between them, and polls are folded."""
    run: list[ReplayStep] = []
    first = polls_inside = 0
    polls: ListingLine | None = None
    index = 0
    for is_poll, group in groupby(Replay(decoded, target), lambda s: s.transfer.kind == _POLL):
        if is_poll:
            polls = _folded_polls(index, group)
            index += polls.count
            continue
        for step in group:
            if run and _continues(run, step):
                polls_inside += polls.count if polls else 0
            else:
                if run:
                    yield _line(first, run, polls_inside)
                if polls:
                    yield polls
                run, first, polls_inside = [], index, 0
            polls = None
            run.append(step)
            index += 1
    if run:
        yield _line(first, run, polls_inside)
    if polls:
        yield polls


def _folded_polls(first: int, steps: Iterator[ReplayStep]) -> ListingLine:
    start = last = next(steps)
    count = 1
    for last in steps:  # noqa: B007
        count += 1
    text = f"Status: {last.meaning}" + (f" (last of {count:,} polls)" if count > 1 else "")
    transfer = start.transfer
    code = _hex(last.transfer.value)
    return ListingLine(transfer.t_ns, first, count, _POLL, code, text, False, transfer.enables)


def _continues(run: list[ReplayStep], step: ReplayStep) -> bool:
    last, transfer = run[-1].transfer, step.transfer
    return (
        transfer.kind == last.kind != "instruction"
        and (transfer.at_risk, transfer.enables) == (last.at_risk, last.enables)
        and (transfer.value is None) == (last.value is None)
        and len(run) < _MOST_PER_LINE[step.ram]
        and (transfer.t_ns or 0) - (last.t_ns or 0) < _PAUSE_NS
    )


def _hex(value: int | None) -> str:
    return "??" if value is None else f"{value:02X}"


def _line(first: int, run: list[ReplayStep], polls: int) -> ListingLine:
    step = run[0]
    transfer = step.transfer
    code = _hex(transfer.value) if len(run) == 1 else ""
    if transfer.kind == "instruction":
        text = step.meaning
    else:
        if transfer.value is None:
            content = counted(len(run), "undefined byte")
        elif step.ram == "ddram":
            content = '"' + "".join(step.meaning for step in run) + '"'
        else:
            content = " ".join(_hex(step.transfer.value) for step in run)
        memory = {"ddram": "", "cgram": "CGRAM ", "icons": "icon "}[step.ram]
        place = "" if step.address is None else f" at {memory}{step.address:02X}"
        verb = "Write" if transfer.kind == "data" else "Read"
        text = f"{verb} {content}{place}" + (f" ({polls:,} polls between)" if polls else "")
    count = len(run) + polls
    return ListingLine(
        transfer.t_ns, first, count, transfer.kind, code, text, transfer.at_risk, transfer.enables
    )


def screens(
    decoded: "Decoded", target: Target, *, settled: bool = True
) -> Iterator[tuple[int | None, int, Screen]]:
    """Each distinct screen, with its time and the index of the transfer that completed it.

    With `settled`, only those that stand long enough to be seen, and the last.
    """
    replay = Replay(decoded, target)
    times = (transfer.t_ns for transfer in decoded.transfers)
    next(times, None)
    shown = None
    for index, step in enumerate(replay):
        t_ns, next_ns = step.transfer.t_ns, next(times, None)
        if settled and t_ns is not None and next_ns is not None and next_ns - t_ns < _PAUSE_NS:
            continue
        screen = replay.screen()
        if screen != shown:
            shown = screen
            yield t_ns, index, screen
