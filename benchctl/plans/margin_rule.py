"""Whether a module has met a minimum time, from the trials that it worked or failed at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from benchctl.bench.analyzers.interface import PROBE_SKEW_NS
from decoders.checks.verdicts import Overall, judge

# Between the analyzer's crystal and the FT232H's.
_CRYSTAL_TOLERANCE = Fraction(200, 10**6)


@dataclass(frozen=True)
class TimedTrial:
    """One trial, with bounds on the shortest interval that the module saw in it."""

    worked: bool
    interval_ns: Fraction
    uncertainty_ns: Fraction

    def was_legal(self, limit_ns: int) -> bool:
        return judge(self.interval_ns, self.uncertainty_ns, limit_ns, "min") == "pass"

    def reached(self, limit_ns: int) -> bool:
        return judge(self.interval_ns, self.uncertainty_ns, limit_ns, "max") == "pass"


def judge_margin(trials: Sequence[TimedTrial], limit_ns: int) -> Overall:
    """A module that works at or under its minimum has met it. One that fails at or over it has not.

    Between the two, the trials only bracket what it needs.
    """
    if any(not trial.worked and trial.was_legal(limit_ns) for trial in trials):
        return "fail"
    if any(trial.worked and trial.reached(limit_ns) for trial in trials):
        return "pass"
    return "inconclusive"


def least_command_ns(widths_ns: Sequence[Fraction], commands: int, sample_ns: Fraction) -> Fraction:
    """The least that one command takes, from captured pulses of so many commands each.

    USB may stretch any pulse, or all of them, but hardly three alike. Without three, it is 0.
    """
    shortest_ns = min(widths_ns)
    doubt_ns = sample_ns + PROBE_SKEW_NS
    if sum(width_ns <= shortest_ns + doubt_ns for width_ns in widths_ns) < 3:
        return Fraction(0)
    return max(Fraction(0), shortest_ns * (1 - _CRYSTAL_TOLERANCE) - doubt_ns) / commands


@dataclass(frozen=True, kw_only=True)
class IntervalModel:
    """How the bench makes one interval, and so what is known of its length at the module."""

    clock_ns: Fraction
    is_shifted: bool
    """The FT232H's clock alone sets it."""
    commands: int
    """Otherwise it also holds this many set-bits commands, which take at least `command_ns`."""
    command_ns: Fraction
    sample_ns: Fraction | None
    """The analyzer's period."""
    wires_ns: int
    """By this much it may be longer or shorter at the module than at the probes."""
    fewest_clocks: int

    def least_ns(self, clocks: int) -> Fraction:
        return clocks * self.clock_ns + self.commands * self.command_ns

    def clocks_to_reach(self, limit_ns: int) -> int:
        """The most with which it can be shown to be at or under the limit, else the fewest."""
        # A capture may read it a period long, and is then a period uncertain.
        proof_ns = 0 if self.is_shifted else 2 * (self.sample_ns or 0)
        room_ns = limit_ns * (1 - self._tolerance()) - self.wires_ns - proof_ns - self.least_ns(0)
        return max(self.fewest_clocks, math.floor(room_ns / self.clock_ns))

    def clocks_to_be_legal(self, limit_ns: int) -> int:
        """The fewest with which it is surely at or over the limit."""
        needed_ns = limit_ns + self.wires_ns - self.least_ns(0)
        return max(self.fewest_clocks, math.ceil(needed_ns / self.clock_ns))

    def runs_without_gaps(self, clocks: int, captured_ns: Fraction | None) -> bool:
        """Whether a long shifted interval was captured just as long as its clocks make it."""
        if not self.is_shifted or captured_ns is None or self.sample_ns is None:
            return False
        doubt_ns = self.sample_ns + PROBE_SKEW_NS
        # A gap of half a clock after each byte is the least that there could be.
        least_gaps_ns = clocks // 8 * self.clock_ns / 2
        return abs(captured_ns - self.least_ns(clocks)) <= doubt_ns < least_gaps_ns / 2

    def timed(
        self, worked: bool, clocks: int, captured_ns: Fraction | None, *, exact: bool
    ) -> TimedTrial | None:
        """None if it worked, but nothing shows how short the interval was."""
        low_ns = high_ns = self.least_ns(clocks)
        if captured_ns is not None and self.sample_ns is not None and not exact:
            doubt_ns = self.sample_ns + captured_ns * self._tolerance()
            high_ns = captured_ns + doubt_ns
            # Where the capture contradicts the commands' measured time, the capture counts.
            floor_ns = low_ns if low_ns <= high_ns else 0
            low_ns = max(Fraction(floor_ns), captured_ns - doubt_ns)
        elif worked and not exact:
            return None
        return TimedTrial(worked, (low_ns + high_ns) / 2, (high_ns - low_ns) / 2 + self.wires_ns)

    def _tolerance(self) -> Fraction:
        return Fraction(0) if self.is_shifted else _CRYSTAL_TOLERANCE
