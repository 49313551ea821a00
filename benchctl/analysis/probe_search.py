"""Finds the probes from the traffic, or says what the capture holds in place of a display."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from benchctl.analysis.probes import Probes, of_bus
from benchctl.captures.capture import Capture
from benchctl.captures.mapping import listed, map_text
from benchctl.captures.signal_names import DATA_SIGNALS, Signals, numbered_in_order, pin_channels
from benchctl.errors import InputError
from decoders.core.edges import I2C_SIGNALS, PARALLEL_SIGNALS
from decoders.core.formatting import format_hz
from decoders.identify import other_signals
from decoders.identify.choose import Candidate, identify_traces
from decoders.identify.traces import LineTrace, read_traces

_MOST_CHANNELS = 32
_MOST_BELOW_GROUND_V = 0.5
# Two samples in the shortest pulse of E that the datasheets allow, rounded up to a usual rate.
_ADVISED_RATE_HZ = 16e6
_SERIAL_NAME = re.compile(r"(.*[._])?([rt]xd?|sck|sclk|clk|mosi|miso)[0-9]?", re.IGNORECASE)
_MAP_EXAMPLE = "--map E=...,RS=...,DB4=...,DB5=...,DB6=...,DB7=... or --map SCL=...,SDA=..."


class ProbesNotFound(InputError):
    """The traffic does not show which channel is which signal."""


@dataclass(frozen=True)
class _Search:
    """The channels that are searched, and their first edges."""

    capture: Capture
    channels: Sequence[int]
    traces: Sequence[LineTrace]

    def name(self, place: int) -> str:
        return self.capture.channels[self.channels[place]]

    def signals(self, candidate: Candidate) -> Signals:
        return {signal: self.channels[place] for signal, place in candidate.signals.items()}


def _file_name(capture: Capture) -> str:
    return str(capture.path or "the capture")


def _how_to_map(capture: Capture) -> str:
    return f"The channels are {listed(capture.channels)}. Name the signals with {_MAP_EXAMPLE}"


def _read(capture: Capture, channels: Sequence[int]) -> _Search:
    if len(channels) > _MOST_CHANNELS:
        raise ProbesNotFound(
            f"{_file_name(capture)} has too many channels to search for a display's.",
            _how_to_map(capture),
        )
    return _Search(capture, channels, read_traces(capture.blocks(channels), len(channels)))


def probes_from_traffic(capture: Capture, known: Signals) -> Probes:
    """`known` holds the signals that a name or `--map` has settled already."""
    search = _read(capture, pin_channels(capture.channels, known))
    fixed = {signal: search.channels.index(channel) for signal, channel in known.items()}
    found = identify_traces(search.traces, fixed, capture.timebase.one_sample_ticks)
    if not found.candidates:
        return _without_display(search, found.reason)
    best = found.candidates[0]
    bus = I2C_SIGNALS if best.bus == "i2c" else PARALLEL_SIGNALS
    signals = of_bus(known | search.signals(best), bus)
    data_names = [capture.channels[signals[name]] for name in DATA_SIGNALS if name in signals]
    if known.keys() >= {"E", "RS"} and numbered_in_order(data_names):
        return Probes(signals, "it reads best on these lines, which are also numbered in order")
    if found.certain:
        return Probes(signals, found.reason, thin_evidence=found.thin_evidence)
    maps = (map_text(search.signals(each), capture.channels) for each in found.candidates)
    options = "".join(f"\n  --map {shlex.quote(text)}" for text in maps)
    raise ProbesNotFound(
        f"It is not clear which probe is which in {_file_name(capture)}: {found.reason}.",
        f"Choose one of these maps. The likeliest is first:{options}",
    )


def probes_of_one_channel(capture: Capture) -> Probes:
    """A lone channel is taken as E, as on an oscilloscope, if it looks like E."""
    from benchctl.analysis.analog import ThresholdedCapture

    search = _read(capture, [0])
    if serial := _serial_lines(search):
        return Probes({}, other_traffic=serial)
    against = other_signals.why_not_strobes(search.traces[0])
    if _SERIAL_NAME.fullmatch(search.name(0)):
        against = "its name is that of another signal"
    if isinstance(capture, ThresholdedCapture) and _swings_below_ground(capture.original):
        against = "it swings far below ground, which no logic line does"
    if against:
        return Probes({}, other_traffic=f"{search.name(0)} does not look like E: {against}.")
    return Probes({"E": 0}, "it is the only channel, and it looks like strobes")


def _swings_below_ground(capture: Capture) -> bool:
    """Undershoot is brief and small beside the high level. An AC signal's lower half is neither."""
    for block in capture.analog_blocks([0]):
        volts = block.volts[0]
        if (volts < -max(volts.max() / 2, _MOST_BELOW_GROUND_V)).mean() > 0.1:
            return True
    return False


def _serial_lines(search: _Search) -> str | None:
    """A sentence about the UART lines, if there are any and no other line is busy."""
    busy = [
        (place, other_signals.uart_bit_ticks(trace))
        for place, trace in enumerate(search.traces)
        if len(trace.edges) >= other_signals.FEWEST_UART_EDGES
    ]
    bit_ticks = [ticks for _, ticks in busy if ticks is not None]
    if not busy or len(bit_ticks) < len(busy):
        return None
    names = " and ".join(search.name(place) for place, _ in busy)
    tick_ns = search.capture.timebase.tick_ns
    speed = (
        f" at about {float(f'{1e9 / (bit_ticks[0] * tick_ns):.3g}'):,.0f} baud" if tick_ns else ""
    )
    return f"The traffic on {names} looks like a serial port (UART){speed}."


def _without_display(search: _Search, reason: str) -> Probes:
    capture, timebase = search.capture, search.capture.timebase
    if serial := _serial_lines(search):
        return Probes({}, other_traffic=serial)
    opening = f"benchctl read {_file_name(capture)} ({capture.format}), but"
    if (clock := other_signals.spi_clock(search.traces)) is not None:
        raise ProbesNotFound(
            f"{opening} it looks like SPI, with the clock on {search.name(clock)}. "
            "benchctl does not decode SPI.",
            "For SPI, use the decoder in your analyzer's software. If this is not SPI, map the "
            f"probes yourself. {_how_to_map(capture)}",
        )
    strobe = other_signals.undersampled_strobe(search.traces, timebase.one_sample_ticks)
    if strobe is not None:
        rate_hz = 1e9 / float(timebase.resolution_ns or 1e9)
        raise ProbesNotFound(
            f"{opening} its sample rate is too low (sample-rate-too-low). The pulses on "
            f"{search.name(strobe)}, which may be E, are one sample long, so some are being lost.",
            f"Capture again at {format_hz(max(_ADVISED_RATE_HZ, 4 * rate_hz))} or more.",
        )
    raise ProbesNotFound(f"{opening} {reason}.", _how_to_map(capture))
