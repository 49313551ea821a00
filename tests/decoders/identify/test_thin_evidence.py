"""Boards with a probe missing, on which the best wiring is wrong; and spikes in the search."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders.identify.choose import identify
from decoders.identify.traces import LineTrace
from tests.decoders.identify.traffic import Board, any_board, capture_of, on_probes, run_firmware


@pytest.mark.parametrize(
    ("seed", "missing", "reason"),
    [
        (45, "RW", "look like reads"),
        (299, "RW", "look like reads"),
        (1294, "RW", "look like reads"),
        (263, "DB3", "little traffic"),
        (1095, "RS", "little traffic"),
        (329, "DB4", "DB4 does not keep time"),
        (20112, "DB4", "DB4 does not keep time"),
        (1102, "DB6", "DB6 does not keep time"),
        (1491, "RS", "RS does not keep time"),
        (10128, "RS", "RS does not keep time"),
        (690, "RW", "RW does not keep time"),
        (1107, "DB7", "RS does not keep time"),
    ],
)
def test_a_wiring_that_lacks_a_probe_carries_no_verdict(seed, missing, reason):
    board = any_board(seed)
    board.late &= board.enables == 1
    found = identify(*capture_of(seed, board, missing)[:2])
    assert not found.certain or reason in found.thin_evidence


@pytest.mark.parametrize("board", [Board(), Board(polls=4), Board(width=8, reads_back=True)])
@pytest.mark.parametrize("seed", range(3))
def test_a_whole_bus_with_ample_traffic_is_not_thin(board, seed):
    found = identify(*capture_of(seed, board)[:2])
    assert (found.certain, found.thin_evidence) == (True, None)


@pytest.mark.parametrize("line", ["E", "RS", "DB5"])
def test_spikes_on_a_line_do_not_hide_the_wiring(line):
    rng = random.Random(0)
    edges, start, end = run_firmware(rng, Board())
    spikes = [t + offset for t in rng.sample(range(5, end, 7), 150) for offset in (0, 1)]
    edges[line] = sorted(set(edges[line]) ^ set(spikes))
    blocks, count, channels = on_probes(rng, edges, start, end)
    found = identify(blocks, count)
    del channels["RW"]
    assert (found.certain, found.candidates[0].signals) == (True, channels)


@given(st.lists(st.integers(1, 4), max_size=30), st.booleans())
@settings(max_examples=60)
def test_removing_spikes_leaves_every_longer_level(lengths, starts_high):
    edges = np.cumsum(np.array(lengths, np.int64))
    trace = LineTrace(starts_high, edges, 1000)
    cleaned = trace.without_spikes(1)
    in_long_levels = edges[np.diff(edges, append=1000) > 1] + 1
    assert (cleaned.high_before(in_long_levels) == trace.high_before(in_long_levels)).all()
    assert (np.diff(cleaned.edges) > 1).all()
