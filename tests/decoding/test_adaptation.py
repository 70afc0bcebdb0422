"""Re-centring has a form in float64, which those of the graph and of the integers must follow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta._decoding.fixed_engine import FixedEngine
from mubeta._decoding.float_engine import FloatEngine
from mubeta_trainer._export.model_file import assemble
from tests.decoding.models import HOP, WINDOW_HOPS, hand_made, noise_uv, steps

MODEL = hand_made("adaptive")
NATS_APART = {FloatEngine: 3e-5, FixedEngine: 1e-3}  # one hop more of memory moves it by 4e-4


@pytest.fixture(params=[FloatEngine, FixedEngine])
def engine(request):
    return request.param(assemble(MODEL))


def adapted_log_powers(engine, samples_uv, learns=None):
    inputs = [hop[-1].reshape(2, -1)[1] for hop in steps(engine, samples_uv, learns)]
    return np.array(inputs[WINDOW_HOPS - 1 :])


def test_an_engine_follows_float64_through_a_burst_a_pause_and_a_change_at_full_memory(engine):
    samples_uv, learns = noise_uv(900), np.ones(900, dtype=bool)
    samples_uv[0, 40 * HOP : 60 * HOP] *= 6
    learns[80:110] = False
    samples_uv[2, 700 * HOP :] += samples_uv[3, 700 * HOP :]

    got = adapted_log_powers(engine, samples_uv, learns)

    assert_allclose(
        got, MODEL.chain.log_powers(samples_uv, learns), rtol=0, atol=NATS_APART[type(engine)]
    )


def test_after_forgetting_an_engine_learns_as_quickly_as_at_first(engine):
    samples_uv = noise_uv(60) * [[2], [1], [0.5], [1]]
    samples_uv -= samples_uv[:, :1]
    adapted_log_powers(engine, np.pad(samples_uv, [(0, 0), (0, 20 * HOP)]))  # filters ring out

    engine.forget()

    got = adapted_log_powers(engine, samples_uv)
    assert_allclose(got, MODEL.chain.log_powers(samples_uv), rtol=0, atol=NATS_APART[type(engine)])


def test_where_there_is_hardly_any_signal_the_whitener_stops_at_a_gain_of_32(engine):
    samples_uv = noise_uv(3300)
    samples_uv[:, : 3280 * HOP] = 0
    samples_uv /= 32

    got = adapted_log_powers(engine, samples_uv, learns=np.arange(3300) < 3280)[-15:]

    assert_allclose(got, MODEL.chain.unadapted().log_powers(32 * samples_uv)[-15:], atol=0.03)


def test_it_undoes_a_change_in_the_electrodes_gains():
    samples_uv = noise_uv(1000)
    changed_uv = samples_uv * [[1.4], [1], [0.7], [1.1]]

    def late_error(chain):
        return abs(chain.log_powers(changed_uv) - chain.log_powers(samples_uv))[-200:].mean()

    assert late_error(MODEL.chain) < late_error(MODEL.chain.unadapted()) / 5
