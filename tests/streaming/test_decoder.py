"""The decoder's own work, mostly around an engine that says what it is told to."""

from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import Decoder, InputError, Recording
from mubeta._decoding import core
from mubeta._decoding.engine import TRAINED_ARTIFACT, Fault
from mubeta._decoding.fixed_engine import FixedEngine
from mubeta._decoding.float_engine import FloatEngine
from mubeta._decoding.inputs import held_and_slew_limited, in_models_order, rows_for
from mubeta._decoding.native_engine import NativeEngine
from mubeta._decoding.silence import Tally
from mubeta._model.rules import QualityRules, Rules
from mubeta._streaming import decoder as decoder_module
from tests.decoding.models import (
    CARD,
    FROZEN,
    HOP,
    NAT,
    TRIGGER_V2,
    assert_decides_as_stored,
    frozen_uv,
)
from tests.support.needs import program

C3, UNUSED, C4, PZ = range(4)
ADAPTIVE = {"memory_hops": (30, 600)}
# A fault lasts for four hops. One clean decision is enough for a command.
RULES = Rules(
    QualityRules(settling_hops=1),
    replace(TRIGGER_V2, baseline_hops=10, evidence_hops=1, lead_hops=1),
)


class Scripted:
    """An engine that keeps what it is given. Its hops are numbered from 1."""

    def __init__(self):
        self.samples_uv = np.zeros((4, 1 + HOP))
        self.hops, self.learned, self.rails, self.n_resets = [], [], [], 0
        self.faults, self.power, self.rail_uv = {}, 0, 1e5
        self.probabilities, self.scores = [0.5, 0.2, 0.3], [0, 0, 0, 0]

    def step(self):
        self.hops.append(self.samples_uv.copy())
        return self.probabilities, self.scores, self.faults.get(len(self.hops)), self.power

    def gate_inputs(self):
        return np.zeros(2)

    def learn(self):
        self.learned.append(len(self.hops))

    def forget(self):
        self.n_resets += 1

    def set_rail(self, rail_uv):
        self.rails.append(rail_uv)

    def stream(self):
        return np.hstack([hop[:, 1:] for hop in self.hops])


def scripted(baseline_s=0, threshold=None, **card):
    model, engine = SimpleNamespace(card=replace(CARD, **card), rules=RULES, version=2), Scripted()
    model.metadata, model.channel_reference = {}, lambda: None
    with (
        patch.object(core, "open_engine", return_value=engine),
        patch.object(decoder_module, "read_model", return_value=model),
    ):
        return Decoder("scripted", threshold=threshold, baseline_s=baseline_s), engine


def thinking_left(**options):
    """Without a baseline, its command is due at the fifth decision, at 0.7 s."""
    decoder, engine = scripted(**options)
    engine.scores = [0, 0, 3 * NAT, 0]
    return decoder, engine


def ramps(n_hops):
    return np.arange(n_hops * HOP) + np.array([[1000.0], [2000], [-3000], [4000]])


def push(decoder, samples_uv, chunk):
    starts = range(0, samples_uv.shape[1], chunk)
    return [d for start in starts for d in decoder.push(samples_uv[:, start : start + chunk])]


def commands(decisions):
    return [(d.time, d.command) for d in decisions if d.command]


in_any_chunks = pytest.mark.parametrize("chunk", [1, 3, HOP, 13, 1000])


def test_it_describes_its_model():
    decoder, _ = scripted()

    assert decoder.channels == ["C3", "Cz", "C4", "Pz"]
    assert decoder.classes == ["left", "rest", "right"]
    assert (decoder.sampling_rate, decoder.window_s, decoder.threshold) == (100, 0.3, 0.5)
    assert (decoder.adapting, scripted(**ADAPTIVE)[0].adapting) == (False, True)


@in_any_chunks
def test_the_engine_gets_each_hop_after_the_sample_before_it(chunk):
    (decoder, engine), samples_uv = scripted(), ramps(6)

    decisions = push(decoder, samples_uv, chunk)

    assert_array_equal(engine.stream(), samples_uv)
    assert_array_equal([hop[:, 0] for hop in engine.hops], samples_uv.T[[0, 9, 19, 29, 39, 49]])
    assert [d.time for d in decisions] == [0.3, 0.4, 0.5, 0.6]


