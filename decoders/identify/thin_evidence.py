"""What can still be wrong with a wiring that beats all its rivals.

The search ranks the channels that were captured. When a probe is missing, the best of them may be a
stray line, or a read may pass for a write. Such a wiring is good enough to show, and not to judge.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from decoders.core.edges import Flags
from decoders.identify.parallel import ScoredWiring
from decoders.identify.strobes import line_mask
from decoders.identify.traces import LineTrace, median

SOLID_BITS = 45
SOLID_DECOY_LEAD_BITS = 12
FEWEST_READS = 3
MAX_STRAY_SHARE = 0.5
MAX_STRAY_SHARE_IF_WEAK = 0.25
# How many times farther from a strobe than the data lines a line may change.
DATA_REACH, CONTROL_REACH = 1.5, 4


def why_thin(
    wiring: ScoredWiring, traces: Sequence[LineTrace], fixed: Mapping[str, int]
) -> str | None:
    """The reason not to rest a verdict on the wiring, or None if there is none."""
    if wiring.bits < SOLID_BITS:
        return "there is little traffic to go by"
    if _has_reads_among_writes(wiring):
        return "some strobes look like reads, so a probe on RW or RS may be missing"
    controls = wiring.reading.controls
    for signal, channel in (("RS", controls.rs), ("RW", controls.rw)):
        if channel is None or signal in fixed:
            continue
        if _stray_edge_share(wiring, traces, channel, CONTROL_REACH) > MAX_STRAY_SHARE:
            return f"the channel taken for {signal} does not keep time with the data lines"
    for place, channel in enumerate(wiring.data):
        signal = f"DB{7 - place}"
        if signal in fixed:
            continue
        if channel not in {line for latched in wiring.enables for line in latched.lines}:
            return f"{signal} never moves, so its probe may be missing"
        is_weak = wiring.reading.lead_over_decoys(wiring.data, place) < SOLID_DECOY_LEAD_BITS
        allowed = MAX_STRAY_SHARE_IF_WEAK if is_weak else MAX_STRAY_SHARE
        if _stray_edge_share(wiring, traces, channel, DATA_REACH) > allowed:
            return f"the channel taken for {signal} does not keep time with the other data lines"
    return None


def _has_reads_among_writes(wiring: ScoredWiring) -> bool:
    """Whether the strobes that count as writes are of two kinds, as if the module drove some."""
    latched, mask = wiring.enables[0], line_mask(wiring.data)
    rw = wiring.reading.controls.rw
    is_write = np.ones(len(latched.words), np.bool_) if rw is None else latched.words >> rw & 1 == 0
    words, moved = latched.words & mask, latched.moved_inside & mask
    between_writes = is_write[1:] & is_write[:-1]
    # A module drives the lines after E has risen. Most hosts drive them before.
    driven_late = moved[1:] != 0
    driven_early = (words[1:] != words[:-1]) & ~driven_late
    # After a read the module lets go, and its pull-ups raise every line until the next strobe.
    at_next_rise = words[1:] ^ moved[1:]
    released = driven_late & (at_next_rise == mask) & (words[:-1] != mask)
    held = at_next_rise != mask

    def both_occur(one: Flags, other: Flags) -> bool:
        counts = (np.count_nonzero(kind & between_writes) for kind in (one, other))
        return bool(min(counts) >= FEWEST_READS)

    if both_occur(driven_late, driven_early) or both_occur(released, held):
        return True
    return rw is None and wiring.reading.repeats_like_polls(wiring.data)


def _stray_edge_share(
    wiring: ScoredWiring, traces: Sequence[LineTrace], channel: int, reach: float
) -> float:
    """The share of a channel's edges that lie farther from any strobe than the data lines' do."""
    falls = np.sort(np.concatenate([latched.falls for latched in wiring.enables]))

    def distances(line: int) -> np.ndarray:
        edges = traces[line].edges
        edges = edges[(edges > falls[0]) & (edges <= falls[-1])]
        following = np.searchsorted(falls, edges)
        nearest: np.ndarray = np.minimum(falls[following] - edges, edges - falls[following - 1])
        return nearest

    own = distances(channel)
    others = np.concatenate([distances(line) for line in wiring.data if line != channel])
    if not len(own) or not len(others):
        return 1
    usual = np.sort(others)[len(others) * 9 // 10]
    return float(np.mean(own > reach * usual + median(wiring.enables[0].pulse_ticks)))
