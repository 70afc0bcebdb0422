import json
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mubeta import Cue, Decoder, Recording, read_recording
from mubeta._decoding.core import DecoderCore
from mubeta._decoding.silence import Tally
from mubeta._decoding.trace import Trace, trace
from mubeta._model.file import TRAINING_KEY, read_model
from mubeta._model.rules import Rules
from mubeta._scoring.outcomes import NO_COMMAND, decode_run
from mubeta._tuning.gate import (
    BIAS_NAME,
    NO_CLASS,
    WEIGHTS_NAME,
    Gate,
    TrainingNotes,
    Windows,
    decode_trace,
    rests_in_pauses,
    with_gate_scores,
)
from tests.decoding import models
from tests.decoding.models import FROZEN, NAT, TRIGGER
from tests.support.decisions import probabilities

CARD = replace(models.CARD, sampling_rate=80.0, window_hops=16)  # 2 s, in hops of 1/8 s
LEFT, RIGHT, RESTING = range(3)
REST = "REST".lower()  # as from a file: equal to the constant, but not the same object
RECORDING = read_recording(FROZEN / "v2/recording.bdf")


def random_gate(n_paths):
    rng = np.random.default_rng(n_paths)
    return Gate(rng.normal(size=(n_paths, 3, 5)), rng.normal(size=(n_paths, 3)))


def blank_trace(n_paths=1):
    """Make 40 clean seconds, in which the label is "left" and the gate's inputs are 0."""
    decided, clean, late = np.ones(320, bool), np.ones(320, bool), np.zeros(320, bool)
    shares, inputs = np.tile([0.5, 0.2, 0.3], (320, 1)), np.zeros((320, n_paths, 2))
    times_s, qualities, scores = np.arange(1, 321) / 8, np.full(320, "ok"), np.zeros((320, 4))
    flags = decided, clean, late, *np.zeros((3, 320), bool), n_paths == 2
    return Trace(times_s, qualities, shares, scores, *flags, inputs, Tally())


def spans(*cues, in_pauses=False, card=CARD):
    """Return the class, the first time and the last of each stretch of labelled windows."""
    windows = Windows.of(blank_trace(), cues, dict(enumerate(cues)), card, in_pauses=in_pauses)
    cuts = np.flatnonzero(np.diff(windows.classes)) + 1
    pairs = zip(np.split(windows.classes, cuts), np.split(windows.times_s, cuts), strict=True)
    return [(k[0], times_s[0], times_s[-1]) for k, times_s in pairs if k[0] != NO_CLASS]


def test_each_path_scores_its_own_log_powers():
    gate = Gate(np.array([[[1, 2]], [[3, -4]]]), np.array([[10], [20]]))

    assert gate.scores(np.array([[[5, 6], [7, 8]]])).tolist() == [[[27], [9]]]


@pytest.mark.parametrize("n_paths", [1, 2])
def test_the_graph_and_the_tables_give_the_gates_scores(n_paths):
    gate, log_powers = random_gate(n_paths), np.random.default_rng(0).normal(size=(n_paths, 5))
    expected = gate.scores(log_powers[None])[0]

    constants, tables = gate.constants(), gate.tables()

    in_graph = log_powers[::-1].T.ravel() @ constants[WEIGHTS_NAME] + constants[BIAS_NAME]
    assert_allclose(in_graph, np.r_[expected.ravel(), np.zeros(6)][:6])
    assert tables[n_paths:] == (None,) * (2 - n_paths)
    for table, values, scores in zip(tables, log_powers, expected, strict=False):
        assert_allclose(table.weights @ values / 2**table.shift + table.bias / NAT, scores, 0, 1e-4)


def test_the_notes_come_back_from_json():
    notes = TrainingNotes(random_gate(2), np.ones((2, 3, 5)), np.full((4, 5), 0.1))

    back = TrainingNotes.from_json(json.loads(json.dumps(notes.to_json())))

    np.testing.assert_equal(vars(back.gate), vars(notes.gate))
    np.testing.assert_equal(vars(back) | {"gate": 0}, vars(notes) | {"gate": 0})


