"""The least that any reader of a .sr must do: inflate it and find the edges."""

import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
from isal import isal_zlib

path, edges = Path(sys.argv[1]), 0
with zipfile.ZipFile(path) as archive, path.open("rb") as stream:
    word = "<u2" if b"unitsize=2" in archive.read("metadata") else "u1"
    for member in archive.infolist():
        if member.filename.startswith("logic"):
            stream.seek(member.header_offset + 26)
            stream.seek(sum(struct.unpack("<HH", stream.read(4))), 1)
            content = isal_zlib.decompress(stream.read(member.compress_size), -15, member.file_size)
            samples = np.frombuffer(content, word)
            edges += len(np.flatnonzero(samples[1:] != samples[:-1]))
print(edges)
