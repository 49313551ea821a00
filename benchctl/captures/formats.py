"""Recognise a capture by its content, and open it with the right reader."""

from fractions import Fraction
from pathlib import Path

from benchctl.captures.archive import Archive
from benchctl.captures.capture import Capture
from benchctl.captures.sr import SrCapture
from benchctl.captures.streams import file_pieces
from benchctl.errors import InputError


def open_capture(path: Path, samplerate_hz: Fraction | None = None) -> Capture:
    """`samplerate_hz` serves when the file gives no rate."""
    head = next(file_pieces(path, 4096), b"")
    if head.startswith(b"PK"):
        archive = Archive(path)
        if "metadata" in archive.members:
            return SrCapture(archive, samplerate_hz)
    raise InputError(f"{path} is in no known capture format.", "Save it as .sr.")
