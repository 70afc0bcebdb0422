"""Cheaper training and scoring, which keep the suite within ten minutes.

Run as a script, this is the guide's child process with the same savings.
"""

import math
import sys
from contextlib import contextmanager
from unittest.mock import patch

from mubeta._guide import job
from mubeta._scoring import rehearsal

_SPLIT = "mubeta_trainer._library.split"
_N_FOLDS = "mubeta_trainer._training.folds.N_FOLDS"


def shorten_scoring():
    """Rehearse fewer questions, here and in the guide's child processes."""
    rehearsal._N_QUESTIONS = 20
    job._COMMAND = (sys.executable, "-P", __file__)


def shorten_training():
    """Check an exported model on less signal, and start no second process for decoding."""
    from mubeta_trainer import _library
    from mubeta_trainer._training import background

    _library._CHECKED_S = 10.0
    background._LEAST_WORTHWHILE_S = math.inf  # the other tests keep every core busy


@contextmanager
def only_folds(count):
    """Within this context, `train` fits only the first of five folds, and scores their trials."""
    from mubeta_trainer._training.folds import split

    with patch(_N_FOLDS, 5), patch(_SPLIT, lambda *arguments: split(*arguments)[:count]):
        yield


@contextmanager
def two_folds():
    """Within this context, `train` and `tune` hold out each half of the trials."""
    with patch(_N_FOLDS, 2), patch("mubeta._tuning.tune._N_FOLDS", 2):
        yield


if __name__ == "__main__":
    from mubeta._cli import guide_job
    from mubeta._guide import tasks

    def from_shortened_trainer(name, from_trainer=tasks.from_trainer):
        shorten_training()
        return from_trainer(name)

    shorten_scoring()
    tasks.from_trainer = from_shortened_trainer
    guide_job.main()
