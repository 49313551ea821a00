"""Ranking the ways in which the channels could be a parallel display bus."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from decoders.core.edges import Flags
from decoders.identify.byte_likelihood import DATA
from decoders.identify.reading import BusReading, Controls, CountedStrobes, pair_strobes
from decoders.identify.strobes import (
    LatchedWords,
    latch_by_each,
    likely_enables,
    line_mask,
    pulses_alike,
)
from decoders.identify.traces import LineTrace

READINGS_REFINED = 7
QUICK_BREADTH = 6
FULL_BREADTH = 60
SETTLED_BITS = 35
MAX_COUNTED = 400
CONTEXTS_COUNTED = 3
SECOND_ENABLE_BITS = 5


@dataclass(frozen=True)
class ScoredWiring:
    """A channel for each signal of a parallel bus, with its score in bits."""

    bits: float
    reading: BusReading
    data: tuple[int, ...]
    """The channels of DB7, DB6 and so on down."""
    enables: tuple[LatchedWords, ...]

    @property
    def signals(self) -> dict[str, int]:
        controls = self.reading.controls
        signals = {name: e.enable for name, e in zip(("E", "E2"), self.enables, strict=False)}
        signals["RS"] = controls.rs
        if controls.rw is not None:
            signals["RW"] = controls.rw
        return signals | {f"DB{7 - place}": c for place, c in reversed(list(enumerate(self.data)))}


def parallel_wirings(traces: Sequence[LineTrace], fixed: Mapping[str, int]) -> list[ScoredWiring]:
    """Best first. The list holds the best one's nearest rivals, however poor they are."""
    latches = latch_by_each(traces, fixed)
    named = [e for e in latches if e.enable in (fixed.get("E"), fixed.get("E2"))]
    if len(named) < len({"E", "E2"} & fixed.keys()):
        return []
    found: list[ScoredWiring] = []
    for latched in named or likely_enables(latches):
        if not (found and _is_line_of(found[0], latched)):
            found = _ranked([*found, *_wirings_for(latched, traces, fixed)])
    return _with_second_enable(found, latches, fixed) if found else []


def _is_line_of(wiring: ScoredWiring, latched: LatchedWords) -> bool:
    """A line of a bus that reads well is not its E as well, unless it looks more like one."""
    own = wiring.enables[0]
    less_like = (
        len(latched.falls) < len(own.falls) and latched.usual_pulse_ticks >= own.usual_pulse_ticks
    )
    return wiring.bits > SETTLED_BITS and less_like and latched.enable in wiring.signals.values()


def _ranked(wirings: Sequence[ScoredWiring]) -> list[ScoredWiring]:
    return sorted(wirings, key=lambda wiring: -wiring.bits)


def _wirings_for(
    latched: LatchedWords, traces: Sequence[LineTrace], fixed: Mapping[str, int]
) -> list[ScoredWiring]:
    channels = _channels(latched, traces, fixed)
    places = {7 - bit: fixed[f"DB{bit}"] for bit in range(8) if f"DB{bit}" in fixed}
    evidence = CountedStrobes(latched, _novel_strobes(latched))
    quick = _ranked(
        [
            wiring
            for controls in _control_choices(latched, channels, fixed)
            for wiring in _search(BusReading(evidence, controls), channels, places, QUICK_BREADTH)[
                :1
            ]
        ]
    )
    if not quick:
        return []
    evidence = CountedStrobes(latched, _novel_bytes(latched, quick[0]))
    readings = [
        BusReading(evidence, wiring.reading.controls) for wiring in quick[:READINGS_REFINED]
    ]
    found = _ranked([w for r in readings for w in _search(r, channels, places, FULL_BREADTH)])
    return found if "RS" in fixed else found + _with_rs_exchanged(found[0], channels, places)


def _with_rs_exchanged(
    wiring: ScoredWiring, channels: Sequence[int], places: Mapping[int, int]
) -> list[ScoredWiring]:
    """On an 8-bit bus a data line can pass for RS, and hide the true one from the quick search."""
    evidence, controls = wiring.reading.evidence, wiring.reading.controls
    found = []
    for place, line in enumerate(wiring.data):
        if controls.width == 8 and place not in places:
            reading = BusReading(evidence, replace(controls, rs=line))
            start = (*wiring.data[:place], controls.rs, *wiring.data[place + 1 :])
            found += _search(reading, channels, places, FULL_BREADTH, start)
    return found


def _channels(
    latched: LatchedWords, traces: Sequence[LineTrace], fixed: Mapping[str, int]
) -> list[int]:
    """The free channels that move, and one that rests at each level: a line may never be used."""
    taken = {latched.enable, *fixed.values()}
    steady = {}
    for channel in sorted(
        range(len(traces)), key=lambda c: (len(traces[c].edges), c), reverse=True
    ):
        levels = latched.words >> channel & 1
        quiet = len(traces[channel].edges) <= len(latched.falls)
        if channel not in taken and quiet and levels.min() == levels.max():
            steady[int(levels[0])] = channel
    return [channel for channel in latched.lines if channel not in taken] + list(steady.values())


def _control_choices(
    latched: LatchedWords, channels: Sequence[int], fixed: Mapping[str, int]
) -> Iterator[Controls]:
    needs_eight = any(f"DB{bit}" in fixed for bit in range(4))
    for width in (8,) if needs_eight else (4, 8):
        usable = [c for c in channels if _could_control(latched, c, width)]
        moving = [c for c in usable if c in latched.read_lines]
        for rs in [fixed["RS"]] if "RS" in fixed else usable:
            for rw in [fixed["RW"]] if "RW" in fixed else [None, *moving]:
                if rs != rw:
                    yield Controls(width, rs, rw)


