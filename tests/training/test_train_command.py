from dataclasses import replace

import numpy as np
import pytest

from mubeta import Cue, Decoder, __version__, read_recording
from mubeta._model.file import read_model
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.resampling import resample
from mubeta._simulator import simulate_run
from tests.support.cli import refusal, succeed
from tests.support.decisions import probabilities
from tests.support.needs import real_data
from tests.support.quick import two_folds

RUN = simulate_run(classes=("left", "right"), trials=10, seed=3, skill=1)


@pytest.fixture
def saved(tmp_path):
    """Write RUN with its samples spoiled in place, or its fields changed."""

    def write(spoil=lambda samples: None, **changes):
        samples_uv = RUN.samples_uv.copy()
        spoil(samples_uv)
        path = tmp_path / f"run{len(list(tmp_path.glob('*.bdf')))}.bdf"
        write_bdf(path, replace(RUN, **{"samples_uv": samples_uv} | changes))
        return path

    return write


@pytest.fixture
def model(tmp_path):
    with two_folds():
        yield tmp_path / "model.onnx"


def accuracy(model):
    return succeed("info", model, "--json").objects[0]["validation"]["balanced_accuracy"]


def flat(samples):
    samples[1] = 12.5


def railed(samples):
    samples[7] = 187_500


def duplicated(samples):
    samples[4] = samples[3]


def average_referenced(samples):
    samples -= samples.mean(axis=0)


def lossy(samples):
    samples[:, 50::97] = np.nan


@pytest.mark.parametrize(
    ("method", "faults"),
    [
        ("auto", [flat, railed, duplicated, lossy]),
        ("auto", [average_referenced]),
        ("fbcsp", [flat, railed, duplicated, lossy]),
    ],
)
def test_imperfect_channels_still_give_a_working_model(saved, model, faults, method):
    path = saved(lambda samples: [spoil(samples) for spoil in faults])

    succeed("train", path, "-o", model, "--method", method)

    assert accuracy(model) >= 0.75
    for engine in ("float", "fixed"):
        decisions = Decoder(model, engine).push(read_recording(path).samples_uv[:, :5000])
        assert np.isfinite(probabilities(decisions)).all()
        assert np.mean([decision.quality == "ok" for decision in decisions]) > 0.9


def test_dead_channels_and_spoiled_trials_are_reported(saved, model):
    def spoil(samples):
        railed(samples)
        first, second = (round(250 * cue.onset_s) + 250 for cue in RUN.cues[:2])
        samples[:, first : first + 200] = np.nan
        samples[0, second : second + 500] += np.random.default_rng(0).normal(0, 1000, 500)

    messages = succeed("train", saved(spoil), "-o", model, "--method", "csp").err

    assert "Pz is railed, so the model ignores it" in messages
    assert "Left out 1 of 20 trials that span a gap" in messages
    assert "Left out 1 of 20 trials that have a large artifact" in messages


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"cues": ()}, (), "no cues"),
        ({"cues": tuple(replace(c, label="left") for c in RUN.cues)}, (), "only one class"),
        ({}, ("--classes", "left,feet"), "'feet'; those present are 'left', 'right'"),
        ({"cues": RUN.cues[:6]}, (), "too few trials"),
        ({"cues": tuple(replace(c, duration_s=0.5) for c in RUN.cues)}, (), "last only 0.5 s"),
        ({"samples_uv": 0 * RUN.samples_uv}, (), "Every channel is flat"),
        ({"sampling_rate": 50.0}, (), "too low"),
        ({"sampling_rate": 50.0}, ("--to-rate", "250"), "50 Hz is too low"),
        ({}, ("--to-rate", "50"), "from 100 to 4000"),
        ({}, ("--channels", "C3,Oz"), "lacks the channels Oz"),
        ({}, ("--channels", "C3,c3"), "twice"),
        ({}, ("--selector", "mifs"), "--method fbcsp"),
        ({}, ("--method", "cssp", "--adapt"), "Leave out --adapt"),
    ],
)
def test_a_failed_training_says_why_and_leaves_the_old_model(
    saved, model, model_path, changes, options, message
):
    model.write_bytes(model_path.read_bytes())

    assert message in refusal("train", saved(**changes), "-o", model, *options)
    assert model.read_bytes() == model_path.read_bytes()


def test_files_that_do_not_belong_together_are_refused(saved, model):
    fewer = saved(samples_uv=RUN.samples_uv[:3], channels=RUN.channels[:3])

    assert "lacks the channels FC3" in refusal("train", saved(), fewer, "-o", model)
    assert "--resample" in refusal("train", saved(), saved(sampling_rate=200.0), "-o", model)
    assert "the same run" in refusal("train", saved(), saved(), "-o", model)


