"""Intervals between crossings of analog levels, each with its own uncertainty."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from decoders.analog_edges import Edges, Span
from decoders.edges import Ticks, Timebase
from decoders.intervals import Gauge
from decoders.target import Limit
from decoders.verdicts import Check, judge, plain
from decoders.wording import format_ns

_UNCERTAINTY_BITS = 5
_DATA = tuple(f"DB{bit}" for bit in range(8))
_RISE, _FALL, _EITHER = (True,), (False,), (True, False)

# A thresholded edge stands where the line arrives. These intervals end where a line sets out, so
# they read too long by that line's edge.
ENDING_EDGES: Mapping[str, tuple[tuple[str, ...], tuple[bool, ...]]] = {
    "TAH": (("RS", "RW"), _EITHER),
    "TDSW": (("E", "E2"), _FALL),
    "TH": (_DATA, _EITHER),
    "TH_READ": (_DATA, _EITHER),
    "TLOW": (("SCL",), _RISE),
    "THIGH": (("SCL",), _FALL),
    "TSU_DAT": (("SCL",), _RISE),
    "THD_DAT": (("SDA",), _EITHER),
    "TSU_STA": (("SDA",), _FALL),
    "THD_STA": (("SCL",), _FALL),
    "TSU_STO": (("SDA",), _RISE),
    "TBUF": (("SDA",), _FALL),
}


class SpanGauge(Gauge):
    """A gauge for intervals that are known by their bounds. It counts in half ticks."""

    def __init__(self, check_id: str, limit: Limit, timebase: Timebase) -> None:
        half_ns = None if timebase.tick_ns is None else timebase.tick_ns / 2
        super().__init__(check_id, limit, replace(timebase, tick_ns=half_ns))
        self._resolution_ticks = math.ceil(timebase.resolution_ticks)

    def add_bounds(self, starts: Ticks, shortest: Ticks, longest: Ticks) -> None:
        widths = np.maximum(longest - shortest, 1)
        # Rounded up to a few bits, so that the intervals fall into few groups.
        dropped = np.maximum(np.frexp(widths)[1] - _UNCERTAINTY_BITS, 0).astype(np.int64)
        widths = -(-widths >> dropped) << dropped
        for width in np.unique(widths).tolist():
            rows = widths == width
            self.timebase = replace(self.timebase, resolution_ticks=Fraction(width))
            self.add(2 * starts[rows], (2 * starts + shortest + longest)[rows])

    def add_ticks(self, starts: Ticks, ends: Ticks) -> None:
        """For logic edges, which are as uncertain as the capture's resolution."""
        lengths = ends - starts
        self.add_bounds(starts, lengths - self._resolution_ticks, lengths + self._resolution_ticks)

    def add_spans(self, begins: Span, ends: Span) -> None:
        """For ends that are known to come after their beginnings."""
        shortest = np.maximum(ends.after - begins.before, 0)
        self.add_bounds(begins.after, shortest, ends.before - begins.after)


def time_enable(edges: Edges, cycle: SpanGauge, width: SpanGauge | None) -> None:
    """TC runs between rises through VIL; TPW from the rise through VIH to the fall through it."""
    rises = edges.leaves[edges.rising]
    cycle.add_spans(rises[:-1], rises[1:])
    if width is None:
        return
    ups = np.flatnonzero(edges.rising[:-1])
    begins, ends = edges.arrives[ups], edges.leaves[ups + 1]
    # A pulse that rings back under VIH is sure to be high only after its last dip.
    shortest = np.maximum(ends.after - edges.steady_from[ups + 1], 0)
    width.add_bounds(begins.after, shortest, ends.before - begins.after)


def allow_for_edges(
    check: Check, lines: Iterable[Edges], directions: tuple[bool, ...], tick_ns: Fraction
) -> Check:
    """Shorten an interval by the edge that ends it, which lies between fastest and slowest."""
    passages = [
        (edges.arrives.before - edges.leaves.after - 1)[np.isin(edges.rising, directions)]
        for edges in lines
    ]
    ticks = np.concatenate([np.empty(0, np.int64), *passages])
    worst_ns, limit_ns = check.worst_ns, check.limit_ns
    if not ticks.any() or check.bound != "min" or worst_ns is None or limit_ns is None:
        return check
    fastest_ns, slowest_ns = tick_ns * int(ticks.min()), tick_ns * int(ticks.max())
    worst = Fraction(worst_ns) - (fastest_ns + slowest_ns) / 2
    uncertainty = Fraction(check.uncertainty_ns or 0) + (slowest_ns - fastest_ns) / 2
    verdict = judge(worst, uncertainty, Fraction(limit_ns), "min")
    check = replace(
        check,
        worst_ns=plain(worst),
        uncertainty_ns=plain(uncertainty),
        margin_ns=plain(worst - Fraction(limit_ns)),
    )
    if verdict in ("pass", check.verdict) or check.verdict == "fail":
        return check
    return replace(
        check,
        verdict=verdict,
        violations=int(verdict == "fail"),
        undecided=max(check.undecided, int(verdict == "inconclusive")),
        detail=f"The edge that ends it takes up to {format_ns(float(slowest_ns))} of it. "
        "Lengthen the interval, or sharpen the edge.",
    )