def test_values_cannot_be_changed_and_compare_without_looking_into_their_arrays():
    def values():
        gate, run, cue = random_gate(1), blank_trace(), Cue(10, 4, "left")
        windows = Windows.of(run, [cue], {0: cue}, CARD, in_pauses=True)
        return gate, TrainingNotes(gate, gate.weights, gate.bias), run, windows

    for one, other in zip(values(), values(), strict=True):
        assert len({one, other}) == 2
        with pytest.raises(FrozenInstanceError):
            one.anything = 0


@pytest.mark.parametrize(
    ("window_hops", "duration_s", "first_s"),
    [(16, 4, 12), (12, 4, 11.75), (16, 1, 10.875), (16, 0, 9.875)],
)
def test_imagery_counts_from_a_second_and_half_a_window_after_its_cue_or_else_at_its_end(
    window_hops, duration_s, first_s
):
    cues = Cue(10, duration_s, "right"), Cue(30, duration_s, "left")

    assert spans(*cues, card=replace(CARD, window_hops=window_hops)) == [
        (RIGHT, first_s, 10 + duration_s),
        (LEFT, first_s + 20, 30 + duration_s),
    ]


@pytest.mark.parametrize("label", ["feet", "tongue"])
def test_pauses_are_rest_but_for_a_lag_of_300_ms_and_a_class_that_the_model_lacks_is_nothing(label):
    assert spans(Cue(10, 4, label), in_pauses=True) == [
        (RESTING, 0.125, 10.25),
        (RESTING, 16.375, 40),
    ]


@pytest.mark.parametrize(
    ("onset_s", "duration_s", "first_s"), [(30, 4, 31), (14, 4, 16.375), (14, 1.5, 15.375)]
)
def test_a_rest_trial_counts_after_a_second_once_imagery_has_left_the_window_or_else_at_its_end(
    onset_s, duration_s, first_s
):
    found = spans(Cue(10, 4, "left"), Cue(onset_s, duration_s, REST))

    assert found == [(LEFT, 12, 14), (RESTING, first_s, onset_s + duration_s)]


def test_rest_is_learned_from_pauses_only_if_no_recording_has_a_rest_trial():
    feet, tongue, rest = (
        Recording(np.zeros((1, 1)), 80, ("C3",), (Cue(0, 1, label),))
        for label in ("feet", "tongue", REST)
    )

    assert (rests_in_pauses([feet, tongue]), rests_in_pauses([feet, rest])) == (True, False)


@pytest.fixture
def windows():
    """Those of trials 5 to 7, which end at 14, 24 and 34 s. Each has its time as its inputs."""
    run, cues = blank_trace(), [Cue(10, 4, "left"), Cue(20, 4, "right"), Cue(30, 4, REST)]
    run.gate_inputs[:], run.clean[:8] = run.times_s[:, None, None], False
    return Windows.of(run, cues, dict(enumerate(cues, 5)), CARD, in_pauses=False)


def ends(times_s):
    return times_s[0], times_s[-1]


def test_windows_are_the_clean_hops_and_are_cued_from_the_first_cue_to_the_end_of_the_last(windows):
    assert ends(windows.times_s) == ends(windows.inputs.ravel()) == (1.125, 40)
    assert ends(windows.times_s[windows.cued]) == (10, 34)


def test_the_windows_within_some_trials_hold_no_sample_of_another(windows):
    assert ends(windows.within([6]).times_s) == (16.125, 24)
    assert ends(windows.within([5, 6]).times_s) == (1.125, 24)


def test_labelled_windows_can_be_joined_and_averaged_by_class(windows):
    both = Windows.joined([windows.labelled(1), windows.labelled(3)])

    assert both.classes.tolist() == [LEFT] * 34 + [RIGHT] * 17 + [RESTING] * 25
    assert both.means(3).tolist() == [[[13, 13]], [[23, 23]], [[32.5, 32.5]]]


