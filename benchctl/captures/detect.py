"""Recognise a capture by its content, and open it with the right reader."""

import re
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

from benchctl.captures.capture import Capture
from benchctl.captures.formats.archive import Archive
from benchctl.captures.formats.dsl import DslCapture
from benchctl.captures.formats.raw import RATE_LINE, RawCapture
from benchctl.captures.formats.saleae.binary_export import SaleaeBinaryCapture, exported_files
from benchctl.captures.formats.saleae.session import MAGIC, SalCapture
from benchctl.captures.formats.sigrok.reader import SrCapture
from benchctl.captures.formats.text import GZIP_MAGIC, Progress, utf8_pieces
from benchctl.captures.limits import unknown_format
from benchctl.captures.streams import even_pieces, file_pieces
from benchctl.errors import InputError

_HEAD_BYTES = 4096
_ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_VCD_KEYWORD = re.compile(rb"^\s{0,99}\$(date|version|comment|timescale|scope|var)\s", re.MULTILINE)


def open_capture(
    path: Path,
    samplerate_hz: Fraction | None = None,
    *,
    word_bytes: int | None = None,
    on_progress: Progress | None = None,
) -> Capture:
    """`samplerate_hz` serves when the file gives no rate; `word_bytes` is for raw binary."""
    if path.is_dir():
        path = _capture_in(path)
    elif path.exists() and not path.is_file():
        raise InputError(
            f"{path} is a pipe or a device, and a capture is read more than once.",
            "Save it to a file first.",
        )
    head = MAGIC if path.is_dir() else next(file_pieces(path, _HEAD_BYTES), b"")
    if not head:
        raise InputError(f"{path} is empty.", "Save or export the capture again.")
    capture: Capture
    if head.startswith(_ZIP_MAGICS):
        capture = _open_archive(Archive(path), samplerate_hz)
    elif head.startswith(MAGIC):
        capture = SaleaeBinaryCapture(path, samplerate_hz)
    elif word_bytes is not None and not _is_table_or_dump(path):
        capture = RawCapture(path, samplerate_hz, word_bytes)
    else:
        capture = _text_reader(path, head)(path, samplerate_hz, on_progress)
    capture.on_progress = on_progress
    return capture


def _capture_in(folder: Path) -> Path:
    """Logic 2 exports into a folder: one binary file for each channel, or one digital.csv."""
    if exported_files(folder):
        return folder
    if (folder / "digital.csv").is_file():
        return folder / "digital.csv"
    raise InputError(
        f"{folder} is a folder, and holds no digital export from Logic 2.",
        "Name the capture files in it.",
    )


def _open_archive(archive: Archive, samplerate_hz: Fraction | None) -> Capture:
    if "metadata" in archive.members:
        return SrCapture(archive, samplerate_hz)
    if "header" in archive.members:
        return DslCapture(archive, samplerate_hz)
    if "meta.json" in archive.members:
        return SalCapture(archive, samplerate_hz)
    is_workbook = "xl/workbook.xml" in archive.members
    raise InputError(
        f"{archive.path} is a {'workbook' if is_workbook else 'zip file'}, not a capture.",
        "Use the file that the analyzer exported." if is_workbook else "Unpack it first.",
    )


def _text_head(path: Path) -> bytes:
    return next(even_pieces(utf8_pieces(path), _HEAD_BYTES), b"")


def _is_table_or_dump(path: Path) -> bool:
    """Raw samples can be all printable, but do not spell out lines of numbers."""
    head = _text_head(path)
    has_rows = re.search(rb"[\r\n][^\r\n]{0,99}[0-9]\"?[,;\t] ?\"?[-+0-9]", head)
    return not _CONTROL_BYTES.search(head) and bool(has_rows or _VCD_KEYWORD.search(head))


def _text_reader(
    path: Path, head: bytes
) -> Callable[[Path, Fraction | None, Progress | None], Capture]:
    # The largest readers, so they load only for a text file.
    from benchctl.captures.formats.csv.reader import CsvCapture
    from benchctl.captures.formats.vcd.reader import VcdCapture

    text = _text_head(path).replace(b"\r", b"\n")
    if not _CONTROL_BYTES.search(text):
        return VcdCapture if _VCD_KEYWORD.search(text) else CsvCapture
    if head.startswith(GZIP_MAGIC):
        raise InputError(f"{path} is gzipped, but not VCD or CSV.", "Unpack it first.")
    if RATE_LINE.match(head):
        raise InputError(
            f"{path} is raw binary from sigrok, which does not say how long a sample is.",
            "Give --word-size 1 for a device of up to 8 channels, 2 for 16.",
        )
    raise unknown_format(path)