def test_a_chunk_as_long_as_a_hop_may_straddle_two():
    (decoder, engine), samples_uv = scripted(), ramps(4)

    for chunk in np.split(samples_uv, [0, 4, 14, 14, 24, 34], axis=1):
        decoder.push(chunk)

    assert_array_equal(engine.stream(), samples_uv)


def test_its_clock_counts_samples_within_a_hop_too():
    decoder, _ = scripted()

    decoder.push(ramps(3)[:, :27])

    assert (decoder._core.front_end.time_s, decoder._core.front_end.n_to_hop()) == (0.27, 3)


def test_a_decision_holds_the_most_probable_class_and_the_way_to_a_command():
    decoder, engine = scripted()
    engine.probabilities, engine.scores = [0.2, 0.3, 0.5], [0, 0, NAT, -NAT]

    last = decoder.push(ramps(7))[-1]

    assert (last.label, last.command, last.quality) == ("right", None, "ok")
    assert last.probabilities == {"left": 0.2, "rest": 0.3, "right": 0.5}
    assert (last.evidence, last.baseline_left_s) == ({"left": 0.5, "right": 0}, 0)


def test_a_command_comes_with_full_evidence_and_is_counted():
    decoder, _ = thinking_left()

    decisions = decoder.push(ramps(13))

    assert commands(decisions) == [(0.7, "left")]
    assert decisions[4].evidence == {"left": 1, "right": 0}
    assert decoder._core.take_tally() == Tally(n_hops=13, n_listening=11, n_open=3, n_commands=1)
    assert decoder._core.take_tally() == Tally()


def test_the_threshold_can_change_while_running():
    decoder, _ = thinking_left(threshold=1)
    assert commands(decoder.push(ramps(20))) == []

    decoder.threshold = 0.001

    assert (decoder.threshold, commands(decoder.push(ramps(2)))) == (0.001, [(2.1, "left")])


@pytest.mark.parametrize("threshold", [-0.5, 0, 1.001, np.nan])
def test_an_impossible_threshold_is_refused(threshold):
    with pytest.raises(InputError, match="above 0, up to 1"):
        scripted(threshold=threshold)


@pytest.mark.parametrize(
    ("card", "adapting", "learns"),
    [(ADAPTIVE, True, True), (ADAPTIVE, False, False), ({}, True, False)],
)
def test_only_a_model_that_is_adapting_learns_and_must_fire_its_label(card, adapting, learns):
    decoder, engine = scripted(**card)
    decoder.adapting = adapting
    decoder.push(ramps(9))
    engine.scores = [0, 0, 0, 9 * NAT]

    decisions = decoder.push(ramps(1))

    assert engine.learned == ([*range(3, 11)] if learns else [])
    assert commands(decisions) == ([] if learns else [(1, "right")])


@pytest.mark.parametrize(("card", "n_resets"), [(ADAPTIVE, 1), ({}, 0)])
def test_only_an_adaptive_model_is_reset(card, n_resets):
    decoder, engine = scripted(**card)

    decoder.reset_adaptation()

    assert engine.n_resets == n_resets


@pytest.mark.parametrize("fault", Fault)
def test_while_a_fault_is_in_the_window_nothing_fires_and_nothing_is_learned(fault):
    decoder, engine = thinking_left(**ADAPTIVE)
    engine.faults = {7: fault}

    decisions = decoder.push(ramps(12))

    assert [d.quality for d in decisions] == ["ok"] * 4 + [fault.value] * 4 + ["ok"] * 2
    assert [d.evidence["left"] for d in decisions[3:8]] == [1, 0, 0, 0, 0]
    assert commands(decisions) == [(1.1, "left")]
    assert engine.learned == [3, 4, 5, 6, 11, 12]
    tally = decoder._core.take_tally()
    assert (tally.spoiled, tally.n_listening) == ({fault.value: 4}, 6)


