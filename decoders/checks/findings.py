"""Collects findings: repeats are grouped, and what happened first is told first."""

from collections import Counter
from dataclasses import replace

from decoders.checks.verdicts import Finding, FindingSeverity, plain
from decoders.core.edges import Ticks, Timebase
from decoders.core.formatting import format_ns, format_time

MOST_CHARACTERS = 40
FIRST, LAST = -(2**62), 2**62
"""Values for `order_tick`, which put a finding before all the others or after them."""


class Findings:
    """The findings of one capture, one for each id."""

    def __init__(self, timebase: Timebase) -> None:
        self.timebase = timebase
        self._by_id: dict[str, tuple[int, Finding]] = {}
        self._repeats: Counter[str] = Counter()

    def __contains__(self, finding_id: str) -> bool:
        return finding_id in self._by_id

    def repeats(self, finding_id: str) -> bool:
        """Count one more of a finding if it is known already, which spares wording it again."""
        known = finding_id in self._by_id
        self._repeats[finding_id] += known
        return known

    def at(self, tick: int) -> str:
        """A tick in the words of a message."""
        t_ns = self.timebase.time_ns(tick)
        return f"sample {tick}" if t_ns is None else format_time(t_ns)

    def duration(self, ticks: int) -> str:
        """A number of ticks in the words of a message."""
        tick_ns = self.timebase.tick_ns
        return f"{ticks} samples" if tick_ns is None else format_ns(float(tick_ns * ticks))

    def add(
        self,
        finding_id: str,
        severity: FindingSeverity,
        tick: int,
        message: str,
        fix: str = "",
        *,
        count: int = 1,
        check: str | None = None,
        interval_ticks: int | None = None,
        limit_ns: int | None = None,
        order_tick: int | None = None,
    ) -> None:
        """The earliest occurrence words the finding; the others only count.

        `order_tick` is the tick that orders it among the others, where that is not `tick`.
        """
        tick_ns = self.timebase.tick_ns
        finding = Finding(
            id=finding_id,
            severity=severity,
            t_ns=self.timebase.time_ns(tick),
            message=message,
            fix=fix,
            count=count,
            check=check,
            interval_ns=None
            if interval_ticks is None or tick_ns is None
            else plain(tick_ns * interval_ticks),
            limit_ns=limit_ns,
        )
        self.place(tick if order_tick is None else order_tick, finding)

    def warn_at(
        self,
        ticks: Ticks,
        finding_id: str,
        message: str,
        fix: str,
        *,
        check: str | None = None,
        order_tick: int | None = None,
    ) -> None:
        """A warning for each tick, if there is any. `{at}` in the message is the first."""
        if len(ticks):
            tick = int(ticks[0])
            message = message.format(at=self.at(tick))
            self.add(
                finding_id,
                "warning",
                tick,
                message,
                fix,
                count=len(ticks),
                check=check,
                order_tick=order_tick,
            )

    def place(self, tick: int, finding: Finding) -> None:
        """Add a ready-made finding, ordered among the others by `tick`."""
        if finding.id in self._by_id:
            known_tick, known = self._by_id[finding.id]
            total = known.count + finding.count
            if known_tick <= tick:
                tick, finding = known_tick, known
            finding = replace(finding, count=total, characters=known.characters)
        self._by_id[finding.id] = (tick, finding)

    def affects(self, finding_id: str, characters: str, *, once: bool = False) -> None:
        """Add to the characters that a finding puts at risk."""
        tick, finding = self._by_id[finding_id]
        if once and characters in finding.characters:
            return
        if len(finding.characters) <= MOST_CHARACTERS:
            joined = finding.characters + characters
            if len(joined) > MOST_CHARACTERS:
                joined = joined[:MOST_CHARACTERS] + "…"
            self._by_id[finding_id] = (tick, replace(finding, characters=joined))

    def in_order(self) -> list[Finding]:
        """By first occurrence, so that a cause comes before its consequences."""
        ranked = sorted(
            self._by_id.values(), key=lambda e: (e[1].severity == "info", e[0], e[1].id)
        )
        return [replace(f, count=f.count + self._repeats[f.id]) for _, f in ranked]
