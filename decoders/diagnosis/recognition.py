"""Is there a character display on these lines at all? Their names prove nothing."""

from collections.abc import Iterable
from itertools import accumulate

from decoders.controllers.pairing import RS
from decoders.diagnosis.control_lines import has_impossible_polls, paired
from decoders.diagnosis.likelihood import evidence_bits, odd_share
from decoders.parallel.opening import Opening

# Random bytes reach n bits of evidence with a chance of 2 to the power -n at most.
_BITS_FROM_THE_START = 18
_BITS_ANYWHERE = 30
_MOST_BROKEN = 0.1
_MOST_ODD = 0.15


def _best_stretch(bits: Iterable[float]) -> float:
    """The largest sum of consecutive values."""
    return max(accumulate(bits, lambda total, more: max(total, 0) + more), default=0)


def why_no_display(opening: Opening, *, with_init: bool) -> str | None:
    """None if the traffic shows a display; else what speaks against one.

    Bytes that plainly make sense are enough, however bad their timing. With less to go on, as in a
    short capture, the strobes must be orderly and the bytes must not be nonsense.
    """
    host = opening.host_bytes()
    bits = list(evidence_bits(host.words))
    if max(accumulate(bits), default=0) >= _BITS_FROM_THE_START:
        return None
    if _best_stretch(bits) >= _BITS_ANYWHERE:
        return None
    if not opening.is_orderly():
        return (
            f"other lines move in the middle or at the end of {opening.disorderly:,} of the first "
            f"{opening.strobes:,} pulses of E, and the bytes make no sense"
        )
    if with_init and opening.starts_with_wake_ups():
        return None
    if len(host.words) < 2 and not host.broken_runs:
        if has_impossible_polls(paired(opening.first_strobes, eight_lines=opening.eight_lines)):
            return "RW is high at the strobes, but no display would answer reads in that way"
        return None  # Too little to say anything against it, or to pass.
    if host.broken_runs > 1 + _MOST_BROKEN * len(host.words):
        return "RS and RW change at random, not between bytes"
    has_instructions = any(not word & RS for word in host.words)
    if odd_share(host.words, "instruction" if has_instructions else "text") > _MOST_ODD:
        return "the bytes make no sense as instructions and text"
    return None
