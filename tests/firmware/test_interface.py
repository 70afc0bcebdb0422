"""Each call of the C interface does what Python's Decoder does."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mubeta._decoding.engine import CERTAIN
from mubeta._firmware.export import export_c
from mubeta._model.file import read_model
from tests.decoding.models import FROZEN
from tests.support.c_builds import UNOPTIMISED
from tests.support.c_calls import (
    LEAST,
    MOST,
    Player,
    altered,
    hostile_counts,
    python_decisions,
    recorded_counts,
)

HOP = 25


@pytest.fixture(scope="module")
def player(exported, tmp_path_factory):
    return Player(UNOPTIMISED, exported, tmp_path_factory.mktemp("player"))


@pytest.fixture(scope="module")
def in_both(player, model):
    """Return the decisions on which C and Python agree, or fail."""

    def decide(*calls):
        decisions = player.decisions(calls)
        assert decisions == python_decisions(model, calls)
        return decisions

    return decide


def with_loss(counts, start, length):
    counts = counts.copy()
    counts[:, start : start + length] = np.nan
    return counts


def test_commands_and_evidence_follow_the_threshold(in_both, counts):
    def n_commands(level):
        return sum(
            decision.command >= 0
            for decision in in_both(("threshold", level), ("baseline", 50), counts)
        )

    assert n_commands(CERTAIN // 3) > n_commands(CERTAIN - 500) >= n_commands(CERTAIN) == 0


@pytest.mark.parametrize("n_lost_hops", [4, 5])
def test_an_outage_after_a_command_and_a_short_baseline_agree(in_both, counts, n_lost_hops):
    start = [("threshold", CERTAIN // 3), ("baseline", 30)]
    decisions = in_both(*start, counts)
    fired = next(index for index, decision in enumerate(decisions) if decision.command >= 0)
    n_filling = counts.shape[1] // HOP - len(decisions)

    lossy = in_both(*start, with_loss(counts, (n_filling + fired + 1) * HOP, n_lost_hops * HOP))

    assert lossy[fired].command >= 0
    assert lossy[fired + 1].quality == "gap"


def test_an_impossible_threshold_is_limited(player, counts):
    for impossible, nearest in ((LEAST, 1), (0, 1), (MOST, CERTAIN)):
        decisions = player.decisions([("threshold", impossible), counts])
        assert decisions == player.decisions([("threshold", nearest), counts])


def test_a_short_loss_is_bridged_and_a_long_one_is_a_gap(in_both, counts):
    qualities = [
        in_both(with_loss(counts[:, : 41 * HOP], 40 * HOP, length))[-1].quality
        for length in range(1, HOP)
    ]

    assert (qualities[0], qualities[-1]) == ("ok", "gap")


def test_a_wholly_lost_hop_gives_no_decision(in_both, counts):
    decisions = in_both(with_loss(counts[:, : 43 * HOP], 40 * HOP, HOP))

    assert [decision.n_samples // HOP for decision in decisions[-3:]] == [40, 42, 43]


@pytest.mark.parametrize("n_lost", [3, 30])
def test_the_decoder_settles_on_the_first_sample_heard(in_both, counts, n_lost):
    late = with_loss(counts[:, : 60 * HOP], 0, n_lost)

    assert in_both(late + 1_000_000) == in_both(late)


def test_samples_lost_before_the_first_count_as_railed_if_it_is(in_both, model, counts):
    signal = with_loss(counts[:, : 30 * HOP], 0, 3)
    signal[0, 3:HOP] = model.tables().limits.rail[0]

    assert in_both(signal)[0].quality == "railed"


def test_a_frozen_model_stays_as_trained(in_both, counts):
    first, second = counts[:, : 200 * HOP], counts[:, 200 * HOP : 300 * HOP]

    frozen = in_both(("adapting", False), first, second)
    reset = in_both(first, ("adapting", False), ("reset", 0), second)

    assert frozen[-1].scores == reset[-1].scores != in_both(first, second)[-1].scores


def test_a_reset_within_a_hop_waits_for_the_next(player, counts):
    def reset_at(sample):
        return player.decisions([counts[:, :sample], ("reset", 0), counts[:, sample:3000]])

    assert reset_at(80 * HOP + 7) == reset_at(81 * HOP) != reset_at(80 * HOP)


@pytest.mark.parametrize("fault", ["railed", "flat", "swing", "power"])
def test_each_fault_begins_where_it_does_in_python(in_both, model, counts, fault):
    """Each disturbance grows slowly, so that a limit that was a little off would show."""
    signal, n_samples = counts[:, : 300 * HOP].copy(), 300 * HOP
    growth, time_s = np.linspace(0, 1, n_samples) ** 2, np.arange(n_samples) / 250
    limits = model.tables().limits
    if fault == "railed":
        signal[0] += limits.rail[0] - signal[0].mean() + 20_000 * (growth - 0.5)
    elif fault == "flat":
        signal[0] = 4 * limits.flat[0] / HOP * growth[::-1] * (-1) ** np.arange(n_samples)
    elif fault == "swing":
        signal += 10 * limits.swing[0] * growth * np.sin(2 * np.pi * 0.5 * time_s)
    else:
        signal[0] += 20_000 * growth * np.sin(2 * np.pi * 20 * time_s)

    first, *_, last = in_both(np.rint(signal))

    assert first.quality != last.quality == (fault if fault in ("railed", "flat") else "artifact")


def test_an_unused_channel_may_hold_anything(model, counts, tmp_path):
    tables, used = model.tables(), np.arange(len(counts)) > 0
    limits = dataclasses.replace(
        tables.limits,
        rail=tables.limits.rail * used,
        flat=tables.limits.flat * used,
        swing=np.where(used, tables.limits.swing, MOST),
    )
    model = altered(model, spatial=tables.spatial * used, limits=limits)
    export_c(model, tmp_path / "c")
    signal = counts[:, :1500].copy()
    signal[0] = hostile_counts(model.card)[0, :1500]

    decisions = Player(UNOPTIMISED, tmp_path / "c", tmp_path).decisions([signal])

    assert decisions == python_decisions(model, [counts[:, :1500]])


def test_adaptation_agrees_once_its_memory_is_full(in_both, model, counts):
    decisions = in_both(counts, counts[:, ::-1])

    assert sum(decision.quality == "ok" for decision in decisions) > model.card.memory_hops[1]


def louder_by(counts, gains):
    return np.rint(counts[:, :1] + (counts - counts[:, :1]) * gains)


def test_a_disturbance_agrees_from_its_start_to_its_end(in_both, counts):
    signal = counts[:, :7500].copy()
    rise = np.r_[np.linspace(0, 1, 1500), np.linspace(1, 0, 1500)]
    signal[:, 2500:5500] += np.rint(np.random.default_rng(0).normal(0, 1200, (8, 3000)) * rise)

    qualities = [decision.quality for decision in in_both(("baseline", 50), signal)]

    assert [quality for quality, _ in itertools.groupby(qualities)] == ["ok", "artifact", "ok"]


def test_the_attenuation_agrees_as_it_rises_falls_and_rises_again(in_both, counts):
    gains = np.repeat([30, 1, 8], 4000)
    steps = np.diff(counts[:, :12_001]) * gains  # so that the changes of gain make no jumps
    first, second = np.hsplit(steps.cumsum(axis=1), [8600])

    decisions = in_both(("baseline", 100), first, ("baseline", 100), second)

    assert [decisions[index].quality for index in (0, 130, 290, -1)] == ["artifact", *["ok"] * 3]


def test_the_rest_level_and_the_usual_levels_agree_over_minutes(in_both, counts):
    calm = np.hstack([counts[:, :7500], counts[:, 7499::-1]] * 3)
    louder = louder_by(calm, np.geomspace(1, 1.7, calm.shape[1]))

    decisions = in_both(louder)

    assert {decision.quality for decision in decisions[-300:]} >= {"ok"}
    assert decisions[0].baseline_hops_left == 280


def test_version_2s_rising_limit_for_artifacts_agrees(tmp_path):
    model = read_model(FROZEN / "v2/auto.onnx")
    export_c(model, tmp_path / "c")
    calm = recorded_counts(FROZEN / "v2/recording.bdf", model, 20)
    calm = np.hstack([calm, calm[:, ::-1]] * 3)
    calls = [louder_by(calm, np.geomspace(1, 8, calm.shape[1]))]

    decisions = Player(UNOPTIMISED, tmp_path / "c", tmp_path).decisions(calls)

    assert decisions == python_decisions(model, calls)
    assert "ok" in {decision.quality for decision in decisions[-300:]}


def test_evidence_is_full_at_most_when_the_threshold_drops(in_both, counts):
    first, second = np.hsplit(counts, 2)
    calls = [("threshold", CERTAIN), first, ("threshold", 1), second]

    assert max(max(decision.evidence) for decision in in_both(*calls)) == CERTAIN


STRETCHES = st.tuples(
    st.sampled_from(["eeg", "eeg", "eeg", "loud", "lost", "flat", "railed"]), st.integers(1, 900)
)
SETTINGS = st.one_of(
    st.tuples(st.just("threshold"), st.integers(1, CERTAIN // 2)),
    st.tuples(st.just("adapting"), st.booleans()),
    st.tuples(st.just("baseline"), st.integers(0, 40)),
)


@given(st.lists(st.one_of(STRETCHES, STRETCHES, SETTINGS), min_size=3, max_size=12))
def test_any_run_of_faults_and_settings_agrees(in_both, counts, events):
    calls, at = [("baseline", 22), counts[:, :600]], 600
    for kind, value in events:
        if kind in ("threshold", "adapting", "baseline"):
            calls.append((kind, value))
            continue
        piece = counts[:, at : at + value].copy()
        at += value
        if kind == "loud":
            piece += 20 * (piece - piece[:, :1])
        elif kind == "lost":
            piece[:] = np.nan
        elif kind != "eeg":
            piece[2] = piece[2, 0] if kind == "flat" else 2**23 - 1
        calls.append(piece)

    assert in_both(*calls)
