"""Settles which channel is which signal: by `--map`, names, the file's settings, or the traffic."""

from dataclasses import dataclass, replace

from benchctl.captures.capture import Capture
from benchctl.captures.mapping import parse_map
from benchctl.captures.signal_names import (
    DATA_SIGNALS,
    Signals,
    named_controls,
    named_data,
    pin_channels,
)
from benchctl.errors import InputError
from decoders.core.edges import I2C_SIGNALS, PARALLEL_SIGNALS

_I2C = {"SCL", "SDA"}
_PARALLEL = {"E", "RS", *DATA_SIGNALS[4:]}


@dataclass(frozen=True)
class Probes:
    """The channel of each signal, and how far that can be relied on."""

    signals: Signals
    inferred: str | None = None
    """The evidence, if the traffic had to settle it."""
    thin_evidence: str | None = None
    """Why the signals are good enough to decode, but not to pass or fail anything."""
    other_traffic: str | None = None
    """If no channel is a display's: a sentence that says what the capture holds."""

    @property
    def i2c(self) -> bool:
        return "SCL" in self.signals

    @property
    def enable_only(self) -> bool:
        """A scope trace, say: E can be timed, but nothing can be decoded."""
        return not self.i2c and not self.signals.keys() >= _PARALLEL

    @property
    def selection(self) -> list[int | None]:
        selection = [self.signals.get(n) for n in (I2C_SIGNALS if self.i2c else PARALLEL_SIGNALS)]
        # With no signal at all, one channel is still read, to learn how long the capture is.
        return selection if self.signals else [0, *selection[1:]]


def of_bus(signals: Signals, bus: tuple[str, ...]) -> Signals:
    """The signals that belong to the bus, and the supply."""
    return {name: index for name, index in signals.items() if name in (*bus, "VDD")}


def find_probes(capture: Capture, map_option: str | None) -> Probes:
    given, absent = parse_map(map_option or "", capture.channels, capture.probe_numbers)
    if given.keys() & _I2C and given.keys() & set(PARALLEL_SIGNALS):
        raise InputError("--map mixes I2C and parallel signals.", "Decode one bus at a time.")
    known = _without(_named(capture, given), absent)
    probes = _whole_bus(known, given) or _configured(capture, known, given)
    if probes is None and len(capture.channels) == 1 and not known and not absent:
        from benchctl.analysis.probe_search import probes_of_one_channel

        probes = probes_of_one_channel(capture)
    if probes is None:
        probes = _enable_alone(capture, known, given) or _searched(capture, known, given)
    return replace(probes, signals=_without(probes.signals, absent))


def _without(signals: Signals, absent: set[str]) -> Signals:
    return {name: index for name, index in signals.items() if name not in absent}


def _named(capture: Capture, given: Signals) -> Signals:
    """What `--map` gives, and what the names of the pins add to it."""
    channels = capture.channels
    known = named_controls(channels, set(given.values())) | given
    # Without E or RS to vouch for them, names like D4 belong to the analyzer's probes.
    if known.keys() & {"E", "RS"} and not given.keys() & set(DATA_SIGNALS[4:]):
        inner = set(range(len(channels))) - set(pin_channels(channels, known))
        known = named_data(channels, inner | set(known.values())) | known
    return known


def _whole_bus(known: Signals, given: Signals) -> Probes | None:
    if known.keys() >= _PARALLEL and not given.keys() & _I2C:
        # The low data lines count only if all four are there.
        has_eight = known.keys() >= set(DATA_SIGNALS)
        return Probes(of_bus(known, PARALLEL_SIGNALS if has_eight else PARALLEL_SIGNALS[4:]))
    if known.keys() >= _I2C and not given.keys() & set(PARALLEL_SIGNALS):
        return Probes(of_bus(known, I2C_SIGNALS))
    return None


def _configured(capture: Capture, known: Signals, given: Signals) -> Probes | None:
    """The map of the protocol analyzer that the user had set up when saving the file."""
    configured = capture.configured_signals
    free = {name: index for name, index in configured.items() if index not in known.values()}
    probes = _whole_bus(free | known, given)
    if probes and probes.i2c and not given and len(capture.channels) >= len(_PARALLEL | _I2C):
        # That analyzer may be for a sensor, with the display on the other channels.
        from benchctl.analysis.probe_search import ProbesNotFound, probes_from_traffic

        try:
            found = probes_from_traffic(capture, known)
        except ProbesNotFound:
            return probes
        return found if "E" in found.signals else probes
    return probes


def _enable_alone(capture: Capture, known: Signals, given: Signals) -> Probes | None:
    if "E" not in known or given.keys() & _I2C or len(capture.channels) >= len(_PARALLEL):
        return None
    return Probes(of_bus(known, ("E", "RS", "RW")))


def _searched(capture: Capture, known: Signals, given: Signals) -> Probes:
    from benchctl.analysis.probe_search import ProbesNotFound, probes_from_traffic

    if given.keys() & _I2C:
        known = of_bus(known, I2C_SIGNALS)
    elif given.keys() & set(PARALLEL_SIGNALS):
        known = of_bus(known, PARALLEL_SIGNALS)
    try:
        return probes_from_traffic(capture, known)
    except ProbesNotFound:
        if probes := _with_inner_data(capture, known, given):
            return probes
        raise


def _with_inner_data(capture: Capture, known: Signals, given: Signals) -> Probes | None:
    """Where the pins carry no data, the data lines that are named inside the design."""
    pins = pin_channels(capture.channels, known)
    inner = named_data(capture.channels, {*pins, *known.values()})
    probes = _whole_bus(inner | known, given) if inner else None
    if probes is None or len(set(pins) - set(known.values())) < len(DATA_SIGNALS[4:]):
        return probes
    return replace(probes, thin_evidence="the data lines are inside the design, and not its pins")
