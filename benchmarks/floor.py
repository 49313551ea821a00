"""The least that any reader of a .sr must do: inflate it and find the edges."""

import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
from isal import igzip_lib

path, edges = Path(sys.argv[1]), 0
with zipfile.ZipFile(path) as archive, path.open("rb") as stream:
    word = "<u2" if b"unitsize=2" in archive.read("metadata") else "u1"
    for member in archive.infolist():
        if member.filename.startswith("logic"):
            stream.seek(member.header_offset + 26)
            stream.seek(sum(struct.unpack("<HH", stream.read(4))), 1)
            inflater = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_DEFLATE)
            packed = stream.read(member.compress_size)
            # In pieces that stay in the processor's cache.
            while not inflater.eof:
                samples, packed = np.frombuffer(inflater.decompress(packed, 1 << 20), word), b""
                edges += len(np.flatnonzero(samples[1:] != samples[:-1]))
print(edges)
