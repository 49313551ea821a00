"""A capture as the decoders see it: its mapped signals, within the window, less any glitches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from benchctl.analysis.probes import Probes
from benchctl.captures.capture import Capture
from benchctl.errors import InputError
from decoders.checks.verdicts import Finding
from decoders.core.edges import I2C_SIGNALS, PARALLEL_SIGNALS, EdgeBlock
from decoders.core.filters import GlitchFilter, gathered, window
from decoders.core.formatting import format_ns, format_time

_ROWS_PER_BLOCK = 30_000
_MOST_ROWS_KEPT = 2_500_000  # 30 MB


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """What the user said about a capture: its probes, the part to read, and what to expect."""

    map: str | None = None
    start_s: Fraction | None = None
    end_s: Fraction | None = None
    glitch_s: Fraction | None = None
    backpack: str | None = None
    address: int | None = None
    expect_text: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.start_s is not None and self.end_s is not None and self.start_s >= self.end_s:
            raise InputError("--from is not before --to.", "Swap them.")
        if self.glitch_s is not None and self.glitch_s < 0:
            raise InputError("--glitch is negative.", "Give the longest pulse to drop, like 50ns.")
        if not all(text.strip() for text in self.expect_text):
            raise InputError("--expect-text is blank.", "Give the text that the screen must show.")


class Source:
    """Streams the mapped signals of a capture, as often as the decoders need them."""

    def __init__(self, capture: Capture, probes: Probes, options: InputOptions) -> None:
        self.capture = capture
        self.probes = probes
        self.options = options
        self.span_ticks: tuple[int, int] | None = None
        """The first and last tick, once the capture has been read through."""
        self._kept: list[EdgeBlock] | None = None
        self._glitches: GlitchFilter | None = None

    def _ticks(self, duration_ns: Fraction) -> Fraction:
        tick_ns = self.capture.timebase.tick_ns
        if tick_ns is None:
            raise InputError(
                "--from, --to and --glitch need a sample rate, and the capture has none.",
                "Give it with --samplerate.",
            )
        return duration_ns / tick_ns

    def tick_at(self, time_s: Fraction | None) -> int | None:
        origin_ns = self.capture.timebase.origin_ns
        return None if time_s is None else math.floor(self._ticks(time_s * 10**9 - origin_ns))

    def blocks(self) -> Iterator[EdgeBlock]:
        """A capture with few enough edges is read once, however many passes it gets."""
        if self._kept is not None:
            yield from self._kept
            return
        kept, rows = [], 0
        for block in self._read():
            rows += len(block.ticks)
            kept.append(block)
            if rows > _MOST_ROWS_KEPT:
                kept.clear()
            yield block
        self._kept = kept if rows <= _MOST_ROWS_KEPT else None

    def _read(self) -> Iterator[EdgeBlock]:
        options, selection = self.options, self.probes.selection
        blocks = self.capture.blocks(selection)
        if options.start_s is not None or options.end_s is not None:
            blocks = window(blocks, self.tick_at(options.start_s), self.tick_at(options.end_s))
        blocks = gathered(blocks, _ROWS_PER_BLOCK)
        glitches = None
        if options.glitch_s:
            shortest_ticks = math.ceil(self._ticks(options.glitch_s * 10**9))
            glitches = GlitchFilter(shortest_ticks, len(selection))
            blocks = glitches.apply(blocks)
        first_tick, end_tick = None, 0
        for block in blocks:
            if first_tick is None and len(block.ticks):
                first_tick = int(block.ticks[0])
            end_tick = block.end_tick
            yield block
        if first_tick is None:
            raise InputError(
                f"{self.capture.path or 'The capture'} holds no samples in that time.",
                "Check --from and --to against the times in your analyzer's window.",
            )
        self.span_ticks, self._glitches = (first_tick, end_tick), glitches

    def glitch_finding(self) -> Finding | None:
        """What the filter took out, once the capture has been read through."""
        glitches = self._glitches
        if glitches is None or glitches.first_tick is None or self.options.glitch_s is None:
            return None
        names = I2C_SIGNALS if self.probes.i2c else PARALLEL_SIGNALS
        pulses = {n: -(-edges // 2) for n, edges in zip(names, glitches.edges_removed, strict=True)}
        t_ns = self.capture.timebase.time_ns(glitches.first_tick)
        shortest = format_ns(float(self.options.glitch_s * 10**9))
        return Finding(
            id="glitches-removed",
            severity="warning",
            t_ns=t_ns,
            message=f"The filter removed pulses under {shortest}: "
            + ", ".join(f"{count:,} on {name}" for name, count in pulses.items() if count)
            + f", the first at {format_time(t_ns)}.",
            fix="If they are on the wire and not only in the probe, the display sees them too.",
            count=sum(pulses.values()),
        )
