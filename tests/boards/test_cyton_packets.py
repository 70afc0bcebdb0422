import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mubeta._boards.cyton import PacketParser

# Random bytes seldom look like a header or a footer, and those are the ones that mislead.
noise = st.lists(st.sampled_from([0xA0, 0xC0, 0xC6]) | st.integers(0, 255), max_size=200).map(bytes)
cuts = st.lists(st.integers(0, 600), max_size=12).map(sorted)
counts = st.lists(st.integers(-(2**23), 2**23 - 1), min_size=8, max_size=8)


def packet(counter, values, footer=0xC0):
    body = b"".join((value % 2**24).to_bytes(3, "big") for value in values)
    return bytes([0xA0, counter]) + body + bytes(6) + bytes([footer])


def parse(data, cuts=(), daisy=False):
    parser = PacketParser(daisy=daisy)
    parts = [parser.feed(data[a:b]) for a, b in itertools.pairwise([0, *cuts, len(data)])]
    return [c for counters, _ in parts for c in counters], np.hstack([part[1] for part in parts])


@given(st.lists(counts, min_size=1, max_size=10), st.integers(0xC0, 0xC6), cuts)
def test_any_counts_are_read_back_however_the_bytes_are_cut(rows, footer, cuts):
    data = b"".join(packet(counter, row, footer) for counter, row in enumerate(rows))

    counters, values = parse(data, cuts)

    assert counters == list(range(len(rows)))
    assert_array_equal(values.T, rows)


@given(noise, cuts, st.booleans())
def test_cutting_any_bytes_differently_changes_nothing(data, cuts, daisy):
    whole, pieces = parse(data, daisy=daisy), parse(data, cuts, daisy)

    assert pieces[0] == whole[0]
    assert_array_equal(pieces[1], whole[1])


@given(noise, noise, cuts)
def test_any_noise_costs_at_most_one_packet(before, between, cuts):
    def run(counters):
        return b"".join(packet(counter, [0xA0 + 256 * counter] * 8) for counter in counters)

    counters, values = parse(before + run(range(5)) + between + run(range(5, 10)), cuts)

    found = {(counter, *column) for counter, column in zip(counters, values.T, strict=True)}
    assert found >= {(c, *[0xA0 + 256 * c] * 8) for c in (1, 2, 3, 4, 6, 7, 8, 9)}


def test_a_daisy_sample_needs_both_packets_of_its_pair():
    data = b"".join(packet(counter, [counter] * 8) for counter in (1, 2, 3, 4, 7, 8, 10, 11))

    counters, values = parse(data, daisy=True)

    assert counters == [2, 10]
    assert_array_equal(values.T, [[3] * 8 + [2] * 8, [11] * 8 + [10] * 8])
