"""How far one interval can be shortened before read-back fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from benchctl.bench.connect import Bench
from benchctl.bench.ft232h.mpsse import CLOCK_HZ
from benchctl.plans.capture_audit import CaptureAudit, CapturedSegment, Times
from benchctl.plans.context import StepContext
from benchctl.plans.diagnosis.causes import Cause
from benchctl.plans.margin_rule import TimedTrial, judge_margin
from benchctl.plans.script import INCREMENT, ReadBack
from benchctl.plans.steps.functional import WALKING_BITS
from benchctl.plans.steps.step import Step, StepResult
from benchctl.record import Margin
from decoders.controllers.hd44780 import CLEAR
from decoders.core.formatting import format_ns

Interval = Literal["TC", "TPW", "TDSW", "INSTRUCTION", "WRITE", "CLEAR"]
_TITLES: dict[Interval, str] = {
    "TC": "E cycle time",
    "TPW": "E pulse width",
    "TDSW": "Write data set-up",
    "INSTRUCTION": "Wait after an instruction",
    "WRITE": "Wait after a write",
    "CLEAR": "Wait after Clear",
}
_MEASURES: dict[Interval, Callable[[CapturedSegment], Times]] = {
    "TC": lambda seen: np.diff(seen.rises_ns),
    "TPW": lambda seen: seen.falls_ns - seen.rises_ns,
    "TDSW": lambda seen: seen.falls_ns - seen.data_set_ns,
}
_CLOCK_NS = 1e9 / CLOCK_HZ
_FINEST_SHARE = 0.005


@dataclass(frozen=True)
class _Trial:
    segment: int
    bits: int
    read_back: ReadBack

    @property
    def worked(self) -> bool:
        return not self.read_back.mismatches


class MarginStep(Step, tag="margin"):
    possible_on = ("parallel",)

    interval: Interval
    step_percent: Annotated[int, Meta(ge=1, le=50)] = 20

    @property
    def id(self) -> str:
        return f"MARGIN_{self.interval}"

    @property
    def title(self) -> str:
        return _TITLES[self.interval]

    def skip_reason(self, bench: Bench) -> str:
        unseen = "" if bench.analyzer else "Only an analyzer can tell how long an interval was."
        return super().skip_reason(bench) or unseen

    def run(self, context: StepContext) -> StepResult:
        limit_ns, source = self._limit(context.bench)
        control = self._try(context, 2 * limit_ns)
        if not control.worked:
            detail = f"It fails even at twice the limit: {control.read_back.mismatches[0]}."
            return StepResult(self.check("fail", detail, count=1, violations=1))
        trials = [control]

        def works(asked_ns: int) -> bool:
            trials.append(self._try(context, asked_ns))
            return trials[-1].worked

        good_ns, bad_ns = 2 * limit_ns, limit_ns
        while good_ns and works(bad_ns):
            step_ns = max(_CLOCK_NS, bad_ns * self.step_percent / 100)
            good_ns, bad_ns = bad_ns, max(0, round(bad_ns - step_ns))
        while good_ns - bad_ns > max(_CLOCK_NS, good_ns * _FINEST_SHARE):
            middle_ns = (good_ns + bad_ns) // 2
            good_ns, bad_ns = (middle_ns, bad_ns) if works(middle_ns) else (good_ns, middle_ns)
        script = context.script()
        script.initialise()
        script.run()
        return StepResult(
            self.check("not-measured", "The plan captures nothing."),
            with_capture=lambda audit: self._judge(trials, audit, limit_ns, source),
        )

    def _limit(self, bench: Bench) -> tuple[int, str]:
        if self.interval in _MEASURES:
            limit = bench.target.limits[self.interval]
            return limit.min_ns or 0, limit.source
        times = bench.target.execution
        rated = {"INSTRUCTION": times.instruction_ns, "WRITE": times.data_ns}
        slowest_ns = times.at_slowest(rated.get(self.interval, times.clear_ns))
        return math.ceil(slowest_ns), f"{times.source}, at {times.slowest_khz} kHz"

    def _try(self, context: StepContext, asked_ns: int) -> _Trial:
        script, bus = context.script(), context.bench.bus
        strobes = bus.strobes
        assert strobes
        # Only between the halves of a byte is the cycle free of the execution time.
        bits = 4 if self.interval == "TC" else bus.wired_bits
        script.initialise(bits)
        script.run()
        segment = strobes.mark(breaks_limits=True)
        if self.interval == "CLEAR":
            script.instruction(CLEAR, wait_ns=asked_ns)
        for value in WALKING_BITS:
            if self.interval == "INSTRUCTION":
                script.instruction(INCREMENT, wait_ns=asked_ns)
            script.data([value], asked_ns if self.interval == "WRITE" else None)
        strobes.pace = {
            "TC": replace(strobes.limit_pace, cycle_ns=asked_ns),
            "TPW": replace(strobes.easy_pace, pulse_ns=asked_ns),
            "TDSW": replace(strobes.easy_pace, data_setup_ns=asked_ns),
        }.get(self.interval, strobes.easy_pace)
        script.run()
        strobes.pace = strobes.easy_pace
        bus.pause(script.clear_ns)
        strobes.mark()
        # A lost strobe leaves a 4-bit bus out of step.
        script.wake_up()
        script.expect("ddram", 0, WALKING_BITS)
        return _Trial(segment, bits, script.run())

    def _shortest_ns(self, trial: _Trial, seen: CapturedSegment) -> float:
        if self.interval in _MEASURES:
            return float(_MEASURES[self.interval](seen).min())
        strobes = 8 // trial.bits
        waits_ns = np.diff(seen.falls_ns[strobes - 1 :: strobes])
        after = {"CLEAR": waits_ns[:1], "INSTRUCTION": waits_ns[::2]}
        return float(after.get(self.interval, waits_ns).min())

    def _judge(
        self, trials: list[_Trial], audit: CaptureAudit, limit_ns: int, source: str
    ) -> StepResult:
        spans_ns: dict[bool, list[float]] = {True: [], False: []}
        for trial in trials:
            seen = audit.segments[trial.segment]
            # The analyzer may have missed pulses shorter than its sample period.
            if seen.is_whole:
                spans_ns[trial.worked].append(round(self._shortest_ns(trial, seen), 1))
        works_ns, fails_ns = min(spans_ns[True], default=None), max(spans_ns[False], default=None)
        doubt_ns = round(audit.uncertainty_ns, 1)
        detail = _describe(works_ns, fails_ns, all(trial.worked for trial in trials))
        timed = [
            TimedTrial(worked, Fraction(span_ns), Fraction(doubt_ns))
            for worked, spans in spans_ns.items()
            for span_ns in spans
        ]
        verdict = judge_margin(timed, limit_ns)
        cause = None
        if verdict == "fail":
            at = format_ns(fails_ns or 0)
            message = f"{self.title}: it fails at {at}, which the datasheet allows."
            cause = Cause(f"no-margin-{self.interval.lower()}", message)
        margin = Margin(
            id=self.interval,
            title=self.title,
            limit_ns=limit_ns,
            works_at_ns=works_ns,
            fails_at_ns=fails_ns,
            uncertainty_ns=doubt_ns,
            detail=detail,
        )
        if cause:
            detail = f"{cause.message} {detail}"
        check = self.check(verdict, detail, source=source, count=len(trials))
        return StepResult(check, cause, margin)


def _describe(works_ns: float | None, fails_ns: float | None, never_failed: bool) -> str:
    if works_ns is None:
        return "The analyzer is too slow to see it."
    works = f"Works down to {format_ns(works_ns)}"
    if never_failed:
        return f"{works}, the fixture's limit."
    if fails_ns is None:
        return f"{works}, and fails at less than the analyzer can see."
    return f"{works}, and fails at {format_ns(fails_ns)}."
