"""Electrodes that carry one signal, in the measure and in the commands that name them."""

from dataclasses import replace

import numpy as np
import pytest

from mubeta import read_recording
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._recordings.bridges import bridged_groups
from mubeta._recordings.electrode_quality import measure_electrodes
from mubeta._simulator import simulate_run
from tests.support.cli import succeed
from tests.support.needs import real_data
from tests.support.quick import only_folds

RUN = simulate_run(trials=6)


def bridged(*groups):
    """Give each group its first row's signal, with each input's own offset and amplifier noise."""
    rng, samples_uv = np.random.default_rng(0), RUN.samples_uv.copy()
    for group in groups:
        noise_uv = rng.normal(0, 0.5, (len(group), samples_uv.shape[1]))
        samples_uv[group] = samples_uv[group[0]] + noise_uv + 1000 * np.c_[group]
    return replace(RUN, samples_uv=samples_uv)


@pytest.mark.parametrize("groups", [[], [[0, 5]], [[0, 3, 5], [2, 4]], [[*range(8)]]])
def test_the_groups_are_found_though_samples_were_lost(groups):
    samples_uv = bridged(*groups).samples_uv
    samples_uv[:, ::37] = samples_uv[:, 3000:4000] = np.nan

    assert bridged_groups(samples_uv, 250) == groups


def test_flat_channels_and_a_few_samples_are_no_bridge():
    assert bridged_groups(np.full((3, 1000), 187_500.0), 250) == []
    assert bridged_groups(bridged([0, 1]).samples_uv[:, :50], 250) == []
    assert bridged_groups(np.empty((3, 0)), 250) == []


@pytest.mark.parametrize(
    "name", ["daisy/b-day1-run1.bdf", "grasp/s09-run1.edf", "physionet/S001R04.edf"]
)
def test_the_closest_real_neighbours_are_no_bridge(name):
    run = read_recording(real_data(name))

    assert bridged_groups(run.samples_uv, run.sampling_rate) == []


@pytest.mark.parametrize(
    ("group", "words", "advice"),
    [
        ([0, 5], "C3 and CP3 carry the same signal", "Bridged with CP3"),
        ([*range(8)], "All channels carry the same signal", "Same signal as many others"),
    ],
)
def test_check_info_and_train_name_them(tmp_path, group, words, advice):
    run, path = bridged(group), tmp_path / "run.bdf"
    write_bdf(path, run)

    electrodes = measure_electrodes(run.samples_uv[:, :500], run.channels, 250, 187_500)
    with only_folds(1):
        trained = succeed("train", path, "-o", tmp_path / "m.onnx", "--method", "csp")

    assert [row for row, each in enumerate(electrodes) if each.judge()[0] == "bad"] == group
    assert electrodes[0].judge()[1].startswith(advice)
    assert words in trained.err
    assert words in succeed("info", path).out
    [info] = succeed("info", path, "--json").objects
    assert info["bridged"] == [[run.channels[row] for row in group]]
