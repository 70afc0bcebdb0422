from dataclasses import replace

import numpy as np
import pytest

from mubeta import Decoder
from mubeta._scoring.outcomes import decode_run
from mubeta._scoring.score import score_runs
from mubeta._simulator import simulate_run
from mubeta_trainer._export.model_file import assemble
from mubeta_trainer._methods import method_class
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.folds import fit_fold, split, validate


def runs(count):
    classes = ("left", "right", "rest")
    return {str(seed): simulate_run("ganglion", classes, 6, seed) for seed in range(count)}


@pytest.mark.parametrize(("n_runs", "n_folds"), [(1, 5), (2, 5), (3, 3), (7, 5)])
def test_every_trial_is_held_out_once_and_runs_stay_whole_where_there_are_enough(n_runs, n_folds):
    dataset = gather(runs(n_runs))

    folds = split(dataset, dataset.runs, least_groups=3)

    assert len(folds) == n_folds
    assert sorted(np.concatenate(folds)) == list(range(18 * n_runs))
    if n_runs >= 3:
        assert sum(len(set(dataset.runs[fold])) for fold in folds) == n_runs


@pytest.mark.parametrize("method", ["auto", "fbcsp"])
def test_nothing_of_a_held_out_run_reaches_its_folds_model(method):
    recordings = runs(3)
    other = simulate_run("ganglion", ("left", "right", "rest"), 6, seed=9)
    altered = recordings | {"2": replace(other, samples_uv=other.samples_uv[::-1] * 0.7)}

    first, second = (
        fit_fold(gather(named), np.arange(36, 54), method_class(method)())
        for named in (recordings, altered)
    )

    assert first.model.notes.to_json() == second.model.notes.to_json()


@pytest.mark.parametrize("method", ["auto", "fbcsp"])
def test_a_folds_commands_are_those_of_the_live_decoder(method):
    classes, held_out = ("left", "right", "rest"), np.arange(36, 54)
    dataset = gather({str(s): simulate_run("ganglion", classes, 6, s, 0, 1, 30) for s in range(3)})
    fold = fit_fold(dataset, held_out, method_class(method)())
    score, threshold, rules = validate(dataset, [fold])
    model = assemble(replace(fold.model, rules=rules))

    decoder = Decoder._from_model(model, threshold=threshold)
    live = score_runs([decode_run(decoder, dataset.recordings[2])], dataset.classes, 2)

    assert live.hit_rate > 0
    assert live.summary() == score.summary()
