"""Weighs the parallel and I2C readings of a capture, and says whether the best is certain."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from decoders.controllers.hd44780 import SET_CGRAM
from decoders.core.edges import I2C_SIGNALS, PARALLEL_SIGNALS, EdgeBlock
from decoders.core.formatting import counted
from decoders.identify.i2c import I2cPair, i2c_pairs
from decoders.identify.parallel import ScoredWiring, parallel_wirings
from decoders.identify.thin_evidence import why_thin
from decoders.identify.traces import LineTrace, read_traces

MAX_CANDIDATES = 4
# In bits, so 10 stands for odds of 1,000 to 1. Trying every wiring finds some 20 in any noise.
PLAUSIBLE_BITS = 20
CONVINCING_BITS = 35
LEAD_BITS = 10
# The odds are rough, and their error grows with the amount of traffic.
LEAD_SHARE = 0.04
DECOY_LEAD_BITS = 4
MAX_ODD_SHARE = 0.2


@dataclass(frozen=True)
class Candidate:
    """One way in which the channels could be the signals of a bus."""

    bus: Literal["parallel", "i2c"]
    signals: dict[str, int]
    """Signal -> channel. No RW if it never rises, and no DB0 to DB3 on a 4-bit bus."""


@dataclass(frozen=True)
class Identification:
    """What the probe search found, how sure it is, and why."""

    candidates: tuple[Candidate, ...]
    """Best first."""
    certain: bool
    """The best candidate is far ahead of every rival."""
    reason: str
    thin_evidence: str | None = None
    """Why even a certain candidate should carry no verdict."""


def identify(
    blocks: Iterable[EdgeBlock], channel_count: int, fixed: Mapping[str, int] | None = None
) -> Identification:
    """Reads only as many blocks as it needs. `fixed` holds the signals that are already known."""
    return identify_traces(read_traces(blocks, channel_count), fixed or {}, 1)


def identify_traces(
    traces: Sequence[LineTrace], fixed: Mapping[str, int], sample_ticks: int
) -> Identification:
    """Takes the lines as they are. If that settles nothing, tries again without their spikes."""
    found = _identify(traces, fixed)
    if found.certain and not found.thin_evidence:
        return found
    cleaned = [_without_rare_spikes(trace, sample_ticks) for trace in traces]
    if all(len(new.edges) == len(old.edges) for new, old in zip(cleaned, traces, strict=True)):
        return found
    retried = _identify(cleaned, fixed)
    if retried.certain:
        return replace(retried, reason=f"{retried.reason}, once spikes of one sample are left out")
    return found if found.candidates else retried


def _without_rare_spikes(trace: LineTrace, sample_ticks: int) -> LineTrace:
    """Where nearly all pulses are one sample long, they are the signal."""
    cleaned = trace.without_spikes(sample_ticks)
    return cleaned if 4 * len(cleaned.edges) >= len(trace.edges) else trace


def _identify(traces: Sequence[LineTrace], fixed: Mapping[str, int]) -> Identification:
    on_i2c = {signal: channel for signal, channel in fixed.items() if signal in I2C_SIGNALS}
    on_parallel = {signal: c for signal, c in fixed.items() if signal in PARALLEL_SIGNALS}
    # A reset line says nothing about the bus.
    i2c_named = bool(on_i2c.keys() - {"RST"})
    wirings = parallel_wirings(traces, on_parallel) if on_parallel or not i2c_named else []
    parallel = _judge_parallel(wirings, traces, on_parallel)
    if parallel.certain or (on_parallel and not i2c_named):
        return parallel
    pairs = i2c_pairs(traces, on_i2c)
    i2c = _judge_i2c(pairs, on_i2c)
    if i2c.certain and wirings and not i2c_named and _on_one_strobe(pairs[0], wirings[0]):
        i2c = replace(
            i2c, certain=False, reason="what looks like I2C may be part of a parallel bus"
        )
    if not parallel.candidates:
        return i2c if pairs or i2c_named else parallel
    if not i2c.certain:
        return parallel
    if pairs[0].has_display:
        return i2c
    both = (*parallel.candidates[: MAX_CANDIDATES - 1], i2c.candidates[0])
    return Identification(both, False, parallel.reason)


def _on_one_strobe(pair: I2cPair, wiring: ScoredWiring) -> bool:
    latched = wiring.enables[0]
    return len(latched.falls) > 20 and {pair.scl, pair.sda} <= {latched.enable, *latched.lines}


def _judge_i2c(pairs: Sequence[I2cPair], fixed: Mapping[str, int]) -> Identification:
    candidates = tuple(
        Candidate("i2c", {"SCL": pair.scl, "SDA": pair.sda, **fixed})
        for pair in pairs[:MAX_CANDIDATES]
    )
    if not pairs:
        return Identification((), False, "no two channels carry I2C frames")
    best = pairs[0]
    frames = counted(best.whole_frames, "whole I2C frame")
    if not best.convincing:
        return Identification(candidates, False, f"only {frames}, with {best.broken_frames} broken")
    if any(pair.convincing and pair.has_display == best.has_display for pair in pairs[1:]):
        return Identification(candidates, False, "more than one pair of channels carries I2C")
    return Identification(candidates, True, frames)


def _judge_parallel(
    wirings: Sequence[ScoredWiring], traces: Sequence[LineTrace], fixed: Mapping[str, int]
) -> Identification:
    if not wirings or wirings[0].bits < PLAUSIBLE_BITS:
        still = not any(len(trace.edges) for trace in traces)
        reason = "no channel ever changes" if still else "nothing in it reads as display traffic"
        return Identification((), False, reason)
    best = wirings[0]
    lead_bits = LEAD_BITS + LEAD_SHARE * best.bits
    close = [wiring for wiring in wirings if best.bits - wiring.bits < lead_bits]
    candidates = [Candidate("parallel", wiring.signals) for wiring in close[:MAX_CANDIDATES]]
    doubt = _why_uncertain(close, fixed)
    if doubt is None and _enables_could_swap(best, fixed):
        doubt = "nothing shows which E drives the upper rows"
        swapped = {"E": best.signals["E2"], "E2": best.signals["E"]}
        candidates.append(Candidate("parallel", best.signals | swapped))
    if doubt is not None:
        return Identification(tuple(candidates), False, doubt)
    thin = why_thin(best, traces, fixed)
    return Identification(tuple(candidates), True, _why_certain(best, fixed), thin)


def _why_uncertain(close: Sequence[ScoredWiring], fixed: Mapping[str, int]) -> str | None:
    best = close[0]
    signals = best.signals
    if best.bits < CONVINCING_BITS:
        return "too little of it reads as display traffic"
    unsure = [
        signal
        for signal in PARALLEL_SIGNALS
        if any(rival.signals.get(signal) != signals.get(signal) for rival in close[1:])
    ]
    if unsure:
        return f"the traffic fits more than one choice of {', '.join(unsure)}"
    if best.reading.odd_share(best.data) > MAX_ODD_SHARE:
        return "many of its instructions make no sense, as if a probe were missing"
    still = _still_signals(best, fixed)
    if still and not (still == ["DB7"] and _db7_could_rest(best)):
        return f"no channel moves as {' or '.join(still)} would"
    for place in range(len(best.data)):
        signal = f"DB{7 - place}"
        if signal not in (*fixed, *still) and (
            best.reading.holds_for_whole_bytes(best.data[place])
            or best.reading.lead_over_decoys(best.data, place) < DECOY_LEAD_BITS
        ):
            return f"too little shows that {signal} is on any of the channels"
    return None


def _db7_could_rest(wiring: ScoredWiring) -> bool:
    """Text never raises it on an 8-bit bus. With its probe missing, 80 and C0 read as 00 and 40."""
    codes = wiring.reading.instructions(wiring.data)
    never_addressed = bool(((codes > 0) & (codes < SET_CGRAM)).all())
    return len(wiring.data) == 8 and wiring.reading.controls.rw is None and never_addressed


def _still_signals(wiring: ScoredWiring, fixed: Mapping[str, int]) -> list[str]:
    moving = {line for latched in wiring.enables for line in (latched.enable, *latched.lines)}
    return [s for s, channel in wiring.signals.items() if channel not in moving and s not in fixed]


def _enables_could_swap(wiring: ScoredWiring, fixed: Mapping[str, int]) -> bool:
    """Only from its start does firmware reliably take the upper half first."""
    if len(wiring.enables) == 1 or {"E", "E2"} & fixed.keys():
        return False
    db7, db6, db5, db4 = wiring.data[:4]
    mask = sum(1 << channel for channel in (db7, db6, db5, db4, wiring.reading.controls.rs))
    return not all(1 << db5 | 1 << db4 in e.words[:3] & mask for e in wiring.enables)


def _why_certain(wiring: ScoredWiring, fixed: Mapping[str, int]) -> str:
    grounds = f"only this wiring gives sensible {len(wiring.data)}-bit traffic"
    if _still_signals(wiring, fixed):
        grounds += "; DB7 stays low, so any idle channel stands for it"
    if len(wiring.enables) == 2 and not {"E", "E2"} & fixed.keys():
        grounds += "; E is taken to be the half that is set up first"
    return grounds
