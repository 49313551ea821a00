"""The intervals of the timing diagram (Hitachi HD44780U, page 58), measured on every strobe."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from decoders.checks.intervals import FAIL, NEVER, PASS, IntervalChecker, grade, last_before, latest
from decoders.controllers.pairing import ADDRESS_LINES, DATA_LINES, HIGH_LINES, RW
from decoders.core.changes import Changes
from decoders.core.edges import Flags, Ticks
from decoders.parallel.strobes import Strobes

STROBE_CHECKS = ("TC", "TPW", "TAS", "TAH", "TDSW", "TH", "TDDR", "TH_READ")


@dataclass(frozen=True)
class StrobeRoles:
    """What the bytes say about each of their strobes."""

    wide: Flags
    """All eight data lines count."""
    settled: Flags
    """The controller was idle, so what it drives cannot change in mid-pulse."""
    shows_busy: Flags

    @classmethod
    def unknown(cls, count: int) -> "StrobeRoles":
        return cls(*np.zeros((3, count), np.bool_))


class _Hold:
    """From a fall of E to the next change of some lines, which may come many blocks later."""

    def __init__(
        self, checker: IntervalChecker, *, exact: bool, same_sample_undecided: bool = False
    ) -> None:
        self._checker = checker
        self._exact = exact
        self._same_sample_undecided = same_sample_undecided and not exact
        self._waiting: list[Ticks] = []

    def measure(self, falls: Ticks, moves: Ticks) -> None:
        if len(falls):
            self._waiting.append(falls)
        if not (len(moves) and self._waiting):
            return
        falls = np.concatenate(self._waiting)
        ended = np.searchsorted(falls, moves[-1], "right")
        self._waiting = [falls[ended:]]
        falls = falls[:ended]
        ends = moves[np.searchsorted(moves, falls)]
        undecided = ends == falls if self._same_sample_undecided else None
        self._checker.add(falls, ends, undecided=undecided, exact_zero=self._exact)


class StrobeTimer:
    """Measures each interval as the Hitachi HD44780U datasheet defines it on page 58."""

    def __init__(self, checkers: Mapping[str, IntervalChecker], *, behind_expander: bool) -> None:
        """Behind an expander, pins that one port write moves are exactly simultaneous."""
        self._checkers = checkers
        self._exact = behind_expander
        self._last_rise = self._last_fall = NEVER
        self.shortest_high_ticks = self.shortest_low_ticks = -NEVER
        self._last_move = dict.fromkeys((ADDRESS_LINES, HIGH_LINES, DATA_LINES), NEVER)
        self._address_hold = _Hold(checkers["TAH"], exact=self._exact)
        self._data_holds = {
            lines: (
                _Hold(checkers["TH"], exact=self._exact, same_sample_undecided=True),
                _Hold(checkers["TH_READ"], exact=self._exact),
            )
            for lines in (HIGH_LINES, DATA_LINES)
        }

    def measure(self, changes: Changes, strobes: Strobes, roles: StrobeRoles) -> None:
        """`changes` runs from the end of the last call to the last of `strobes`, or beyond."""
        rises, falls = strobes.rises, strobes.falls
        self._checkers["TPW"].add(rises, falls)
        self._checkers["TC"].add(np.concatenate(([self._last_rise], rises))[:-1], rises)
        self._note_shortest(rises, falls)
        self._last_rise = latest(rises, self._last_rise)

        # RS or RW moving while E is high settled after the rise: a negative set-up.
        moves, settled_at = self._moves(changes, ADDRESS_LINES, falls)
        self._checkers["TAS"].add(settled_at, rises, exact_zero=self._exact)
        self._address_hold.measure(falls, moves)
        # The module cannot answer before the host has asked.
        asked_in_time = (rises != NEVER) & (settled_at <= rises)

        reads = strobes.words & RW != 0
        for lines, chosen in ((HIGH_LINES, ~roles.wide), (DATA_LINES, roles.wide)):
            moves, settled_at = self._moves(changes, lines, falls)
            written, read = chosen & ~reads, chosen & reads
            write_hold, read_hold = self._data_holds[lines]
            # Moving in the very sample of the fall, the data was either late or left early.
            racing = changes[strobes.fall_rows].moved(lines) & (not self._exact)
            starts = np.where(racing, falls, settled_at)
            self._checkers["TDSW"].add(starts[written], falls[written], undecided=racing[written])
            write_hold.measure(falls[written], moves)
            if not self._exact:
                read_hold.measure(falls[read], moves)
                driven = read & asked_in_time & (settled_at >= rises)
                self._read_delay(moves, rises, settled_at, driven, roles)

    def _note_shortest(self, rises: Ticks, falls: Ticks) -> None:
        lows = (rises - np.concatenate(([self._last_fall], falls))[:-1])[rises != NEVER]
        self.shortest_low_ticks = int(lows.min(initial=self.shortest_low_ticks))
        self.shortest_high_ticks = int((falls - rises).min(initial=self.shortest_high_ticks))
        self._last_fall = latest(falls, self._last_fall)

    def _moves(self, changes: Changes, lines: int, falls: Ticks) -> tuple[Ticks, Ticks]:
        """When these lines moved, and their last move before each fall."""
        moves = changes.ticks[changes.moved(lines)]
        settled_at = last_before(moves, falls, self._last_move[lines])
        self._last_move[lines] = latest(moves, self._last_move[lines])
        return moves, settled_at

    def _read_delay(
        self, moves: Ticks, rises: Ticks, last_moves: Ticks, driven: Flags, roles: StrobeRoles
    ) -> None:
        checker = self._checkers["TDDR"]
        if not driven.any() or checker.timebase.tick_ns is None or checker.limit_ns is None:
            return
        rises, last_moves = rises[driven], last_moves[driven]
        first_moves = moves[np.searchsorted(moves, rises)]
        # A busy controller's flag and address change in mid-pulse, which is no slow output. Such
        # a strobe counts only if it passes anyway, or if it stayed busy and even began too late.
        counts = roles.settled[driven] | (
            grade(last_moves - rises, checker.limit_ns, "max", checker.timebase) == PASS
        )
        began_late = roles.shows_busy[driven] & (
            grade(first_moves - rises, checker.limit_ns, "max", checker.timebase) == FAIL
        )
        chosen = counts | began_late
        checker.add(rises[chosen], np.where(counts, last_moves, first_moves)[chosen])
