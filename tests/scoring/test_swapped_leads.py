import re
from dataclasses import replace

import numpy as np
import pytest

import mubeta
from mubeta._base.montage import unnamed
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._simulator import simulate_run
from tests.support.cli import succeed
from tests.support.needs import real_data

RUN = simulate_run(classes=("left", "right", "rest"), trials=5, seed=3, skill=0.8, baseline_s=30)
MIRRORED = [2, 1, 0, 4, 3, 6, 5, 7]


@pytest.mark.parametrize("channels", [RUN.channels, unnamed(8)])
def test_evaluate_gives_the_montage_that_mends_it(model_path, tmp_path, channels):
    path = tmp_path / "run.bdf"
    write_bdf(path, replace(RUN, samples_uv=RUN.samples_uv[MIRRORED], channels=channels))

    outcome = succeed("evaluate", model_path, path)

    assert "leads may be swapped" in " ".join(outcome.out.split())
    assert "single switch" not in outcome.out + outcome.err
    [montage] = re.findall(r"--montage\s+(\S+)", outcome.out)
    [mended] = succeed("evaluate", model_path, path, "--montage", montage, "--json").objects
    assert (mended["wiring"], mended["hit_rate"]) == ([], mubeta.evaluate(model_path, RUN).hit_rate)


def test_tune_says_so_and_does_not_learn_the_swap(model_path, halves):
    tuned = mubeta.tune(model_path, replace(RUN, samples_uv=RUN.samples_uv[MIRRORED]))

    assert not tuned.helped
    assert str(tuned).startswith("Left and right leads may be swapped")
    assert "C4,Cz,C3,FC4,FC3,CP4,CP3,Pz" in str(tuned)


@pytest.mark.parametrize("seed", range(2))
def test_a_person_at_chance_is_not_told_to_swap_leads(model_path, seed):
    labels = np.random.default_rng(seed).permutation([cue.label for cue in RUN.cues]).tolist()
    cues = tuple(replace(cue, label=label) for cue, label in zip(RUN.cues, labels, strict=True))

    assert mubeta.evaluate(model_path, replace(RUN, cues=cues)).wiring == ()


def test_real_eeg_with_every_lead_mirrored(real_model):
    run = mubeta.read_recording(real_data("daisy/a-day2-run4.bdf"))
    other_side = str.maketrans("123456", "214365")
    mirrored = replace(run, channels=tuple(name.translate(other_side) for name in run.channels))

    [advice] = mubeta.evaluate(real_model("--method", "auto"), mirrored).wiring

    assert advice.endswith(",".join(run.channels))