def test_too_much_power_is_an_artifact_and_a_starved_stream_is_all_gap():
    (loud, engine), (starved, _) = scripted(), scripted()
    engine.power, starved._core.front_end.starved = TRAINED_ARTIFACT, True

    assert {d.quality for d in loud.push(ramps(9))} == {"artifact"}
    assert {d.quality for d in starved.push(ramps(9))} == {"gap"}


@pytest.mark.parametrize(
    ("fault", "culprits"),
    [
        (Fault.FLAT, {("flat", "C4"): 1}),
        (Fault.RAILED, {("railed", "C4"): 1}),
        (Fault.ARTIFACT, {}),
    ],
)
def test_the_flat_or_railed_channel_is_named_unless_it_is_unused(fault, culprits):
    (decoder, engine), samples_uv = scripted(), ramps(3)
    samples_uv[[UNUSED, C4]], engine.faults = 187_500, {2: fault}

    decoder.push(samples_uv)

    assert decoder._core.take_tally().culprits == culprits


def test_the_rail_is_within_half_a_percent_of_that_of_a_known_gain():
    decoder, engine = scripted()

    decoder._core.front_end.follow_gain(None)
    decoder._core.front_end.follow_gain(12)

    assert engine.rails == [pytest.approx(0.995 * 375_000)]


def test_silence_is_reported_with_its_cause(caplog):
    decoder, _ = scripted(baseline_s=9)
    decoder.push(ramps(20))

    decoder._core.report_silence(decoder._core.take_tally())
    decoder._core.report_silence(Tally(), "The board is slow.")

    assert "which had 7 s to go" in caplog.messages[0]
    assert caplog.messages[1] == "No command came. The board is slow."


@in_any_chunks
def test_a_lost_sample_is_replaced_by_the_last_of_its_channel(chunk):
    (decoder, engine), samples_uv, expected = scripted(), ramps(4), ramps(4)
    samples_uv[:, 8:12], samples_uv[C4, 20], samples_uv[C3, 33:35] = np.nan, np.inf, -np.inf
    expected[:, 8:12], expected[C4, 20] = expected[:, 7:8], expected[C4, 19]
    expected[C3, 33:35] = expected[C3, 32]

    push(decoder, samples_uv, chunk)

    assert_array_equal(engine.stream(), expected)


