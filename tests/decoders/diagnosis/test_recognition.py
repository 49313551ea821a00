"""The rule that says whether the first writes show a display."""

from types import SimpleNamespace

import pytest

from decoders.diagnosis.recognition import why_no_display
from decoders.parallel.opening import HostBytes
from tests.decoders.diagnosis.programs import text

pytestmark = pytest.mark.rules

INIT = [0x33, 0x32, 0x28, 0x0C, 0x01, 0x06]
NONSENSE = [0x47, 0xFB, 0x1D, 0x6B, 0xB9, 0x3D]


def is_display(words, *, orderly=True, broken=0, wake_ups=False, with_init=False):
    opening = SimpleNamespace(
        first_strobes=[],
        eight_lines=False,
        host_bytes=lambda: HostBytes(words, broken),
        is_orderly=lambda: orderly,
        starts_with_wake_ups=lambda: wake_ups,
        disorderly=9,
        strobes=9,
    )
    return why_no_display(opening, with_init=with_init) is None


def test_plain_sense_outweighs_any_disorder():
    assert is_display(INIT + NONSENSE, orderly=False, broken=9)
    assert not is_display(INIT[:3], orderly=False)
    assert not is_display([], orderly=False)


def test_sense_after_noise_needs_more_of_it():
    assert not is_display(NONSENSE + INIT, orderly=False)
    assert not is_display([*range(0xE8, 0x100)], orderly=False)
    assert is_display(NONSENSE + INIT + text("Ready to start"), orderly=False)


def test_little_evidence_must_be_orderly_and_no_nonsense():
    assert is_display([0xC0, *text("ab")])
    assert not is_display([0xC0, *text("ab")], orderly=False)
    assert not is_display([0xC0, 0x47])
    assert is_display([0xC0, *text(b"\x9a\x12")])
    assert not is_display(text(b"\x9a\x12"))
    assert is_display(text("ab"))


def test_one_lost_nibble_is_a_fault_but_more_are_chance():
    assert is_display([0xC0, 0x80], broken=1)
    assert not is_display([0xC0, 0x80], broken=2)
    assert is_display([0xC0] * 10, broken=2)
    assert not is_display([], broken=2)


def test_one_byte_says_nothing_against_a_display():
    assert is_display([0x47])
    assert not is_display([0x47], broken=1)


def test_wake_ups_vouch_for_bytes_that_are_only_half_seen():
    assert is_display(NONSENSE, wake_ups=True, with_init=True)
    assert not is_display(NONSENSE, wake_ups=True)
    assert not is_display(NONSENSE, with_init=True)
