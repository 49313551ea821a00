"""The last steps of an analysis, which are the same for every bus: size, content and causes."""

from dataclasses import replace

from benchctl.specs.roms import load_rom, rom_names
from decoders.checks.findings import Findings
from decoders.controllers.screen import snapshot
from decoders.core.edges import Timebase
from decoders.core.result import MISREADINGS, Decoded
from decoders.core.target import Target
from decoders.diagnosis.consequences import (
    GARBLING,
    folded,
    pointing_at_causes,
    was_left_out,
    with_every_failure_explained,
)
from decoders.diagnosis.encoding import report_encoding
from decoders.diagnosis.placement import report_placement
from decoders.diagnosis.sizing import likeliest_geometry
from decoders.diagnosis.text_use import play, text_use

_NO_TEXT_TO_JUDGE = {
    *GARBLING,
    *MISREADINGS,
    "data-lines-missing",
    "unsupported-device",
    "wrong-backpack",
}
_RUNS_FOR_THE_SIZE = 5000
"""Garbled bytes can point anywhere, so the start of such a capture says as much as all of it."""


def with_content(decoded: Decoded, target: Target, timebase: Timebase) -> tuple[Decoded, Target]:
    """Adds the findings on the text. Where the user gave no size, takes the likeliest."""
    if not decoded.chips:
        return decoded, target
    garbled = any(f.id in _NO_TEXT_TO_JUDGE and not was_left_out(f) for f in decoded.findings)
    use = text_use(decoded, target.family, _RUNS_FOR_THE_SIZE if garbled else None)
    if "size" in target.assumed:
        geometry = likeliest_geometry(use, len(decoded.chips))
        assumed = {**target.assumed, "size": f"{geometry.columns}x{geometry.rows}"}
        target = replace(target, geometry=geometry, assumed=assumed)
        decoded = replace(decoded, screen=snapshot(decoded.chips, geometry, target.rom))
    if garbled:
        return decoded, target
    content = Findings(timebase)
    report_placement(use, target, content, with_init=decoded.with_init)
    if use.special_text:
        roms = dict(map(load_rom, rom_names()))
        report_encoding(use, target, roms, content, with_init=decoded.with_init)
    decoded = replace(decoded, findings=[*decoded.findings, *content.in_order()])
    if decoded.checks["BUSY"].verdict == "fail" and decoded.transfers.any_lost():
        chips = play(decoded, target.family, without_lost=True)
        typical = snapshot(chips, target.geometry, target.rom)
        decoded.typical_screen = typical if typical != decoded.screen else None
    return decoded, target


def with_causes(decoded: Decoded) -> Decoded:
    """Folds consequences under their cause, and gives each failed check a finding."""
    findings = with_every_failure_explained(folded(decoded.findings), decoded.checks)
    return replace(decoded, findings=findings, checks=pointing_at_causes(decoded.checks, findings))
