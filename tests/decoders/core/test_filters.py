"""The time window and the glitch filter."""

from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from decoders.core.edges import EdgeBlock
from decoders.core.filters import GlitchFilter, gathered, window
from tests.waves import US, Parallel, finding, values

SAMPLES = st.lists(st.integers(0, 3), min_size=2, max_size=60)
CUTS = st.sets(st.integers(1, 59), max_size=8)


def blocks_of(samples, cuts):
    bounds = [0, *sorted(cut for cut in cuts if cut < len(samples)), len(samples)]
    for first, end in pairwise(bounds):
        ticks = [t for t in range(first, end) if not t or samples[t] != samples[t - 1]]
        levels = np.array([samples[tick] for tick in ticks], np.uint32)
        yield EdgeBlock(np.array(ticks, np.int64), levels, end - 1)


def samples_of(blocks):
    blocks = list(blocks)
    ticks, levels = (np.concatenate([getattr(b, n) for b in blocks]) for n in ("ticks", "levels"))
    return np.repeat(levels, np.diff(ticks, append=blocks[-1].end_tick + 1)).tolist()


def without_short_levels(bits, shortest):
    """The definition, sample by sample. A level that the capture's end cuts off is kept."""
    clean = [bits[0]]
    for at in range(1, len(bits)):
        lasting = bits[at] != bits[at - 1] and len(set(bits[at : at + shortest])) == 1
        clean.append(bits[at] if lasting else clean[-1])
    return clean


@given(SAMPLES, CUTS, st.integers(1, 5))
def test_the_filter_matches_its_definition(samples, cuts, shortest):
    low, high = (without_short_levels([s >> n & 1 for s in samples], shortest) for n in (0, 1))
    filtered = GlitchFilter(shortest, 2).apply(blocks_of(samples, cuts))
    assert samples_of(filtered) == [a | b << 1 for a, b in zip(low, high, strict=True)]


@given(SAMPLES, CUTS, st.data())
def test_a_window_is_a_slice(samples, cuts, data):
    first = data.draw(st.integers(0, len(samples) - 1))
    last = data.draw(st.integers(first, len(samples) + 5))
    assert samples_of(window(blocks_of(samples, cuts), first, last)) == samples[first : last + 1]


@given(SAMPLES, CUTS, st.integers(1, 20))
def test_gathering_changes_nothing(samples, cuts, fewest_rows):
    assert samples_of(gathered(blocks_of(samples, cuts), fewest_rows)) == samples


def test_a_glitch_garbles_the_text_until_it_is_filtered_and_reported():
    wave = Parallel().init().text("H")
    wave.set(wave.now - 10 * US, E=1)
    wave.set(wave.now - 10 * US + 20, E=0)
    wave.text("ello")
    assert bytes(values(wave.decoded(), "data")) != b"Hello"
    analysis = wave.analyse(glitch="50ns")
    assert bytes(values(analysis.decoded, "data")) == b"Hello"
    assert "1 on E" in finding(analysis.decoded, "glitches-removed").message
    assert "glitches removed" in analysis.record("check").scope
