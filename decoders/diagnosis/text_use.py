"""What a capture wrote, where and in which mode, as a summary of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, TypeVar

from decoders.controllers.families import FAMILIES
from decoders.controllers.hd44780 import CLEAR, HOME, SET_DDRAM, Hd44780, opcode
from decoders.core.result import Decoded
from decoders.core.transfers import DATA, INSTRUCTION, Run

Key = TypeVar("Key")

_MOST_KEPT = 4000
_LONGEST_KEPT = 240
_PRINTABLE_ASCII = bytes(range(0x20, 0x7F))


class Placement(NamedTuple):
    """Text that was written with no instruction between its characters."""

    aimed_at: int
    """The address that the host set, which may not exist."""
    address: int
    length: int
    blanks_after: int
    """How many of its last characters are spaces."""
    two_lines: bool


@dataclass
class Occurrence:
    """When something was first written, with which bytes, and how often in all."""

    tick: int
    codes: bytes
    count: int = 0


@dataclass
class TextUse:
    """The summary. Its tables are in the order of first occurrence."""

    placements: dict[Placement, Occurrence] = field(default_factory=dict)
    """Only of text that is not all spaces."""
    special_text: dict[bytes, Occurrence] = field(default_factory=dict)
    """Stretches of text that hold more than printable ASCII."""
    glyph_loads: dict[bytes, Occurrence] = field(default_factory=dict)
    first_text_tick: int | None = None
    ever_on: bool = False
    ever_shifted: bool = False
    ever_homed: bool = False
    ever_read: bool = False


def play(decoded: Decoded, family: str, *, without_lost: bool = False) -> list[Hd44780]:
    """The controllers as the capture leaves them."""
    chips: list[Hd44780] = []
    runs = decoded.transfers.runs(without_lost=without_lost, cuts=decoded.resets)
    for _ in _played(runs, decoded, family, chips):
        pass
    return chips


def _played(
    runs: Iterator[Run], decoded: Decoded, family: str, chips: list[Hd44780]
) -> Iterator[tuple[Run, Hd44780]]:
    """Each run with its controller, just before the run is applied. Fills `chips`."""
    chips[:] = [FAMILIES[family].new_chip(with_init=decoded.with_init) for _ in decoded.chips]
    resets = sorted(decoded.resets)
    for run in runs:
        while resets and resets[0] <= run.first:
            chips[0] = FAMILIES[family].reset_chip()
            del resets[0]
        chosen = chips if run.enables == 3 else chips[run.enables - 1 : run.enables]
        yield run, chosen[0]
        for chip in chosen:
            if run.kind == DATA:
                chip.write_run(run.values)
            elif run.kind != INSTRUCTION:
                for value in run.values:
                    chip.learn(value)
            elif run.values[0] is not None:
                chip.instruction(run.values[0])


class _Stretch(NamedTuple):
    """Data bytes that go to consecutive addresses."""

    tick: int
    ram: str
    address: int | None
    aimed_at: int | None
    two_lines: bool
    times: int
    codes: bytearray


class _Collector:
    def __init__(self) -> None:
        self.use = TextUse()
        self._aimed_at: int | None = None
        self._stretch: _Stretch | None = None
        self._passage = Occurrence(0, b"")
        """Text that reads on, even if the host sets the address anew for each character."""
        self._passage_end: int | None = None

    def take(self, run: Run, chip: Hd44780) -> None:
        use = self.use
        use.ever_on |= chip.display_on
        use.ever_shifted |= bool(chip.shift) or chip.shift_on_write
        if run.kind == DATA:
            self._take_data(run, chip)
            return
        self.end_stretch()
        code = run.values[0]
        if run.kind != INSTRUCTION:
            use.ever_read = True
        elif code is not None:
            use.ever_homed |= opcode(code) in (CLEAR, HOME)
            if code & SET_DDRAM:
                self._aimed_at = code & ~SET_DDRAM
            elif opcode(code) in (CLEAR, HOME):
                self._aimed_at = None

    def _take_data(self, run: Run, chip: Hd44780) -> None:
        if self._stretch is None:
            address = chip.address if chip.increment else None
            self._stretch = _Stretch(
                run.tick, chip.ram, address, self._aimed_at, chip.two_lines, run.times, bytearray()
            )
            self._aimed_at = None
        self._stretch.codes.extend(_known(run.values[: _LONGEST_KEPT - len(self._stretch.codes)]))

    def end_stretch(self) -> None:
        stretch, self._stretch = self._stretch, None
        if stretch is None:
            return
        codes = bytes(stretch.codes)
        if stretch.ram == "cgram":
            _note(self.use.glyph_loads, codes, stretch.tick, codes)
        elif stretch.ram == "ddram":
            self._place(stretch, codes)
            if stretch.address is None or stretch.address != self._passage_end:
                self.end_passage()
            if not self._passage.codes:
                self._passage.tick = stretch.tick
            self._passage.codes += codes
            self._passage_end = None if stretch.address is None else stretch.address + len(codes)

    def _place(self, stretch: _Stretch, codes: bytes) -> None:
        blanks = len(codes) - len(codes.rstrip(b" "))
        if blanks == len(codes):
            return
        if self.use.first_text_tick is None:
            self.use.first_text_tick = stretch.tick
        if stretch.address is not None:
            aimed_at = stretch.address if stretch.aimed_at is None else stretch.aimed_at
            placement = Placement(aimed_at, stretch.address, len(codes), blanks, stretch.two_lines)
            _note(self.use.placements, placement, stretch.tick, codes, stretch.times)

    def end_passage(self) -> None:
        codes = self._passage.codes
        if codes.translate(None, _PRINTABLE_ASCII):
            _note(self.use.special_text, codes, self._passage.tick, codes)
        self._passage.codes = b""


def _known(values: Sequence[int | None]) -> bytes:
    """An undefined byte counts as a space, which no finding objects to."""
    return bytes([0x20 if value is None else value for value in values])


def _note(table: dict[Key, Occurrence], key: Key, tick: int, codes: bytes, times: int = 1) -> None:
    if key not in table and len(table) < _MOST_KEPT:
        table[key] = Occurrence(tick, codes)
    if key in table:
        table[key].count += times


def text_use(decoded: Decoded, family: str, most_runs: int | None = None) -> TextUse:
    """The summary of the whole capture, or of its first runs."""
    collector = _Collector()
    chips: list[Hd44780] = []
    runs = decoded.transfers.runs(without_repeats=True, cuts=decoded.resets)
    for run, chip in _played(islice(runs, most_runs), decoded, family, chips):
        collector.take(run, chip)
    collector.end_stretch()
    collector.end_passage()
    collector.use.ever_on |= any(chip.display_on for chip in chips)
    collector.use.ever_shifted |= any(chip.shift for chip in chips)
    return collector.use