@in_any_chunks
@pytest.mark.parametrize("n_lost", [0, 3, 10, 14])
def test_a_stream_settles_on_the_first_sample_that_it_hears(chunk, n_lost):
    (decoder, engine), samples_uv = scripted(), ramps(3)
    samples_uv[:, :n_lost] = np.nan

    push(decoder, samples_uv, chunk)

    start = engine.hops[n_lost // HOP][:, : n_lost % HOP + 2]
    assert (start == samples_uv[:, [n_lost]]).all()
    assert_array_equal(engine.stream()[:, n_lost:], samples_uv[:, n_lost:])


@in_any_chunks
@pytest.mark.parametrize(("n_lost", "quality"), [(1, "ok"), (4, "ok"), (5, "gap"), (9, "gap")])
def test_up_to_40_percent_of_each_hop_are_bridged(chunk, n_lost, quality):
    (decoder, _), samples_uv = scripted(), ramps(8)
    samples_uv[:, np.arange(80) % HOP >= HOP - n_lost] = np.nan
    samples_uv[:, :HOP] = 0

    decisions = push(decoder, samples_uv, chunk)

    assert [d.quality for d in decisions] == [quality] * 6
    tally = decoder._core.take_tally()
    assert (tally.n_lost_samples, tally.culprits) == (7 * n_lost, {})
    assert tally.n_bridged_samples == (7 * n_lost if quality == "ok" else 0)


@pytest.mark.parametrize(
    ("row", "quality", "culprits"), [(C4, "gap", {("gap", "C4"): 4}), (UNUSED, "ok", {})]
)
def test_one_lost_channel_makes_a_gap_unless_it_is_unused(row, quality, culprits):
    (decoder, _), samples_uv = scripted(), ramps(4)
    samples_uv[row] = np.nan

    assert [d.quality for d in decoder.push(samples_uv)] == [quality] * 2
    assert decoder._core.take_tally().culprits == culprits


@in_any_chunks
@pytest.mark.parametrize(
    ("lost", "decided"), [(slice(30, 50), [3, 6]), (slice(0, 10), [3, 4, 5, 6])]
)
def test_a_hop_with_no_sample_gives_no_decision_and_the_clocks_run_on(chunk, lost, decided):
    (decoder, _), samples_uv = scripted(baseline_s=1), ramps(6)
    samples_uv[[C3, C4, PZ], lost] = np.nan

    decisions = push(decoder, samples_uv, chunk)

    assert [(d.time, d.baseline_left_s) for d in decisions] == [
        (hop / 10, (10 - hop) / 10) for hop in decided
    ]


def test_a_first_hop_that_is_all_lost_gives_no_decision_even_if_it_fills_the_window():
    decoder, _ = scripted(window_hops=1)

    assert decoder.push(np.full((4, HOP), np.nan)) == []


@in_any_chunks
@pytest.mark.parametrize(
    ("lost", "time_s"),
    [
        (np.s_[:, 69], 0.8),
        (np.s_[:, 68], 0.7),
        (np.s_[:, 62], 0.7),
        (np.s_[:, 59], 0.7),
        (np.s_[C3, 69], 0.7),
    ],
)
def test_a_hop_that_ends_in_a_loss_may_come_late_and_so_gives_no_command(chunk, lost, time_s):
    (decoder, _), samples_uv = thinking_left(), ramps(9)
    samples_uv[lost] = np.nan

    assert commands(push(decoder, samples_uv, chunk)) == [(time_s, "left")]


@pytest.mark.parametrize("chunk", [1, HOP, 1000])
def test_absurd_values_are_all_limited_alike_to_what_float32_can_square(chunk):
    (decoder, engine), samples_uv = scripted(), ramps(5)
    samples_uv[C3, 5::HOP] = 1e9, 2e12, 1e300, -2e12, -1e300

    push(decoder, samples_uv, chunk)

    kept, limit, *others = engine.stream()[C3, 5::HOP]
    assert (kept, others) == (1e9, [limit, -limit, -limit])
    assert kept < limit < np.finfo(np.float32).max ** 0.5


@pytest.mark.parametrize("lost", [np.nan, -np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("order", ["C", "F"])
def test_one_lost_value_is_found_in_a_whole_hop_of_any_layout(lost, order):
    (decoder, engine), samples_uv = scripted(), np.array(ramps(2), order=order)
    samples_uv[PZ, -1] = lost

    push(decoder, samples_uv, HOP)

    assert engine.stream()[PZ, -1] == samples_uv[PZ, -2]


def test_a_flat_electrode_is_left_out_unless_repair_is_off():
    samples_uv = frozen_uv("v3")[:, :1000].copy()
    samples_uv[0] = 0

    decoders = (Decoder(FROZEN / "v3/auto.onnx", **given) for given in ({}, {"repair": False}))

    assert [len(each.push(samples_uv)[-1].bad_channels) for each in decoders] == [1, 0]


def test_lists_and_integers_are_samples_too():
    decoder, engine = scripted()

    decoder.push(ramps(1).astype(int).tolist())

    assert_array_equal(engine.stream(), ramps(1))


@pytest.mark.parametrize(
    "samples",
    [*map(np.zeros, [(3, 9), (5, 9), 4, (4, 9, 1)]), [["a"]] * 4, [[{}]] * 4],
)
def test_samples_of_the_wrong_form_are_refused(samples):
    with pytest.raises(InputError, match="Give"):
        scripted()[0].push(samples)


@pytest.mark.parametrize(("asked_s", "n_hops"), [(None, 10), (1.57, 15)])
def test_commands_wait_for_the_baseline_which_every_decision_counts_down(asked_s, n_hops):
    decoder, _ = thinking_left(baseline_s=asked_s)
    assert (decoder.baseline_left_s, decoder.has_baseline) == (n_hops / 10, False)

    decisions = decoder.push(ramps(n_hops + 2))

    assert [d.baseline_left_s for d in decisions] == [
        max(0, n_hops - hop) / 10 for hop in range(3, n_hops + 3)
    ]
    assert commands(decisions) == [((n_hops + 1) / 10, "left")]
    assert (decoder.has_baseline, decoder._core.take_tally().n_listening) == (True, 2)


@pytest.mark.parametrize(
    ("first_s", "asked_s", "taken_s"), [(2, None, 2), (0, None, 1), (2, 600, 600), (9, 0, 0)]
)
def test_another_baseline_is_as_long_as_asked_or_as_the_first_or_as_the_models(
    first_s, asked_s, taken_s
):
    decoder, _ = scripted(baseline_s=first_s)
    decoder.push(ramps(25))

    decoder.take_baseline(asked_s)

    assert decoder.baseline_left_s == taken_s


@pytest.mark.parametrize("seconds", [-0.1, 600.1, np.nan])
def test_an_impossible_baseline_is_refused(seconds):
    with pytest.raises(InputError, match="from 0 to 600 s"):
        scripted(baseline_s=seconds)


def test_a_source_is_matched_by_name_if_its_rate_is_the_models_to_a_ten_thousandth():
    names = ["Pz", "O1", "C3", "C4", "Cz"]

    assert rows_for(CARD, names, 100.009, source="It") == [2, 4, 3, 0]
    with pytest.raises(InputError, match=r"It runs at 99\.98 Hz.*trained at 100 Hz"):
        rows_for(CARD, names, 99.98, source="It")


def test_a_recording_is_put_in_the_models_order():
    backwards = Recording(ramps(1)[::-1], 100, CARD.channels[::-1])

    ordered = in_models_order(backwards, CARD, source="It")

    assert (ordered.channels, ordered.samples_uv.tolist()) == (CARD.channels, ramps(1).tolist())


def test_for_training_the_signal_is_held_over_losses_and_steps_by_at_most_a_32nd_of_its_range():
    most = 2 * 187_500 / 32
    lossy = np.array([[np.nan, 5, np.nan, 7], [1, 2, 4, np.nan]])
    jumping = np.array([[3, 1e6, 1e6 + 1, -1e6], [9, 8, 7, 6]])

    assert held_and_slew_limited(lossy).tolist() == [[5, 5, 5, 7], [1, 2, 4, 4]]
    assert_allclose(
        held_and_slew_limited(jumping), [[3, 3 + most, 4 + most, 4], [9, 8, 7, 6]], atol=0.03
    )


@pytest.mark.parametrize(
    ("name", "kind"), [(None, FloatEngine), ("FLOAT", FloatEngine), ("FIXED", FixedEngine)]
)
def test_the_engine_is_the_one_named_or_else_float(name, kind):
    assert (
        type(Decoder(FROZEN / "v2/ppa.onnx", name and name.lower())._core.front_end.engine) is kind
    )


@pytest.mark.parametrize(
    ("compiler", "kind"), [("gcc", NativeEngine), ("absent", FixedEngine), ("false", FixedEngine)]
)
def test_without_onnxruntime_the_usual_engine_is_native_if_it_can_be_built(
    monkeypatch, compiler, kind
):
    program("gcc")
    monkeypatch.setenv("CC", compiler)
    with patch("mubeta._base.imports.import_onnxruntime", side_effect=InputError("None here.")):
        assert type(Decoder(FROZEN / "v2/ppa.onnx")._core.front_end.engine) is kind


@pytest.mark.parametrize("name", ["cpu", "gpu"])
def test_an_unknown_engine_is_refused(name):
    with pytest.raises(InputError, match="float, fixed or native"):
        Decoder(FROZEN / "v2/ppa.onnx", engine=name)


def test_a_model_of_format_version_1_takes_no_baseline():
    decoder = Decoder(FROZEN / "v1/auto.onnx", baseline_s=30)

    decoder.take_baseline()

    assert decoder.baseline_left_s == 0


@pytest.mark.parametrize(("version", "seconds"), [("v1", 33), ("v2", 69)])
def test_each_format_version_decides_by_its_own_rules(version, seconds):
    assert_decides_as_stored(version, "auto", "float", seconds)
