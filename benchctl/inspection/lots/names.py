"""Names and times as the store keeps them, and the keys under which names are looked up."""

import re
import unicodedata
from datetime import datetime

from benchctl.errors import InputError

LONGEST_NAME = 100
LONGEST_TEXT = 2000

_LEGAL_FORMS = re.compile(
    r"(\W+(co|company|corp|corporation|inc|incorporated|ltd|limited|llc|plc|gmbh|ag|bv|kg))+\W*$"
    r"|(股份)?有限(责任)?公司$"
)


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def checked_name(text: str, noun: str) -> str:
    """A name that will be printed and looked up again."""
    name = unicodedata.normalize("NFC", " ".join(text.split()))
    if not name or len(name) > LONGEST_NAME or not name.isprintable():
        raise InputError(
            f"{text[:LONGEST_NAME]!r} cannot be {noun}.",
            f"Give 1 to {LONGEST_NAME} printable characters.",
        )
    return name


def name_key(name: str) -> str:
    """The same for names that differ only in case, spacing or the width of their letters."""
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def checked_text(text: str, noun: str) -> str:
    """A reason or a note, on one line."""
    line = " ".join(text.split())
    if not line or len(line) > LONGEST_TEXT or not line.isprintable():
        raise InputError(
            f"{text[:LONGEST_NAME]!r} cannot be {noun}.",
            f"Give 1 to {LONGEST_TEXT} printable characters.",
        )
    return line


def part_key(part_number: str) -> str:
    """The same for names that differ only in case, spacing or punctuation."""
    key = name_key(part_number)
    return "".join(c for c in key if unicodedata.category(c)[0] in "LMN") or key


def supplier_key(supplier: str) -> str:
    """The same for `DigiKey`, `Digi-Key` and `Digi-Key Corp.`"""
    return part_key(_LEGAL_FORMS.sub("", name_key(supplier)) or supplier)
