"""The flags of a hop that no decision shows."""

import numpy as np

from mubeta._decoding.trace import Trace
from tests.support.decisions import core_of, unseen_uv


def test_half_a_second_with_no_samples_is_an_outage(model_path):
    samples_uv = unseen_uv(8)
    samples_uv[:, 750:850] = samples_uv[:, 1250:1400] = np.nan

    hops = list(core_of(model_path).front_end.hops(samples_uv))

    assert [hop.time_s for hop in hops if hop.outage] == [5.5, 5.6]
    assert not any(hop.decided or hop.clean for hop in hops[50:56])


def test_a_trace_gives_back_the_hops_that_it_was_made_of(model_path):
    decoder, samples_uv = core_of(model_path), unseen_uv(8)
    samples_uv[:, 1250:1400] = np.nan
    hops = list(decoder.front_end.hops(samples_uv))

    assert list(Trace.of(hops, decoder.card, decoder.take_tally).hops(decoder.card)) == hops
