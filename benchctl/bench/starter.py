"""A first bench file, from what the doctor found."""

import json
from collections.abc import Mapping

from benchctl.bench.station import Station
from benchctl.specs.loading import FORMAT


def _lines(table: Mapping[str, object]) -> list[str]:
    # For strings, numbers and lists of them, JSON's spelling is TOML's.
    return [
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in table.items()
        if value is not None
    ]


def probes_table(probes: Mapping[str, str]) -> list[str]:
    return ["[analyzer.probes]", *_lines(probes)]


def starter_file(station: Station, traced: Mapping[str, str]) -> str:
    settings, analyzer = station.settings, station.settings.analyzer
    lines = [
        "# Written by benchctl doctor. docs/bench.md lists every key.",
        *_lines({"format": FORMAT, "url": settings.url}),
        "# The module's supply. An ST7032 is not driven without it.",
    ]
    # The simulated bench takes each module's own supply.
    stated = settings.supply_v and not station.simulated
    lines += [f"supply_v = {settings.supply_v}" if stated else "# supply_v = 5.0"]
    pins, i2c = settings.pins, settings.i2c
    lines += ["", "[pins]", *_lines({key: getattr(pins, key) for key in pins.__struct_fields__})]
    lines += ["", "[i2c]", *_lines({key: getattr(i2c, key) for key in i2c.__struct_fields__})]
    if analyzer:
        keys = ("backend", "driver", "samplerate_hz")
        lines += ["", "[analyzer]", *_lines({key: getattr(analyzer, key) for key in keys})]
        lines += ["", *probes_table({**analyzer.probes, **traced})]
    if station.simulated:
        lines += ["", "[simulation]"]
    return "\n".join([*lines, ""])
