"""Settles which channel is which signal: `--map` first, then names, then the traffic."""

import shlex
from dataclasses import dataclass

from benchctl.captures.capture import Capture
from benchctl.captures.mapping import (
    DATA_SIGNALS,
    Signals,
    listed,
    map_text,
    named_controls,
    named_data,
    parse_map,
)
from benchctl.errors import InputError
from decoders.core.edges import I2C_SIGNALS, PARALLEL_SIGNALS

_I2C = {"SCL", "SDA"}
_PARALLEL = {"E", "RS", *DATA_SIGNALS[4:]}
_MOST_CHANNELS_TO_SEARCH = 32


@dataclass(frozen=True)
class Probes:
    signals: Signals
    inferred: str | None = None
    """The evidence, if the traffic had to settle it."""

    @property
    def i2c(self) -> bool:
        return "SCL" in self.signals

    @property
    def enable_only(self) -> bool:
        """A scope trace, say: E can be timed, but nothing can be decoded."""
        return not self.i2c and not self.signals.keys() >= _PARALLEL

    @property
    def selection(self) -> list[int | None]:
        return [self.signals.get(name) for name in (I2C_SIGNALS if self.i2c else PARALLEL_SIGNALS)]


def find_probes(capture: Capture, map_option: str | None) -> Probes:
    channels = capture.channels
    given, absent = parse_map(map_option or "", channels, capture.probe_numbers)
    if given.keys() & _I2C and given.keys() & set(PARALLEL_SIGNALS):
        raise InputError("--map mixes I2C and parallel signals.", "Decode one bus at a time.")
    known = named_controls(channels, set(given.values())) | given
    # Without E or RS to vouch for them, names like D4 belong to the analyzer's probes.
    if known.keys() & {"E", "RS"} and not given.keys() & set(DATA_SIGNALS[4:]):
        known = named_data(channels, set(known.values())) | known
    known = {name: index for name, index in known.items() if name not in absent}

    asked_i2c = bool(given.keys() & _I2C)
    asked_parallel = bool(given.keys() & set(PARALLEL_SIGNALS))
    if not asked_i2c and known.keys() >= _PARALLEL:
        return Probes(_parallel_only(known))
    if not asked_parallel and known.keys() >= _I2C:
        return Probes(_only(known, I2C_SIGNALS))
    if len(channels) == 1 and not known and not absent:
        return Probes({"E": 0}, "it is the only channel")
    if "E" in known and not asked_i2c and len(channels) < len(_PARALLEL):
        return Probes({name: known[name] for name in ("E", "RS", "RW", "VDD") if name in known})
    if asked_i2c or asked_parallel:
        known = _only(known, I2C_SIGNALS if asked_i2c else PARALLEL_SIGNALS)
    return _from_traffic(capture, known, absent)


def _only(signals: Signals, bus: tuple[str, ...]) -> Signals:
    return {name: index for name, index in signals.items() if name in (*bus, "VDD")}


def _parallel_only(signals: Signals) -> Signals:
    """The low data lines count only if all four are there."""
    whole = signals.keys() >= set(DATA_SIGNALS)
    return _only(signals, PARALLEL_SIGNALS if whole else PARALLEL_SIGNALS[4:])


def _from_traffic(capture: Capture, known: Signals, absent: set[str]) -> Probes:
    from decoders.identify.choose import identify

    channels = capture.channels
    name = capture.path or "the capture"
    example = "--map E=...,RS=...,DB4=...,DB5=...,DB6=...,DB7=... or --map SCL=...,SDA=..."
    remedy = f"Its channels are {listed(channels)}. Name the signals with {example}"
    if len(channels) > _MOST_CHANNELS_TO_SEARCH:
        raise InputError(f"{name} has too many channels to search for a display's.", remedy)
    found = identify(capture.blocks(range(len(channels))), len(channels), known)
    if not found.candidates:
        raise InputError(f"Read {name} ({capture.format}), but {found.reason}.", remedy)
    if not found.certain:
        maps = (shlex.quote(map_text(c.signals, channels)) for c in found.candidates)
        raise InputError(
            f"Cannot tell for sure which probe is which in {name}: {found.reason}.",
            "Choose a mapping, the likeliest first:" + "".join(f"\n  --map {m}" for m in maps),
        )
    best = found.candidates[0]
    signals = _only(known | best.signals, I2C_SIGNALS if best.bus == "i2c" else PARALLEL_SIGNALS)
    return Probes({n: index for n, index in signals.items() if n not in absent}, found.reason)
