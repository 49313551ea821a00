"""Whether a module has met a minimum time, from the trials that it worked or failed at."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from decoders.checks.verdicts import Overall, judge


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