@pytest.mark.parametrize(
    ("n_paths", "side", "hindrance", "commands"),
    [
        (1, LEFT, None, [(12.125, "left")]),
        (1, RIGHT, None, [(12.125, "right")]),
        (1, LEFT, "late", [(12.25, "left")]),
        (1, LEFT, "suspect", [(12.25, "left")]),
        (1, LEFT, "clean", [(12.25, "left")]),
        (2, LEFT, None, [(12.125, "left")]),
        (2, RIGHT, None, [(12.125, "right")]),
    ],
)
def test_a_trace_fires_after_its_baseline_by_the_rules_of_the_decoder(
    n_paths, side, hindrance, commands
):
    run, cues = blank_trace(n_paths), [Cue(12, 4, "left"), Cue(30, 4, "feet")]
    card = replace(CARD, memory_hops=(30, 600) if n_paths == 2 else None)
    gate = Gate(np.tile(np.eye(2), (n_paths, 1, 1)), np.zeros((n_paths, 2)))
    run.gate_inputs[95:100, -1, side] = 2.2  # the level is 2
    run.gate_inputs[200:205, -1, side] = 1.9
    run.decided[:15] = run.clean[:15] = False
    if hindrance:
        getattr(run, hindrance)[96] ^= True
    rules = Rules(trigger=replace(TRIGGER, evidence_hops=1, lead_hops=1))

    decoded = decode_trace(with_gate_scores(run, gate), cues, card, rules)

    pairs = zip(decoded.times_s, decoded.commands, strict=True)
    assert [(t, card.classes[k]) for t, k in pairs if k != NO_COMMAND] == commands
    assert (decoded.cues, decoded.baseline_s, decoded.times_s[0]) == ((cues[0],), 12, 2)


@pytest.mark.parametrize(("name", "n_paths"), [("v1/auto", 1), ("v2/auto", 2), ("v2/ppa", 1)])
def test_a_trace_has_a_row_for_each_whole_hop_with_what_the_decoder_made_of_it(name, n_paths):
    path, samples_uv = FROZEN / f"{name}.onnx", RECORDING.samples_uv[:, :1419].copy()
    samples_uv[:, [499, 510]], samples_uv[:, 600:620] = np.nan, np.nan
    samples_uv[0, 1330] = 1e300
    decisions = Decoder(path).push(samples_uv)

    run = trace(read_model(path), replace(RECORDING, samples_uv=samples_uv))

    assert_allclose(run.times_s, np.arange(1, 71) / 10)
    assert run.times_s[run.decided].tolist() == [d.time for d in decisions]
    assert run.times_s[run.clean].tolist() == [d.time for d in decisions if d.quality == "ok"]
    assert run.times_s[run.late & run.decided].tolist() == [2.5]
    assert_array_equal(run.probabilities[run.decided], probabilities(decisions))
    assert run.gate_inputs.shape[:2] == (70, n_paths)
    assert (run.tally.n_hops, run.tally.n_lost_samples) == (70, 22)


@pytest.mark.parametrize("n_samples", [19, 100])
def test_a_recording_shorter_than_a_window_has_a_trace_with_no_decision(n_samples):
    short = replace(RECORDING, samples_uv=RECORDING.samples_uv[:, :n_samples])

    run = trace(read_model(FROZEN / "v2/ppa.onnx"), short)

    assert run.decided.tolist() == [False] * (n_samples // 20)
    assert len(run.gate_inputs) == n_samples // 20


@pytest.mark.parametrize(("gain", "n_clean"), [(None, 0), (24, 11)])
def test_a_trace_judges_the_rail_by_the_recordings_gain(gain, n_clean):
    offset = replace(RECORDING, samples_uv=RECORDING.samples_uv[:, :600] + 50_000, gain=gain)

    run = trace(read_model(FROZEN / "v2/ppa.onnx"), offset)

    assert run.clean.sum() == n_clean


@pytest.mark.parametrize("name", ["auto", "fbcsp"])
def test_a_trace_and_the_models_gate_give_the_commands_of_the_live_decoder(name):
    model = read_model(FROZEN / f"v2/{name}.onnx")
    gate = TrainingNotes.from_json(json.loads(model.metadata[TRAINING_KEY])).gate

    decoded = decode_trace(
        with_gate_scores(trace(model, RECORDING), gate), RECORDING.cues, model.card, model.rules
    )

    live = decode_run(DecoderCore(model), RECORDING)
    np.testing.assert_equal(vars(decoded) | {"trace": None}, vars(live) | {"trace": None})
    assert_allclose(decoded.trace.scores / NAT, live.trace.scores / NAT, atol=1e-3)
    assert set(live.commands) == {NO_COMMAND, 0, 2}
