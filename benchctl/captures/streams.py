"""Helpers for streams of bytes and blocks."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from benchctl.files import unreadable

Item = TypeVar("Item")


def file_pieces(path: Path, piece_bytes: int = 1 << 20) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            while piece := file.read(piece_bytes):
                yield piece
    except OSError as error:
        raise unreadable(path, error) from error


def whole_units(pieces: Iterable[bytes], unit_bytes: int) -> Iterator[bytes]:
    """The same bytes, cut only between units. A last, partial unit is dropped."""
    rest = b""
    for piece in pieces:
        joined = rest + piece
        whole = len(joined) - len(joined) % unit_bytes
        rest = joined[whole:]
        if whole:
            yield joined[:whole]


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Make each item on another thread while the one before it is in use."""
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = worker.submit(next, items, None)
            yield item


def even_pieces(pieces: Iterable[bytes], piece_bytes: int) -> Iterator[bytes]:
    """The same bytes in pieces of one size, but for the last, so that streams keep in step."""
    held = bytearray()
    for piece in pieces:
        held += piece
        while len(held) >= piece_bytes:
            yield bytes(held[:piece_bytes])
            del held[:piece_bytes]
    if held:
        yield bytes(held)