def _could_control(latched: LatchedWords, channel: int, width: int) -> bool:
    """On a 4-bit bus, RS and RW hold for both nibbles of nearly every byte."""
    levels = latched.words >> channel & 1
    runs = np.diff(np.flatnonzero(levels[1:] != levels[:-1]))
    return width == 8 or bool((runs % 2).sum() <= 2 + 0.15 * len(runs))


def _search(
    reading: BusReading,
    channels: Sequence[int],
    places: Mapping[int, int],
    breadth: int,
    start: tuple[int, ...] = (),
) -> list[ScoredWiring]:
    controls = reading.controls
    free = [channel for channel in channels if channel not in (controls.rs, controls.rw)]
    if len(free) + len(places) < controls.width:
        return []
    scores: dict[tuple[int, ...], float] = {}
    unscored = [start] if start else [*map(tuple, reading.search(free, places, breadth).tolist())]
    while unscored:
        scores.update(zip(unscored, reading.scores(np.array(unscored)).tolist(), strict=True))
        best = max(scores, key=scores.__getitem__)
        nearby = _neighbours(best, free, places) if breadth == FULL_BREADTH else []
        unscored = [data for data in nearby if data not in scores]
    enables = (reading.evidence.latched,)
    return _ranked([ScoredWiring(bits, reading, data, enables) for data, bits in scores.items()])[
        :8
    ]


def _neighbours(
    data: Sequence[int], free: Sequence[int], places: Mapping[int, int]
) -> list[tuple[int, ...]]:
    """The wiring with any two lines swapped, or any one replaced."""
    movable = [place for place in range(len(data)) if place not in places]
    changes = [{a: data[b], b: data[a]} for a, b in combinations(movable, 2)]
    changes += [{place: spare} for place in movable for spare in free if spare not in data]
    return [tuple(c.get(place, line) for place, line in enumerate(data)) for c in changes]


def _novel_strobes(latched: LatchedWords) -> Flags:
    """The strobes that end a run of four words not seen before."""
    words = (latched.words & line_mask(latched.lines)).astype(np.uint64)
    runs = np.zeros(len(words), np.uint64)
    for back in range(4):
        runs = runs * np.uint64(0x9E3779B97F4A7C15) + np.roll(words, back)
    counted = np.zeros(len(words), np.bool_)
    counted[np.sort(np.unique(runs, return_index=True)[1])[:MAX_COUNTED]] = True
    return counted


def _novel_bytes(latched: LatchedWords, wiring: ScoredWiring) -> Flags:
    """The strobes of each byte's first few appearances after different bytes, and the lone ones."""
    kinds, first, last = pair_strobes(latched, wiring.reading.controls)
    words = latched.words & line_mask(wiring.data)
    counted = np.ones(len(words), np.bool_)
    contexts: dict[object, set[object]] = {}
    before = None
    transfers = zip(kinds[first].tolist(), words[first].tolist(), words[last].tolist(), strict=True)
    for transfer, start, end in zip(transfers, first.tolist(), last.tolist(), strict=True):
        seen = contexts.setdefault(transfer, set())
        if before in seen or len(seen) >= CONTEXTS_COUNTED:
            counted[start : end + 1] = False
        seen.add(before)
        before = transfer
    counted[np.flatnonzero(counted)[2 * MAX_COUNTED :]] = False
    return counted


def _with_second_enable(
    found: Sequence[ScoredWiring], latches: Sequence[LatchedWords], fixed: Mapping[str, int]
) -> list[ScoredWiring]:
    """On a 40x4, another channel with the same pulses also latches sense from the same lines."""
    best = found[0]
    own = best.enables[0]
    rivals: list[ScoredWiring] = []
    for other in latches:
        named = other.enable in (fixed.get("E"), fixed.get("E2"))
        if other.enable in best.signals.values() or not (named or pulses_alike(own, other)):
            continue
        shares_bus = len(set(best.data) - set(other.lines)) <= len(best.data) // 4
        if not (named or (shares_bus and _differ(own, other))):
            continue
        evidence = CountedStrobes(other, _novel_bytes(other, best))
        pair = _in_order(own, other, best, fixed)
        with_both = [
            replace(w, bits=w.bits + _score(evidence, w) - SECOND_ENABLE_BITS, enables=pair)
            for w in [w for w in found if w.enables[0] is own][:30]
            if other.enable not in w.signals.values()
        ]
        if named:
            return _ranked(with_both)
        rivals += with_both
    return _ranked([*found, *rivals])


def _score(evidence: CountedStrobes, wiring: ScoredWiring) -> float:
    return float(BusReading(evidence, wiring.reading.controls).scores(np.array([wiring.data]))[0])


def _differ(one: LatchedWords, other: LatchedWords) -> bool:
    """Two probes on one E latch the same words."""
    mask = line_mask(set(one.lines) & set(other.lines))
    return not np.array_equal(one.words & mask, other.words & mask)


def _in_order(
    one: LatchedWords, other: LatchedWords, wiring: ScoredWiring, fixed: Mapping[str, int]
) -> tuple[LatchedWords, ...]:
    """E before E2: as named, or else the one that is strobed first, or written to first."""

    def precedence(latched: LatchedWords) -> tuple[bool, bool, int, list[int]]:
        kinds = pair_strobes(latched, wiring.reading.controls)[0]
        own_text = latched.falls[kinds == DATA].tolist()
        named = (latched.enable != fixed.get("E"), latched.enable == fixed.get("E2"))
        return (*named, int(latched.falls[0]), own_text or [2**63])

    return tuple(sorted((one, other), key=precedence))
