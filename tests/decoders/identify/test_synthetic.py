import itertools
import random

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from decoders.core.edges import EdgeBlock
from decoders.identify import traces
from decoders.identify.choose import identify
from tests.decoders.identify.traffic import (
    Board,
    Wires,
    any_board,
    capture_of,
    on_probes,
    run_firmware,
    stray,
)

BOARDS = {
    "4-bit": Board(),
    "8-bit": Board(width=8),
    "4-bit polling": Board(polls=40),
    "8-bit polling": Board(width=8, polls=40),
    "4-bit read-back": Board(reads_back=True),
    "8-bit read-back": Board(width=8, reads_back=True),
    "4-bit late": Board(late=True, lines=12),
    "8-bit late": Board(width=8, late=True, lines=16),
    "4-bit late and polling": Board(late=True, polls=8),
    "4-bit with strays": Board(strays=8),
    "8-bit with strays": Board(width=8, strays=4),
    "katakana": Board(content="kana"),
    "40x4": Board(enables=2),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", BOARDS)
def test_ample_traffic_gives_every_signal(name, seed):
    blocks, count, truth = capture_of(seed, BOARDS[name])
    found = identify(blocks, count)
    assert found.certain, found.reason
    assert (found.candidates[0].bus, found.candidates[0].signals) == ("parallel", truth)


@given(st.integers(0, 10**6))
@example(60607).via("a rarely used RW")
@example(25288).via("a missed RW")
@example(50303).via("a data line taken for RS")
@example(51702).via("hex digits with two lines swapped")
@example(30164).via("random pulses taken for E")
@settings(max_examples=40)
def test_a_certain_answer_is_right(seed):
    board = any_board(seed)
    # A late start may miss one half of a 40x4 altogether.
    board.late &= board.enables == 1
    blocks, count, truth = capture_of(seed, board)
    found = identify(blocks, count)
    assert not found.certain or found.candidates[0].signals == truth


@pytest.mark.parametrize("missing", ["E", "RS", "DB4", "DB5", "DB6", "DB7"])
@pytest.mark.parametrize("polls", [0, 4])
def test_no_other_channel_is_taken_for_a_missing_probe(missing, polls):
    blocks, count, _ = capture_of(1, Board(polls=polls, strays=4), without=missing)
    assert not identify(blocks, count).certain


def test_an_idle_channel_stands_for_db7_only_if_nothing_is_addressed():
    blocks, count, _ = capture_of(0, Board(width=8, lines=12), without="DB7")
    assert not identify(blocks, count).certain
    rng = random.Random(0)
    wires = Wires(rng, Board(width=8))
    for rs, codes in ((0, b"\x38\x0c\x01\x06"), (1, b"Hello, world! Press the start button")):
        for code in codes:
            wires.send("E", rs, code)
    blocks, count, channels = on_probes(rng, wires.edges, 0, wires.now)
    found = identify(blocks, count)
    assert found.certain and "any idle channel" in found.reason
    assert "DB7 never moves" in found.thin_evidence
    assert found.candidates[0].signals["DB7"] in (channels["DB7"], channels["RW"])


def test_random_bytes_without_an_init_cannot_be_ordered():
    blocks, count, _ = capture_of(0, Board(width=8, content="noise", late=True, lines=4))
    assert not identify(blocks, count).certain


def test_a_late_40x4_offers_both_orders_and_a_named_e_settles_it():
    blocks, count, truth = capture_of(0, Board(enables=2, late=True, lines=12))
    found = identify(blocks, count)
    assert (found.certain, found.reason) == (False, "nothing shows which E drives the upper rows")
    assert truth in [candidate.signals for candidate in found.candidates]
    named = identify(blocks, count, {"E2": truth["E2"]})
    assert (named.certain, named.candidates[0].signals) == (True, truth)


def test_fixed_signals_are_kept_even_when_they_are_wrong():
    blocks, count, truth = capture_of(0, Board())
    found = identify(blocks, count, {"DB4": truth["DB6"]})
    assert all(candidate.signals["DB4"] == truth["DB6"] for candidate in found.candidates)
    assert identify(blocks, count, {"SCL": truth["E"]}).candidates == ()


def test_two_probes_on_one_line_are_both_offered():
    rng = random.Random(0)
    edges, start, end = run_firmware(rng, Board())
    blocks, count, channels = on_probes(rng, edges | {"twin": edges["DB5"]}, start, end)
    found = identify(blocks, count)
    assert (found.certain, found.reason) == (False, "the traffic fits more than one choice of DB5")
    assert {c.signals["DB5"] for c in found.candidates} == {channels["DB5"], channels["twin"]}


def test_a_fast_clock_does_not_use_up_the_prefix(monkeypatch):
    monkeypatch.setattr(traces, "MAX_CHANNEL_EDGES", 5000)
    monkeypatch.setattr(traces, "ENOUGH_EDGES", 5000)
    rng = random.Random(0)
    edges, start, end = run_firmware(rng, Board())
    blocks, count, channels = on_probes(rng, edges | {"clock": np.arange(0, end, 20)}, start, end)
    found = identify(blocks, count)
    assert (found.certain, found.candidates[0].signals["E"]) == (True, channels["E"])


def test_an_endless_capture_is_read_only_so_far():
    [block], count, truth = capture_of(0, Board(lines=40))
    period = block.end_tick + 1
    endless = (
        EdgeBlock(block.ticks + start, block.levels, start + block.end_tick)
        for start in itertools.count(0, period)
    )
    assert identify(endless, count).candidates[0].signals == truth


@given(st.lists(st.integers(0, 3000), max_size=6))
@settings(max_examples=10)
def test_block_boundaries_do_not_matter(cuts):
    [block], count, _ = capture_of(5, Board(polls=1, lines=2))
    parts = zip(*(np.split(c, sorted(cuts)) for c in (block.ticks, block.levels)), strict=True)
    blocks = [EdgeBlock(ticks, levels, block.end_tick) for ticks, levels in parts]
    assert identify(blocks, count) == identify([block], count)


@pytest.mark.parametrize("seed", range(8))
def test_strays_alone_are_no_bus(seed):
    rng = random.Random(seed)
    blocks, count, _ = on_probes(rng, {n: stray(rng, 10**7) for n in range(16)}, 0, 10**7)
    assert not identify(blocks, count).certain


@given(st.lists(st.integers(0, 2**10 - 1), max_size=120), st.sampled_from([{}, {"E": 0, "RS": 1}]))
@pytest.mark.filterwarnings("error")
def test_arbitrary_levels_give_no_certainty_and_no_crash(levels, fixed):
    block = EdgeBlock(np.arange(len(levels)), np.array(levels, np.uint32), len(levels))
    assert not identify([block], 10, fixed).certain
