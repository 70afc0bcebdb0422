from dataclasses import replace

import numpy as np
import pytest

from mubeta._base.montage import unnamed
from mubeta._recordings.recording import Cue, Recording
from mubeta._simulator import simulate_run
from mubeta_trainer._export.model_file import assemble
from mubeta_trainer._methods import method_class
from mubeta_trainer._training.artifacts import source_doubts, suspects
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.folds import NO_TRIALS, fit_fold
from mubeta_trainer._training.patterns import cut_imagery, discriminative_sources, read_filters
from tests.support.artifacts import blinking, clenching, noise, with_artifact


def look_into(recording, method="auto"):
    dataset = gather({"run": recording})
    float_model = fit_fold(dataset, NO_TRIALS, method_class(method)()).model
    model = assemble(float_model, no_tables="not needed")
    imagery = cut_imagery([recording], model.card)
    return model, imagery, discriminative_sources(read_filters(model), model.card, imagery)


def warnings_for(recording, method="auto", *, above_chance=True):
    _, imagery, sources = look_into(recording, method)
    found = suspects(sources, imagery, above_chance=above_chance)
    assert bool(source_doubts(found)) == any(found)
    return {each[0] for each in found if each}


@pytest.mark.parametrize("method", ["auto", "csp", "cssp", "ppa"])
def test_the_pattern_is_the_sources_spread_and_not_the_filter(method):
    rng, rate, n_samples = np.random.default_rng(0), 125, 125 * 205
    cues = tuple(Cue(3 + 5 * k, 4, "ab"[k % 2]) for k in range(40))
    strength = np.where((np.arange(n_samples) / rate - 3) % 10 < 5, 10, 3)
    spread, interference = np.array([1, 0.5, 0, 0.1]), np.array([0.3, 0.1, 1, 0.9])
    samples_uv = (
        np.outer(spread, strength * noise(rng, (10, 12), rate, n_samples))
        + np.outer(interference, 10 * noise(rng, (5, 40), rate, n_samples))
        + rng.normal(size=(4, n_samples))
    )

    _, _, (best, *_) = look_into(Recording(samples_uv, rate, unnamed(4), cues), method)

    assert best.pattern == pytest.approx(spread, abs=0.15)
    assert best.levels_db[0] > best.levels_db[1] + 3


def test_each_hand_shows_over_the_other_side():
    model, imagery, sources = look_into(simulate_run(trials=20, skill=0.8))
    weakened = {(imagery.classes[s.levels_db.argmin()], s.peak) for s in sources}
    assert weakened == {("left", "C4"), ("right", "C3")}
    assert {s.edges_hz for s in sources} <= {b.edges_hz for b in read_filters(model).bands}


@pytest.mark.parametrize(
    ("board", "skill", "method"),
    [("daisy", 0, "fbcsp"), ("cyton", 0.5, "auto"), ("ganglion", 1, "csp")],
)
def test_clean_simulated_eeg_gives_no_warning(board, skill, method):
    assert not warnings_for(simulate_run(board, ("left", "right", "rest"), 15, skill=skill), method)


@pytest.mark.parametrize(("method", "named"), [("auto", True), ("fbcsp", False)])
@pytest.mark.parametrize(("spoil", "kind"), [(clenching, "muscle"), (blinking, "eyes")])
def test_a_planted_artifact_is_told_by_its_spectrum(spoil, kind, method, named):
    run = spoil(simulate_run(trials=20, skill=0.2))
    run = run if named else replace(run, channels=unnamed(8))
    assert warnings_for(run, method) == {kind}


@pytest.mark.parametrize(("place", "kind"), [("Fp1", "eyes"), ("T7", "muscle")])
def test_in_filtered_eeg_an_artifact_is_told_by_its_place(place, kind):
    run = simulate_run(trials=20, skill=0)
    run = replace(run, channels=(place, *run.channels[1:]))
    narrow = noise(np.random.default_rng(0), (22, 28), 250, run.samples_uv.shape[1])
    run = with_artifact(run, 8 * narrow, under=place)
    assert kind in warnings_for(run)
    assert not warnings_for(run, above_chance=False)
