"""Score methods and peers on a folder of tasks, by the rule that docs/benchmarks.md states.

The folder's tasks.json lists the tasks. That page describes it, under "On your own recordings".
"""

import argparse
import logging
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline

import mubeta
from benchmarks.tasks import read_tasks, without_gaps
from mubeta._decoding.core import DecoderCore
from mubeta._scoring.outcomes import decode_run
from mubeta._scoring.score import score_runs
from mubeta_trainer._export.model_file import assemble
from mubeta_trainer._methods import METHODS, method_class
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.folds import NO_TRIALS, fit_fold

PEERS = {
    "MNE": lambda: make_pipeline(mne.decoding.CSP(4, reg="oas"), LinearDiscriminantAnalysis()),
    "pyRiemann": lambda: make_pipeline(
        Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000)
    ),
}
ADAPTIVE_PEER = "pyRiemann-live"  # re-centred on the last 20 trials, as it could be live
PEERS[ADAPTIVE_PEER] = PEERS["pyRiemann"]


def score_method(method, train, test, classes, engine):
    """Fit as `train` does. Its cross-validation only sets the threshold, so it is left out."""
    dataset = gather({str(index): run for index, run in enumerate(train)}, classes)
    model = assemble(fit_fold(dataset, NO_TRIALS, method_class(method)()).model)
    runs = [decode_run(DecoderCore(model, engine), run) for run in test]
    return score_runs(runs, classes, model.card.window_s).balanced_accuracy


def score_peer(name, train, test, classes):
    """The usual offline pipeline, helped by a zero-phase filter and by the whole trial."""

    def epochs(runs):
        cut, labels = [], []
        for run in runs:
            rate = run.sampling_rate
            sos = butter(4, (8, 30), "bandpass", fs=rate, output="sos")
            eeg = sosfiltfilt(sos, without_gaps(run.samples_uv))
            for cue in (cue for cue in run.cues if cue.label in classes):
                start = round((cue.onset_s + 0.5) * rate)
                cut.append(eeg[:, start : start + int((round(cue.duration_s, 3) - 0.5) * rate)])
                labels.append(cue.label)
        length = min(trial.shape[1] for trial in cut)
        return np.array([trial[:, :length] for trial in cut]), labels

    trials, truth = epochs(test)
    with mne.use_log_level("ERROR"):
        peer = PEERS[name]().fit(*epochs(train))
        answers = recentred_answers(peer, trials) if name == ADAPTIVE_PEER else peer.predict(trials)
    return balanced_accuracy_score(truth, answers)


def recentred_answers(peer, trials):
    recent, answers = [peer[1].reference_] * 3, []
    for covariance in peer[0].transform(trials):
        recent = [*recent[-19:], covariance]
        features = TangentSpace().fit(np.array(recent)).transform(covariance[None])
        answers.append(peer[2].predict(features)[0])
    return answers


def score_task(folder, task, name, engine):
    logging.disable(logging.WARNING)
    train, test = ([mubeta.read_recording(folder / f) for f in task[p]] for p in ("train", "test"))
    if name in PEERS:
        accuracy = score_peer(name, train, test, task["classes"])
    else:
        accuracy = score_method(name, train, test, task["classes"], engine)
    two_class = len(task["classes"]) == 2
    return {"name": name, "group": task["group"], "two_class": two_class, "score": 100 * accuracy}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=[*METHODS, *PEERS], action="append")
    parser.add_argument("--engine", choices=["float", "fixed"], default="float")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    tasks = read_tasks(parser, args.folder / "tasks.json", ("train", "test"))
    jobs = (
        delayed(score_task)(args.folder, task, name, args.engine)
        for name in args.only or [*METHODS, *PEERS]
        for task in tasks
    )
    scores = pd.DataFrame(Parallel(args.jobs)(jobs))
    for title, part in (("All tasks", scores), ("Two-class tasks", scores[scores.two_class])):
        if part.empty:
            continue
        table = part.pivot_table("score", "name", "group", sort=False)
        table["mean"] = table.mean(axis=1)
        print(f"{title}\n{table.round(1).rename_axis(index=None, columns=None)}\n")


if __name__ == "__main__":
    main()