def test_the_output_may_not_be_a_recording(saved):
    first, second = saved(), saved()

    assert "also an input" in refusal("train", first, "-o", first)
    assert "not a model" in refusal("train", first, "-o", second)


def test_options_reach_the_model_and_info_gives_them(saved, model):
    options = "--channels=c4,C3", "--classes=right,left", "--window=1", "--trial-length=3"
    succeed("train", saved(), "-o", model, *options, "--method=csp", "--seed=7")

    decoder = Decoder(model)
    assert (decoder.channels, decoder.classes) == (["C4", "C3"], ["right", "left"])
    assert decoder.window_s == 1
    facts = {"bands_hz": [[8, 30]], "seed": 7, "folds": 2, "folds_by": "time", "trial_length_s": 3}
    facts |= {"format_version": 3, "mubeta_version": __version__}
    assert facts.items() <= succeed("info", model, "--json").objects[0].items()
    assert (
        "Bands      8-30 Hz\nTrials     3 s long, from the cue\nFolds      2, by time\n"
        f"Seed       7\nFormat     version 3\nTrained by mubeta {__version__}\n"
    ) in succeed("info", model).out


def test_to_rate_makes_a_model_for_a_cyton_from_runs_at_other_rates(saved, model):
    paths = []
    for seed, rate in enumerate((160.0, 160.0, 200.0)):
        run = simulate_run(classes=("left", "right"), trials=4, seed=10 + seed, skill=1)
        paths.append(saved(**vars(resample(run, rate))))

    succeed("train", *paths, "-o", model, "--method=csp", "--to-rate=250")

    [info] = succeed("info", model, "--json").objects
    assert (info["sampling_rate"], info["folds_by"]) == (250, "run")
    assert succeed("evaluate", model, saved(), "--json").objects[0]["accuracy"] >= 0.8


def test_one_channel_and_trials_of_mixed_length_are_enough(saved, model):
    cues = (*RUN.cues[:-1], Cue(RUN.cues[-1].onset_s, 1.0, "left"))

    outcome = succeed("train", saved(cues=cues), "-o", model, "--channels", "C3")

    assert "Left out 1 of 20 trials that are under 4 s" in outcome.err
    assert accuracy(model) > 0.6


def test_classes_recorded_in_blocks_are_warned_of(saved, model):
    blocks = tuple(replace(cue, label="ab"[index // 10]) for index, cue in enumerate(RUN.cues))

    assert "long blocks" in succeed("train", saved(cues=blocks), "-o", model, "--method=csp").err


def test_a_seed_gives_the_same_file_on_any_number_of_cores(saved, tmp_path):
    path = saved()

    def trained(*options):
        with two_folds():
            succeed("train", path, "-o", tmp_path / "m.onnx", "--method", "bssfo", *options)
        return read_model(tmp_path / "m.onnx")

    first = trained("--seed", 1)

    assert trained("--seed", 1, "--jobs", 2).content == first.content
    assert trained("--seed", 2).bands_hz() != first.bands_hz()


@pytest.mark.parametrize("method", ["auto", "fbcsp", "bssfo"])
def test_shuffled_labels_give_chance_and_a_plain_verdict(tmp_path, model, method):
    """Feature selection and the search for bands would overfit most if a fold leaked."""
    run = simulate_run("ganglion", ("left", "right"), trials=20, seed=4, skill=1)
    # Each new class gets half of each true one, so that there is nothing to learn.
    order = sorted(run.cues, key=lambda cue: cue.label)
    labels = np.concatenate([np.random.default_rng(n).permutation([*"ab"] * 10) for n in (0, 1)])
    cues = (replace(cue, label=str(label)) for cue, label in zip(order, labels, strict=True))
    write_bdf(tmp_path / "r.bdf", replace(run, cues=tuple(sorted(cues, key=lambda c: c.onset_s))))

    outcome = succeed("train", tmp_path / "r.bdf", "-o", model, "--method", method)

    assert accuracy(model) < 0.66
    assert "not worth using" in outcome.out


def test_physionet_trains_with_renamed_events(model):
    runs = [real_data(f"physionet/S001R{run:02}.edf") for run in (6, 10, 14)]

    succeed("train", *runs[:2], "-o", model, "--method", "csp", "--events", "T1=fists,T2=feet")

    options = ("--json", "--events", "T1=fists,T2=feet", "--engine", "fixed")
    assert succeed("evaluate", model, runs[2], *options).objects[0]["accuracy"] > 0.7
