"""TEXT: does the screen show what the firmware's author expects?"""

import unicodedata
from collections.abc import Sequence

from decoders.catalog import plain_check
from decoders.screen import Screen
from decoders.verdicts import Check

_UNKNOWN = "\0"


def _folded(text: str) -> str:
    """The ROMs' katakana are half-width; people type full-width."""
    return unicodedata.normalize("NFKC", text)


def _could_show(row: str, text: str) -> bool:
    return any(
        all(cell in (wanted, _UNKNOWN) for cell, wanted in zip(row[at:], text, strict=False))
        for at in range(len(row) - len(text) + 1)
    )


def text_check(screen: Screen | None, expected: Sequence[str]) -> Check:
    """Each text must stand within one row of the final screen."""
    if screen is None:
        return plain_check("TEXT", "inconclusive", "There is no screen to read.")
    rows = [
        _folded(
            "".join(_UNKNOWN if code is None else c for c, code in zip(row, codes, strict=True))
        )
        for row, codes in zip(screen.rows, screen.codes, strict=True)
    ]
    texts = [_folded(line) for text in expected for line in text.splitlines()]
    missing = [text for text in texts if not any(text in row for row in rows)]
    absent = [text for text in missing if not any(_could_show(row, text) for row in rows)]
    count = len(texts)
    if not screen.display_on:
        return plain_check("TEXT", "fail", "The display is off.", count=count, violations=count)
    if absent:
        shown = " / ".join(repr(row.rstrip()) for row in screen.rows)
        detail = f"{absent[0]!r} is not on the screen, which shows {shown}."
        return plain_check("TEXT", "fail", detail, count=count, violations=len(absent))
    if missing:
        detail = f"{missing[0]!r} could only be in cells that the capture never wrote."
        return plain_check("TEXT", "inconclusive", detail, count=count)
    return plain_check("TEXT", "pass", count=count)
