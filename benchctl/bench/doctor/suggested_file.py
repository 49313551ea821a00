"""A first bench file, from what the doctor found."""

import json
from collections.abc import Mapping

import msgspec

from benchctl.bench.doctor.self_test import DoctorReport
from benchctl.bench.station import Station
from benchctl.specs.loading import FORMAT


def _value(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_value(key)} = {_value(v)}" for key, v in value.items() if v is not None)
        return f"{{{', '.join(pairs)}}}"
    # For strings, numbers and lists of them, JSON's spelling is TOML's.
    return json.dumps(value, ensure_ascii=False)


def _lines(table: Mapping[str, object]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items() if value is not None]


def probes_table(probes: Mapping[str, str]) -> list[str]:
    return ["[analyzer.probes]", *_lines(probes)]


def suggested_file(station: Station, report: DoctorReport) -> str:
    """Every setting of the bench that was examined, with its probes as they were found."""
    settings = station.settings
    lines = [
        "# Written by benchctl doctor. docs/bench.md lists every key.",
        *_lines({"format": FORMAT, "url": settings.url}),
        "# The module's supply. An ST7032 is not driven without it.",
    ]
    # The simulated bench takes each module's own supply.
    stated = settings.supply_v and not station.simulated
    lines += [f"supply_v = {settings.supply_v}" if stated else "# supply_v = 5.0"]
    for name, table in msgspec.to_builtins(settings).items():
        if isinstance(table, dict):
            probes = table.pop("probes", None)
            lines += ["", f"[{name}]", *_lines(table)]
            if probes:
                kept = {s: channel for s, channel in probes.items() if s not in report.unprobed}
                lines += ["", *probes_table(kept | report.probes)]
    return "\n".join([*lines, ""])
