"""Parsed rows, kept so that text is parsed once: in memory, or on disk when there are many."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchctl.errors import InputError

_MEMORY_BYTES = 24 << 20


class Spool:
    """A list of records of arrays, which moves to a temporary file when it grows large."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._records: list[tuple[int, int]] = []

    def __len__(self) -> int:
        return len(self._records)

    def append(self, *arrays: NDArray[Any]) -> None:
        try:
            self._records.append((self._file.seek(0, 2), len(arrays)))
            for array in arrays:
                np.save(self._file, array)
        except OSError as error:
            raise InputError(
                f"Cannot keep the parsed capture in {tempfile.gettempdir()}: {error.strerror}.",
                "Free some space there, or set TMPDIR to another folder.",
            ) from error

    def __iter__(self) -> Iterator[list[NDArray[Any]]]:
        for offset, count in self._records:
            self._file.seek(offset)
            yield [np.load(self._file) for _ in range(count)]
